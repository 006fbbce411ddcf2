//! Tight memory gives errors, never panics.

use crate::support::{Scene, load};
use sketchdiff_party::{Context, ErrorKind, Result, run};
use sketchdiff_points::{Gap, Metric, Outliers, Server, align_points, far_points};
use sketchdiff_sketches::hash::Key;

/// Runs one of the protocols, with so much `memory` on each side.
fn within(seed: u64, memory: usize) -> Result<()> {
    let (points, dimensions, noise) =
        [(1500, 4, 0.01), (1500, 4, 1.0), (40, 70, 4.0)][seed as usize % 3];
    let scene = Scene {
        points,
        dimensions,
        noise,
        moved: 3,
        metric: Metric::L2,
    };
    let (left, right) = scene.clouds(seed);
    let side = |cloud| load(&Context::new(Key([seed, 0]), memory, &|| ()), cloud);
    let (left, server) = (side(&left)?, &mut Server::new(side(&right)?));
    match seed % 2 {
        0 => run(far_points(left, Gap::new(Metric::L2, noise, 20.0)?), server).map(drop),
        _ => run(align_points(left, Outliers::new(Metric::L2, 1)?), server).map(drop),
    }
}

#[test]
fn too_little_memory_is_an_error() {
    for seed in 0..6 {
        let results: Vec<_> = (20..46)
            .map(|half| within(seed, 2f64.powf(f64::from(half) / 2.0) as usize))
            .collect();
        assert!(results[0].is_err() && results[results.len() - 1].is_ok());
        for error in results.iter().filter_map(|result| result.as_ref().err()) {
            assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        }
    }
}
