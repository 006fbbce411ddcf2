//! Time a row, sketch size and message size, beside `digest` and `iblt`.
//!
//! `make bench SUITE=adversarial`
//!
//! Times are the thread's CPU time. Rows are 32-byte hashes unless the table says integers.

use cpu_time::ThreadTime;
use sketchdiff_adversarial::{Cells, Digest, Encoding, Options, Plan, Private, Side, exchange};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::{Decoded, Error, Scheme, Settings, Sketch, ValueClass};
use std::collections::HashSet;

const ROWS: usize = 20_000;
const BOUNDS: [i64; 7] = [16, 64, 1000, 10_000, 100_000, 1_000_000, 10_000_000];

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = ThreadTime::now();
    (work(), start.elapsed().as_secs_f64())
}

/// Adds `rows` rows from number `first`, and returns the microseconds a row.
fn scan<S: Scheme>(sketch: &mut Sketch<S>, class: ValueClass, first: usize, rows: usize) -> f64 {
    let (carrier, _) = sketch.plan(class).unwrap();
    let width = carrier.words();
    let words = (first * width..(first + rows) * width).map(|at| split_mix(1, at as u64));
    let elements: Vec<u64> = words.collect();
    sketch.open(carrier).unwrap();
    let ((), seconds) = timed(|| sketch.add(carrier, &elements, 1, &|| ()).unwrap());
    seconds * 1e6 / rows as f64
}

fn size(bytes: u128) -> String {
    match bytes as f64 {
        bytes if bytes < 1e6 => format!("{:.1} kB", bytes / 1e3),
        bytes if bytes < 1e9 => format!("{:.1} MB", bytes / 1e6),
        bytes => format!("{:.1} GB", bytes / 1e9),
    }
}

fn or_refusal(measured: Result<String, Error>) -> String {
    match measured {
        Err(Error::TooLarge { needed, .. }) => format!("refused: {}", size(needed)),
        other => other.unwrap(),
    }
}

fn stored<S: Scheme>(settings: &Settings, class: ValueClass, rows: usize) -> String {
    or_refusal(Sketch::<S>::new(settings).and_then(|mut sketch| {
        sketch.plan(class)?;
        let each = scan(&mut sketch, class, 0, rows);
        Ok(format!(
            "{each:.2} µs, {}",
            size(sketch.byte_length() as u128)
        ))
    }))
}

/// A whole comparison of two tables that differ in two rows.
fn private(bound: i64, ratio: Option<f64>, cells: Cells) -> String {
    let (measured, seconds) = timed(|| {
        let plan = Plan::with_cells(bound, ratio, Options::default(), cells)?;
        let [mut left, mut right]: [Sketch<Private>; 2] = [Side::Rows, Side::Columns]
            .map(|side| exchange::accept(&exchange::invitation(&plan, side)).unwrap());
        let class = ValueClass::Other;
        let each = (scan(&mut left, class, 0, ROWS) + scan(&mut right, class, 1, ROWS)) / 2.0;
        let ledger = &mut HashSet::new();
        let offer = exchange::offer(&left, ledger).unwrap();
        let answer = exchange::answer(&right, &offer, ledger, &|| ()).unwrap();
        assert!(!exchange::verdict(&left, &answer, &|| ()).unwrap().equal());
        let sketch = size(left.byte_length().max(right.byte_length()) as u128);
        let messages = size((offer.len() + answer.len()) as u128);
        Ok(format!("{each:.2} µs | {sketch} | {messages}"))
    });
    or_refusal(measured.map(|figures| format!("{figures} | {seconds:.2} s")))
}

/// The time to decode as many values as the bound allows, up to 1,000.
fn decoding(settings: &Settings, class: ValueClass) -> String {
    or_refusal(Sketch::<Encoding>::new(settings).and_then(|mut sketch| {
        sketch.plan(class)?;
        let count = settings.capacity.unwrap().min(1000) as usize;
        scan(&mut sketch, class, 0, count);
        let (decoded, seconds) = timed(|| sketch.decode(&|| ()).unwrap());
        assert!(matches!(decoded, Decoded::Items(items) if items.len() == count));
        Ok(format!("{:.0} ms", seconds * 1e3))
    }))
}

fn main() {
    let digest = stored::<Digest>(&Settings::default(), ValueClass::Other, 10 * ROWS);
    println!("digest: {digest}\n");

    println!("| bound | method | a row | sketch | messages | two tables of {ROWS} rows |");
    for (method, ratio) in [("equal", None), ("estimate", Some(Plan::DEFAULT_RATIO))] {
        for bound in BOUNDS {
            println!(
                "| {bound} | {method} | {} |",
                private(bound, ratio, Cells::Counts)
            );
        }
    }
    for ratio in [4.0, 2.0] {
        println!(
            "| 64 | ratio {ratio} | {} |",
            private(64, Some(ratio), Cells::Counts)
        );
    }
    for (bound, ratio, cells) in [
        (2_000_000, Plan::DEFAULT_RATIO, Cells::Bits),
        (2_000_000, 2.0, Cells::Bits),
        (100_000_000, Plan::DEFAULT_RATIO, Cells::Bits),
        (64, Plan::DEFAULT_RATIO, Cells::Weights),
    ] {
        let figures = private(bound, Some(ratio), cells);
        println!("| {bound} | ratio {ratio}, {cells:?} | {figures} |");
    }

    println!("\n| bound | iblt of uuids | encoding of integers | decode | of hashes | decode |");
    let row = |label: &str, settings: Settings| {
        // One cell needs enough rows to fill its batches, and a graph is slow.
        let rows = if settings.options.is_empty() {
            1 << 16
        } else {
            ROWS / 10
        };
        let [integers, hashes] = [ValueClass::Integer, ValueClass::Other].map(|class| {
            let each = stored::<Encoding>(&settings, class, rows);
            format!("{each} | {}", decoding(&settings, class))
        });
        let plain = Settings::new(settings.capacity.unwrap(), 0);
        let iblt = stored::<Iblt>(&plain, ValueClass::Uuid, 10 * ROWS);
        println!("| {label} | {iblt} | {integers} | {hashes} |");
    };
    for bound in [16, 64, 1000, 10_000, 100_000, 250_000] {
        row(&bound.to_string(), Settings::new(bound, 0));
    }
    for bound in [16, 64, 1000] {
        let settings = Settings::new(bound, 0).with_option("graph", "random");
        row(&format!("{bound}, random"), settings);
    }
    for cell in [1, 16] {
        let settings = Settings::new(64, 0).with_option("cell_capacity", cell);
        row(&format!("64, ℓ = {cell}"), settings);
    }
    for bound in [16, 64] {
        let settings = Settings::new(bound, 0).with_option("graph", "explicit");
        row(&format!("{bound}, explicit"), settings);
    }
}
