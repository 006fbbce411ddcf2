use crate::oracle;
use crate::support::{Cloud, Random, Scene, far};
use sketchdiff_party::ErrorKind;
use sketchdiff_points::{Gap, Metric};

/// Checks the result against brute force, and returns the bytes that it took.
fn check(seed: u64, clouds: &(Cloud, Cloud), metric: Metric, near: f64, limit: f64) -> u64 {
    let (found, traffic) = far(seed, clouds, Gap::new(metric, near, limit).unwrap()).unwrap();
    let expected = oracle::far(metric, clouds, limit);
    assert!(found == expected, "seed {seed}: {metric:?} {near} {limit}");
    traffic.bytes()
}

#[test]
fn random_scenes_give_exactly_the_far_points() {
    for seed in 0..150 {
        let random = &mut Random(seed);
        let metric = Metric::ALL[random.below(3)];
        let (dimensions, limit) = match metric {
            Metric::Hamming => (16 << random.below(5), 1.0 + random.below(20) as f64),
            _ => (1 << random.below(7), 0.01 * 1e5f64.powf(random.uniform())),
        };
        let scene = Scene {
            metric,
            points: random.below(500),
            dimensions,
            // Up to twice `far`, so that many points lie just either side of it.
            noise: 2.0 * limit * random.uniform().powi(4),
            moved: random.below(20),
        };
        let mut clouds = scene.clouds(seed);
        clouds
            .0
            .truncate(scene.points - random.below(scene.points / 8));
        clouds.1.extend_from_within(..scene.points / 10);
        check(
            seed,
            &clouds,
            metric,
            limit * random.uniform().powi(3),
            limit,
        );
    }
}

#[test]
fn points_just_beyond_far_are_found_among_many_near_ones() {
    for (metric, dimensions) in [
        (Metric::L2, 1),
        (Metric::L2, 40),
        (Metric::L1, 3),
        (Metric::L1, 40),
    ] {
        let spot = |row: usize, offset: f64| {
            let mut point = vec![offset; dimensions];
            point[0] += 100.0 * row as f64;
            point
        };
        let step = match metric {
            Metric::L1 => 1.0 / dimensions as f64,
            _ => (1.0 / dimensions as f64).sqrt(),
        };
        let offset = |row: usize| step * [1.000_001, 0.999_999, 0.01, 0.02][row % 4];
        let left = (0..8000).map(|row| spot(row, 0.0)).collect();
        let right: Cloud = (0..8000).map(|row| spot(row, offset(row))).collect();
        let expected: Cloud = right.iter().step_by(4).cloned().collect();
        let gap = Gap::new(metric, 0.02, 1.0).unwrap();
        assert!(far(1, &(left, right), gap).unwrap().0 == expected);
    }
}

#[test]
fn fifty_of_fifty_thousand_take_under_a_tenth_of_the_bytes() {
    for noise in [0.0, 0.001, 0.05, 1.0] {
        let scene = Scene {
            noise,
            ..Scene::STANDARD
        };
        let clouds = scene.clouds(3);
        let (found, traffic) = far(3, &clouds, Gap::new(Metric::L2, noise, 20.0).unwrap()).unwrap();
        assert!(found == clouds.1[..50]);
        assert!(2 * traffic.bytes() < 320_000, "{noise}: {traffic:?}");
    }
}

#[test]
fn long_points_with_a_narrow_gap_are_matched_by_vote() {
    for (metric, dimensions, noise) in [
        (Metric::L2, 128, 20.0),
        (Metric::L1, 128, 20.0),
        (Metric::Hamming, 4096, 20.0),
    ] {
        // With no noise the keys cancel as sets, and with it they are listed.
        for (noise, most) in [(0.0, 0.1), (noise, 0.35)] {
            let scene = Scene {
                metric,
                points: 400,
                dimensions,
                noise,
                moved: 5,
            };
            let clouds = scene.clouds(4);
            let (found, traffic) = far(4, &clouds, Gap::new(metric, 20.0, 100.0).unwrap()).unwrap();
            assert!(found == clouds.1[..5]);
            let copy = 400 * if metric == Metric::Hamming { 512 } else { 1024 };
            assert!(
                (traffic.bytes() as f64) < most * copy as f64,
                "{scene:?} {traffic:?}"
            );
        }
    }
}

#[test]
fn a_huge_coordinate_does_not_hide_a_small_difference() {
    for dimensions in [2, 50] {
        for huge in [1e9, 1e13, 1e17, -1e150] {
            let point = |row: usize, shift: f64| {
                let mut point = vec![row as f64 * 10.0 + shift; dimensions];
                point[0] = huge;
                point
            };
            let left = (0..300).map(|row| point(row, 0.0)).collect();
            let right = (0..300).map(|row| point(row, (row % 3) as f64)).collect();
            check(5, &(left, right), Metric::L2, 0.001, 0.5);
        }
    }
}

#[test]
fn every_form_of_number_comes_back_exactly() {
    let whole = |bits: i32| [2f64.powi(bits) - 1.0, -(2f64.powi(bits))];
    let mut samples = vec![[0.0, 1.0], [0.5, -0.25], [0.1, 5e-324], [1e150, -1e150]];
    samples.extend((1..64).flat_map(|bits| [whole(bits), [whole(bits)[0], 2.0]]));
    for sample in samples {
        let clouds = (Vec::new(), vec![vec![1.0, 0.0], sample.to_vec()]);
        check(6, &clouds, Metric::L2, 0.0, 1.0);
    }
}

#[test]
fn bits_are_comparable_with_other_numbers() {
    let bits = vec![vec![0.0, 1.0, 1.0], vec![1.0, 0.0, -0.0]];
    let reals = vec![
        vec![0.0, 1.0, 1.0],
        vec![1.0, 0.0, 0.25],
        vec![3.0, 3.0, 3.0],
    ];
    for metric in Metric::ALL {
        check(7, &(bits.clone(), reals.clone()), metric, 0.0, 0.5);
        check(7, &(reals.clone(), bits.clone()), metric, 0.0, 0.1);
    }
}

#[test]
fn a_result_of_several_pages_arrives_whole() {
    let scene = Scene {
        points: 70_000,
        ..Scene::STANDARD
    };
    let clouds = (Vec::new(), scene.clouds(8).1);
    let (found, traffic) = far(8, &clouds, Gap::new(Metric::L1, 0.0, 1.0).unwrap()).unwrap();
    assert!(found == clouds.1);
    // The opening, the fingerprint and two pages.
    assert_eq!(traffic.round_trips, 4);
}

#[test]
fn bad_input_is_named() {
    for (near, limit, words) in [
        (2.0, 2.0, "near must be below far"),
        (-1.0, 2.0, "zero or more"),
        (f64::NAN, 2.0, "not NaN"),
        (1.0, f64::NAN, "far must be from"),
        (1.0, f64::INFINITY, "far must be from"),
    ] {
        let error = Gap::new(Metric::L2, near, limit).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    for (right, words) in [
        (vec![vec![1.0, 2.0], vec![1.0]], "mixed dimensions: 2 and 1"),
        (
            vec![vec![1.0]],
            "2 dimensions on the left and 1 on the right",
        ),
        (vec![vec![]], "0 dimensions"),
        (vec![vec![1.0, f64::NAN]], "NaN coordinate"),
        (vec![vec![1.0, f64::NEG_INFINITY]], "infinite coordinate"),
        (vec![vec![1.0, 1e200]], "coordinate 1e200"),
    ] {
        let gap = Gap::new(Metric::L2, 0.0, 1.0).unwrap();
        let error = far(9, &(vec![vec![0.0, 0.0]], right), gap).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(words), "{error}");
    }
}
