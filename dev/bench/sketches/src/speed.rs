//! Build, merge and decode times, and sizes.

use crate::clock::{seconds, show};
use crate::contenders::{Contender, Lister, Minisketch, Riblt, riblt_encoder_seconds};
use crate::{Outcome, Series, heading, values};
use sketchdiff_plot::{Axis, Legend, Line, Panel};
use sketchdiff_sketches::Sketch;
use sketchdiff_sketches::estimator::Estimator;
use sketchdiff_sketches::iblt::Iblt;
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::xor::XorSketch;

const DIFFERENCES: [usize; 6] = [10, 100, 1000, 10_000, 100_000, 1_000_000];

struct Times {
    build: f64,
    decode: Option<f64>,
}

/// The seconds a value to build from `rows`, and the seconds to merge.
fn build_and_merge<C: Contender>(empty: &C, rows: &[u64]) -> (f64, f64) {
    let (mut first, mut second) = (empty.clone(), empty.clone());
    let build = seconds(|| (), |()| second.add(rows)) / rows.len() as f64;
    (build, seconds(|| (), |()| first.subtract(&second)))
}

/// Prints one row. The difference is `differing`, of which `first` values are on the first side.
fn measure<C: Lister>(
    name: &str,
    empty: C,
    differing: &[u64],
    first: usize,
    rows: usize,
    lists: bool,
) -> Times {
    let (build, merge) = build_and_merge(&empty, &values(rows, 99));
    let (mut difference, mut second) = (empty.clone(), empty);
    difference.add(&differing[..first]);
    second.add(&differing[first..]);
    difference.subtract(&second);
    let list = |sketch: C| assert_eq!(sketch.list(), Some(differing.len()), "{name}");
    let decode = lists.then(|| seconds(|| difference.clone(), list));
    let shown = decode.map(show).unwrap_or_default();
    println!(
        "| {} | {name} | {} | {} | {shown} |",
        differing.len(),
        show(build),
        show(merge)
    );
    Times { build, decode }
}

fn usual<C: Lister>(size: usize, rows: usize) -> Times {
    measure(
        C::NAME,
        C::empty(size),
        &values(size, 0),
        size / 2,
        rows,
        true,
    )
}

fn ratio(size: usize, name: &str, peer: &str, ours: &Times, theirs: &Times) -> String {
    let decode = theirs
        .decode
        .zip(ours.decode)
        .map(|(theirs, ours)| format!("{:.1}", theirs / ours));
    let build = theirs.build / ours.build;
    format!(
        "| {size} | {name} | {peer} | {build:.1} | {} |",
        decode.unwrap_or_default()
    )
}

pub fn run() -> Outcome {
    let mut ratios = Vec::new();
    heading(&["differences", "sketch", "build, a value", "merge", "decode"]);
    for size in DIFFERENCES {
        let (rows, differing) = (size.max(100_000), values(size, 0));
        let iblt = usual::<Sketch<Iblt>>(size, rows);
        let xor = usual::<Sketch<XorSketch>>(size, rows);
        let lists = size <= Riblt::LISTS;
        let symbols = if lists {
            Riblt::symbols_for(&differing)
        } else {
            size * 135 / 100
        };
        let empty = Riblt::with_symbols(symbols);
        let tuned = measure("riblt, tuned", empty, &differing, size / 2, 100_000, lists);
        let build = riblt_encoder_seconds(&values(50_000, 99), symbols);
        println!("| {size} | riblt | {} | | |", show(build));
        let plain = Times { build, ..tuned };
        for (name, ours) in [("iblt", iblt), ("xor_sketch", xor)] {
            ratios.push(ratio(size, name, "riblt", &ours, &plain));
            ratios.push(ratio(
                size,
                name,
                "riblt, tuned",
                &ours,
                &Times {
                    decode: None,
                    ..tuned
                },
            ));
        }
    }
    for size in [10, 128, 1024, 4096] {
        let (rows, one_side) = (4096, "poly_sketch, one side");
        let split = usual::<Sketch<PolySketch>>(size, rows);
        let empty = Sketch::<PolySketch>::empty(size);
        let whole = measure(one_side, empty, &values(size, 0), size, rows, true);
        let peer = usual::<Minisketch>(size, rows);
        ratios.push(ratio(size, "poly_sketch", "minisketch", &split, &peer));
        ratios.push(ratio(size, one_side, "minisketch", &whole, &peer));
    }
    let (empty, rows) = (Sketch::<Estimator>::empty(1), values(1_000_000, 0));
    let (build, merge) = build_and_merge(&empty, &rows);
    let mut full = empty.clone();
    Contender::add(&mut full, &rows);
    let distance = seconds(|| (), |()| full.distance(&empty));
    println!(
        "| any | estimator | {} | {} | {} |\n",
        show(build),
        show(merge),
        show(distance)
    );

    heading(&[
        "differences",
        "sketch",
        "peer",
        "builds faster by",
        "decodes faster by",
    ]);
    println!("{}", ratios.join("\n"));
    Ok(())
}

fn sizes<C: Contender>(most: usize) -> Series {
    let steps = DIFFERENCES
        .iter()
        .flat_map(|size| [1, 2, 5].map(|step| size * step));
    let point = |size| (size as f64, C::empty(size).bytes() as f64 / size as f64);
    (
        C::NAME.into(),
        steps.filter(|&size| size <= most).map(point).collect(),
    )
}

pub fn bytes() -> Outcome {
    let all = [
        sizes::<Sketch<Iblt>>(1_000_000),
        sizes::<Sketch<XorSketch>>(1_000_000),
        sizes::<Sketch<PolySketch>>(PolySketch::MAX_CAPACITY as usize),
        sizes::<Riblt>(1_000_000),
        sizes::<Minisketch>(20_000),
    ];
    heading(&[
        "bytes a difference",
        "10",
        "100",
        "200",
        "1,000",
        "10,000",
        "1,000,000",
    ]);
    for (name, points) in &all {
        let cells = [1e1, 1e2, 2e2, 1e3, 1e4, 1e6].map(|size| {
            let point = points.iter().find(|point| point.0 == size);
            point
                .map(|point| format!("{:.1}", point.1))
                .unwrap_or_default()
        });
        println!("| {name} | {} |", cells.join(" | "));
    }
    let panel = Panel {
        title: "Size against difference".to_owned(),
        x: Axis::log("capacity, in differences").within(10.0..1e6),
        y: Axis::log("bytes a bigint difference").within(7.0..140.0),
        lines: Line::each(&all),
        legend: Some(Legend::UpperRight),
        rule: None,
    };
    sketchdiff_plot::draw("bytes", None, 1, &[panel])
}
