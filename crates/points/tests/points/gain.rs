//! An alignment must never leave the sides farther apart, however heavy the noise.

use crate::oracle::earth_mover;
use crate::support::{
    Cloud, Random, Scene, align, aligned, cloud, context, load, settings, sketch,
};
use sketchdiff_party::{Error, ErrorKind};
use sketchdiff_points::{Metric, RobustIblt};

/// Small images of whole numbers from 0 to 16, around ten patterns. The right has lost each value's
/// low bit, and its first `moved` are others.
fn images(seed: u64, points: usize, moved: usize) -> (Cloud, Cloud) {
    let random = &mut Random(seed);
    let patterns = [(); 10].map(|()| [(); 64].map(|()| random.below(17) as f64));
    let mut image = |_| -> Vec<f64> {
        let pattern = patterns[random.below(10)];
        let pixel = |x: f64| (x + random.below(9) as f64 - 4.0).clamp(0.0, 16.0);
        pattern.map(pixel).into()
    };
    let left: Cloud = (0..points).map(&mut image).collect();
    let mut right: Cloud = (0..moved).map(image).collect();
    let even = |point: &Vec<f64>| point.iter().map(|x| x - x % 2.0).collect();
    right.extend(left[moved..].iter().map(even));
    (left, right)
}

#[test]
fn heavy_noise_does_not_hide_the_outliers_from_a_live_run() {
    // The larger is too many points for an exact matching.
    for (points, outliers, found) in [(600, 20, 20), (600, 1, 2), (600, 60, 20), (2500, 20, 20)] {
        let clouds = images(1, points, 20);
        let (alignment, _) = align(1, &clouds, Metric::L2, outliers).unwrap();
        for (points, side) in [(alignment.dropped, clouds.0), (alignment.added, clouds.1)] {
            assert_eq!(points.len(), found, "{outliers}");
            assert!(
                cloud(&points)
                    .iter()
                    .all(|point| side[..20].contains(point))
            );
        }
    }
}

#[test]
fn a_stored_sketch_withholds_what_its_errors_would_undo() {
    for seed in 0..5 {
        let (left, right) = images(seed, 600, 10);
        let stored = sketch(&settings(seed, Metric::L2, 10, 1.0, 1e4), &right).unwrap();
        let alignment = RobustIblt::align(&load(&context(seed), &left).unwrap(), &stored).unwrap();
        assert!(alignment.added.is_empty() && alignment.dropped.is_empty());
        assert!(alignment.resolution > 20.0);
    }
}

#[test]
fn no_alignment_raises_the_earth_movers_distance() {
    let mut changes = [0; 2];
    for seed in 0..300 {
        let random = &mut Random(seed);
        let scene = Scene {
            metric: Metric::ALL[random.below(2)],
            points: 60 + random.below(60),
            dimensions: 1 << random.below(6),
            noise: 0.1 * 3000f64.powf(random.uniform()),
            moved: random.below(8),
        };
        let (mut clouds, outliers) = (scene.clouds(seed), 1 + random.below(5));
        // Real data is dense in some places and sparse in others.
        let power = 1 + 4 * random.below(2) as i32;
        let all = clouds.0.iter_mut().chain(&mut clouds.1).flatten();
        all.for_each(|x| *x = 1000.0 * (*x / 1000.0).powi(power));
        // A drift carries many points the same way, which a true outlier may offset.
        let drift = scene.noise * random.below(2) as f64;
        clouds.1.iter_mut().for_each(|point| point[0] += drift);
        let (left, right) = &clouds;
        let live = align(seed, &clouds, scene.metric, outliers).unwrap().0;
        let settings = settings(seed, scene.metric, outliers, 0.1, 1e6)
            .with_option("sizing", ["compact", "paper"][random.below(2)]);
        let stored = sketch(&settings, right).unwrap();
        let stored = RobustIblt::align(&load(&context(seed), left).unwrap(), &stored);
        let is_too_small = |error: &Error| error.kind() == ErrorKind::Exceeded;
        assert!(stored.as_ref().err().is_none_or(is_too_small));
        let distance = |left: &Cloud| earth_mover(scene.metric, left, right, 0);
        let before = distance(left);
        for (alignment, changes) in [Ok(live), stored].iter().flatten().zip(&mut changes) {
            if !alignment.added.is_empty() {
                assert!(distance(&aligned(left, alignment)) < before, "{scene:?}");
                *changes += 1;
            }
        }
    }
    assert!(changes[0] > 200 && changes[1] > 60, "{changes:?}");
}

#[test]
fn outliers_are_found_where_rounding_piles_the_points_up() {
    let random = &mut Random(4);
    let mut point = |row: usize| vec![(row % 3) as f64 + random.uniform() / 1e3];
    let left: Cloud = (0..30_000).map(&mut point).collect();
    let mut right: Cloud = left.iter().map(|point| vec![point[0].round()]).collect();
    right[..30].fill(vec![50.0]);
    for (clouds, is_swapped) in [
        ((left.clone(), right.clone()), false),
        ((right, left), true),
    ] {
        let (alignment, _) = align(4, &clouds, Metric::L1, 300).unwrap();
        let moved = if is_swapped {
            alignment.dropped
        } else {
            alignment.added
        };
        assert_eq!(cloud(&moved), vec![vec![50.0]; 30]);
    }
}

#[test]
fn swaps_that_are_withheld_still_leave_the_counts_equal() {
    let scene = Scene {
        points: 3000,
        dimensions: 2,
        noise: 30.0,
        moved: 0,
        ..Scene::STANDARD
    };
    let mut clouds = scene.clouds(2);
    clouds.1.push(vec![-500.0, -500.0]);
    let (alignment, _) = align(2, &clouds, Metric::L2, 10).unwrap();
    assert!(alignment.dropped.is_empty() && alignment.resolution > 30.0);
    assert_eq!(cloud(&alignment.added), clouds.1[3000..]);
}

#[test]
fn one_move_among_many_sparse_points_is_shown_to_help_with_no_copy() {
    // The noise of all points together is several times the move.
    let scene = Scene {
        points: 100_000,
        noise: 0.02,
        moved: 1,
        ..Scene::STANDARD
    };
    let clouds = scene.clouds(3);
    let (alignment, traffic) = align(3, &clouds, Metric::L2, 50).unwrap();
    assert_eq!(cloud(&alignment.added), clouds.1[..1]);
    assert!(traffic.bytes() < 300_000, "{traffic:?}");
}
