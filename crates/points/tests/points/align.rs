use crate::oracle::earth_mover;
use crate::support::{Random, Scene, align, aligned, cloud};
use sketchdiff_points::Metric;

#[test]
fn fifty_of_fifty_thousand_come_over_exactly() {
    for noise in [0.0, 0.0001, 0.01] {
        let clouds = Scene {
            noise,
            ..Scene::STANDARD
        }
        .clouds(1);
        let (alignment, traffic) = align(1, &clouds, Metric::L2, 50).unwrap();
        assert!(cloud(&alignment.added) == clouds.1[..50], "{noise}");
        assert!(cloud(&alignment.dropped) == clouds.0[..50], "{noise}");
        assert_eq!(alignment.resolution == 0.0, noise == 0.0);
        assert!(traffic.bytes() < 250_000, "{traffic:?}");
    }
}

#[test]
fn small_scenes_end_near_the_exact_best() {
    for seed in 0..60 {
        let random = &mut Random(seed);
        let metric = Metric::ALL[random.below(3)];
        let (dimensions, noise) = match metric {
            Metric::Hamming => (512, 1.0),
            _ => (1 << random.below(6), 0.01 * 100f64.powf(random.uniform())),
        };
        let moved = 1 + random.below(4);
        let scene = Scene {
            metric,
            points: 10 + random.below(110),
            dimensions,
            noise,
            moved,
        };
        let (left, right) = &scene.clouds(seed);
        let (alignment, _) = align(seed, &(left.clone(), right.clone()), metric, moved).unwrap();
        assert!(alignment.added.len() <= 2 * moved);
        assert!(
            cloud(&alignment.added)
                .iter()
                .all(|point| right.contains(point))
        );
        let reached = earth_mover(metric, &aligned(left, &alignment), right, 0);
        let ratio = reached / earth_mover(metric, left, right, moved);
        assert!(ratio < (scene.points as f64).log2(), "{scene:?}: {ratio}");
    }
}

#[test]
fn outliers_that_land_on_one_spot_all_come_over() {
    let mut clouds = Scene {
        points: 3000,
        moved: 30,
        ..Scene::STANDARD
    }
    .clouds(2);
    clouds.1[..30].fill(vec![1e6; 8]);
    let (alignment, _) = align(2, &clouds, Metric::L1, 30).unwrap();
    assert_eq!(cloud(&alignment.added), clouds.1[..30]);
    assert_eq!(cloud(&alignment.dropped), clouds.0[..30]);
}

#[test]
fn more_outliers_than_a_matching_takes_come_over() {
    let scene = Scene {
        points: 12_000,
        moved: 700,
        noise: 1.0,
        ..Scene::STANDARD
    };
    let clouds = scene.clouds(3);
    let (alignment, _) = align(3, &clouds, Metric::L2, 700).unwrap();
    assert!(cloud(&alignment.added) == clouds.1[..700]);
    assert!(cloud(&alignment.dropped) == clouds.0[..700]);
}

#[test]
fn a_low_guess_gives_up_to_twice_as_many_and_a_high_one_no_more() {
    let clouds = Scene {
        points: 5000,
        moved: 20,
        ..Scene::STANDARD
    }
    .clouds(4);
    for (outliers, expected) in [(5, 10), (12, 20), (25, 20)] {
        let added = cloud(&align(4, &clouds, Metric::L2, outliers).unwrap().0.added);
        assert_eq!(added.len(), expected);
        assert!(added.iter().all(|point| clouds.1[..20].contains(point)));
    }
}

#[test]
fn equal_sides_need_no_change() {
    for points in [0, 1, 30, 2000] {
        let left = Scene {
            points,
            ..Scene::STANDARD
        }
        .clouds(5)
        .0;
        let right = left.iter().rev().cloned().collect();
        let (alignment, _) = align(5, &(left, right), Metric::L2, 3).unwrap();
        assert!(alignment.added.is_empty() && alignment.dropped.is_empty());
        assert_eq!(alignment.resolution, 0.0);
    }
}

#[test]
fn extra_points_count_as_outliers() {
    for points in [20, 2000] {
        let (left, right) = Scene {
            points,
            moved: 0,
            ..Scene::STANDARD
        }
        .clouds(6);
        let short = (left[3..].to_vec(), right.clone());
        let (alignment, _) = align(6, &short, Metric::L2, 3).unwrap();
        assert_eq!(cloud(&alignment.added), right[..3]);
        assert!(alignment.dropped.is_empty());
        let long = (left.clone(), right[3..].to_vec());
        let (alignment, _) = align(6, &long, Metric::L2, 3).unwrap();
        assert_eq!(cloud(&alignment.dropped), left[..3]);
        let error = align(6, &long, Metric::L2, 2).err().unwrap().to_string();
        assert!(error.contains(&format!("has {points} points")), "{error}");
    }
}

#[test]
fn no_run_fails_whatever_the_noise_or_the_magnitude() {
    for seed in 0..300 {
        let random = &mut Random(seed);
        let scene = Scene {
            metric: Metric::ALL[random.below(3)],
            points: 100 + random.below(300),
            dimensions: 1 + random.below(20),
            noise: 1e-9 * 1e12f64.powf(random.uniform()),
            moved: random.below(100),
        };
        let mut clouds = scene.clouds(seed);
        let factor = [1.0, -1e140, 1e-140, 1e-320][random.below(4)];
        let all = clouds.0.iter_mut().chain(&mut clouds.1).flatten();
        all.for_each(|x| *x *= factor);
        let (alignment, _) = align(seed, &clouds, scene.metric, 1 + random.below(5)).unwrap();
        assert_eq!(aligned(&clouds.0, &alignment).len(), scene.points);
    }
}
