//! How close the estimator comes, and how often its interval holds the truth.

use crate::contenders::Contender;
use crate::{Outcome, heading};
use sketchdiff_sketches::estimator::{Distance, Estimator};
use sketchdiff_sketches::{Settings, Sketch};

/// The values that the two sides share.
const SHARED: usize = 1000;

pub fn run() -> Outcome {
    heading(&[
        "differences",
        "trials",
        "within 20%",
        "within the interval",
        "bias",
        "typical error",
    ]);
    for size in [
        1, 2, 4, 6, 10, 30, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000,
    ] {
        let values: Vec<u64> = (0..(size + SHARED) as u64).collect();
        let trials = (2_000_000_000 / size).clamp(500, 10_000);
        let trial = |trial: usize| {
            let settings = Settings::new(0, (size << 32 | trial) as i64);
            let [first, second] = [&values[..size / 2 + SHARED], &values[size / 2..]].map(|side| {
                let mut sketch = Sketch::<Estimator>::new(&settings).unwrap();
                Contender::add(&mut sketch, side);
                sketch
            });
            first.distance(&second).unwrap()
        };
        let found: Vec<Distance> = (0..trials).map(trial).collect();
        let mean =
            |of: &dyn Fn(&Distance) -> f64| found.iter().map(of).sum::<f64>() / trials as f64;
        let error = |found: &Distance| (found.estimate - size as i64) as f64 / size as f64;
        println!(
            "| {size} | {trials} | {:.1}% | {:.1}% | {:+.1}% | {:.1}% |",
            100.0 * mean(&|found| (error(found).abs() <= 0.2).into()),
            100.0 * mean(&|found| (found.low..=found.high).contains(&(size as i64)).into()),
            100.0 * mean(&error),
            100.0 * mean(&|found| error(found).powi(2)).sqrt(),
        );
    }
    Ok(())
}
