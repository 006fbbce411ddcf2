//! Timing that other work on the machine disturbs little: medians of this thread's CPU time.

use cpu_time::ThreadTime;
use std::hint::black_box;

/// Reading the clock is a system call, so a sample lasts at least this many seconds.
const SAMPLE: f64 = 0.002;
const SAMPLES: usize = 9;
/// Work that takes longer than this gets three samples.
const SLOW: f64 = 0.2;

/// The seconds that `work` takes, on an input that `prepare` makes off the clock.
pub fn seconds<I, O>(mut prepare: impl FnMut() -> I, mut work: impl FnMut(I) -> O) -> f64 {
    let mut sample = |runs: usize| {
        let inputs: Vec<I> = (0..runs).map(|_| prepare()).collect();
        let start = ThreadTime::now();
        for input in inputs {
            black_box(work(black_box(input)));
        }
        start.elapsed().as_secs_f64() / runs as f64
    };
    let first = sample(1);
    let runs = (SAMPLE / first).ceil().min(5000.0) as usize;
    let count = if first > SLOW { 3 } else { SAMPLES };
    median((0..count).map(|_| sample(runs)).collect())
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// A time in the unit that suits it.
pub fn show(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (unit, name) = units
        .into_iter()
        .find(|(unit, _)| seconds >= *unit)
        .unwrap_or((1e-9, "ns"));
    let amount = seconds / unit;
    format!("{amount:.*} {name}", usize::from(amount < 10.0))
}
