//! How often the peeling sketches fail to decode.

use crate::contenders::{Contender, Lister};
use crate::{Outcome, Series, heading};
use sketchdiff_plot::{Axis, Legend, Line, Panel};
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::xor::XorSketch;
use sketchdiff_sketches::{Decode, Settings, Sketch};

/// The trials, each with its own seed, in which `size` consecutive integers do not come back.
fn failures<S: Decode>(capacity: usize, size: usize, trials: usize) -> usize {
    let values: Vec<u64> = (1..=size as u64).collect();
    let failed = (0..trials).filter(|trial| {
        let seed = (size << 32 | trial) as i64;
        let mut sketch = Sketch::<S>::new(&Settings::new(capacity as i64, seed)).unwrap();
        Contender::add(&mut sketch, &values);
        sketch
            .list()
            .inspect(|&found| assert_eq!(found, size))
            .is_none()
    });
    failed.count()
}

/// The failure rate at each load near `threshold`, and a row with the load at which half fail.
fn curve<S: Decode>(capacity: usize, trials: usize, threshold: f64) -> Series {
    let cells = Sketch::<S>::empty(capacity).describe()["cells"]
        .as_f64()
        .unwrap();
    let step = 0.3 / cells.sqrt();
    let point = |steps: i32| {
        let size = ((threshold + f64::from(steps) * step) * cells) as usize;
        (
            size as f64 / cells,
            failures::<S>(capacity, size, trials) as f64 / trials as f64,
        )
    };
    let points: Vec<(f64, f64)> = (-9..=7).map(point).collect();
    let crossing = points.windows(2).find(|pair| pair[1].1 >= 0.5);
    let half = crossing.map_or(f64::NAN, |pair| {
        let [(x0, y0), (x1, y1)] = [pair[0], pair[1]];
        x0 + (x1 - x0) * (0.5 - y0) / (y1 - y0)
    });
    let full = capacity as f64 / cells;
    println!(
        "| {} | {capacity} | {full:.3} | {half:.3} | {threshold} | {trials} |",
        S::NAME
    );
    (format!("{}, capacity {capacity}", S::NAME), points)
}

pub fn against_load() -> Outcome {
    heading(&[
        "sketch",
        "capacity",
        "load at capacity",
        "load at which half fail",
        "threshold",
        "trials a point",
    ]);
    let plan = [(1000, 2000), (10_000, 400), (100_000, 60)];
    let iblt = plan.map(|(capacity, trials)| curve::<Iblt>(capacity, trials, 0.772));
    let xor = plan.map(|(capacity, trials)| curve::<XorSketch>(capacity, trials, 0.818));
    let panels = [(iblt, 0.772), (xor, 0.818)].map(|(curves, threshold)| Panel {
        title: format!("Failure rate against load, with the threshold at {threshold}"),
        x: Axis::linear("differences a cell").within(0.69..0.88),
        y: Axis::linear("decodes that fail")
            .within(0.0..1.0)
            .labelled(|rate| format!("{:.0}%", 100.0 * rate)),
        lines: Line::each(&curves),
        legend: Some(Legend::UpperLeft),
        rule: Some(threshold),
    });
    sketchdiff_plot::draw("failures", None, 1, &panels)
}

pub fn at_capacity() -> Outcome {
    heading(&["capacity", "trials", "iblt fails", "xor_sketch fails"]);
    for capacity in [
        2, 3, 5, 10, 30, 100, 255, 256, 500, 1000, 3000, 10_000, 100_000,
    ] {
        let trials = (100_000_000 / capacity).min(100_000);
        let percent = |failed: usize| format!("{:.3}%", 100.0 * failed as f64 / trials as f64);
        let iblt = percent(failures::<Iblt>(capacity, capacity, trials));
        let xor = percent(failures::<XorSketch>(capacity, capacity, trials));
        println!("| {capacity} | {trials} | {iblt} | {xor} |");
    }
    Ok(())
}
