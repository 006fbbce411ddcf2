//! Private sketches against whole codewords, and their error rates.

use super::*;
use crate::GraphKind;
use sketchdiff_sketches::Sketch;
use sketchdiff_sketches::hash::split_mix;
use std::collections::HashSet;

const NEVER: Poll = &|| ();

fn options(graph: GraphKind, error_probability: f64) -> Options {
    Options {
        graph,
        seed: 0,
        error_probability,
    }
}

fn plan(bound: i64, ratio: Option<f64>, graph: GraphKind, error_probability: f64) -> Plan {
    Plan::new(bound, ratio, options(graph, error_probability)).unwrap()
}

/// The bytes of cells that hold so many copies.
fn in_a_message(copies: &[i128], cells: Cells) -> Vec<u8> {
    let mut out = Vec::new();
    for (at, &copies) in copies.iter().enumerate() {
        match cells {
            Cells::Counts => out.extend((copies as u32).to_le_bytes()),
            Cells::Bits => {
                out.resize(at / 8 + 1, 0);
                out[at / 8] |= u8::from(copies % 2 != 0) << (at % 8);
            }
            Cells::Weights => {
                out.extend((copies * 10i128.pow(20)).to_le_bytes());
                out.extend([if copies < 0 { 0xff } else { 0 }; 8]);
            }
        }
    }
    out
}

fn sketch(plan: &Plan, side: Side, trial: u64, values: &[i64], copies: i64) -> Sketch<Private> {
    let secret = blake3::hash(format!("{side:?} {trial}").as_bytes());
    let scheme = Private::with_secret(plan.clone(), side, secret.into());
    let mut sketch = Sketch::with_scheme(scheme).unwrap();
    sketch.add_integers(values, copies).unwrap();
    sketch
}

fn compare(plan: &Plan, trial: u64, left: &[i64], right: &[i64]) -> Verdict {
    let left = sketch(plan, Side::Rows, trial, left, 1);
    let right = sketch(plan, Side::Columns, trial, right, 1);
    let ledger = &mut HashSet::new();
    let offer = exchange::offer(&left, ledger).unwrap();
    let answer = exchange::answer(&right, &offer, ledger, NEVER).unwrap();
    exchange::verdict(&left, &answer, NEVER).unwrap()
}

#[test]
fn crossings_are_the_cells_of_each_level_s_codeword() {
    let values: Vec<i64> = (0..150).map(|at| split_mix(5, at).cast_signed()).collect();
    let random = [1, 2, 3, 40, 100].map(|bound| (bound, GraphKind::Random, 1e-6));
    let each = random.into_iter().chain([(4, GraphKind::Explicit, 0.1)]);
    let kinds = [Cells::Counts, Cells::Bits, Cells::Weights];
    for ((bound, graph, error), cells) in each.flat_map(|one| kinds.map(|cells| (one, cells))) {
        let plan = &Plan::with_cells(bound, None, options(graph, error), cells).unwrap();
        let sides = [Side::Rows, Side::Columns].map(|side| sketch(plan, side, 0, &values, -3));
        let secrets = sides.each_ref().map(|side| side.scheme().unwrap().secret);
        let mut expected = Vec::new();
        for (at, layer) in plan.layers.iter().enumerate() {
            let [rows, columns] = secrets.map(|secret| {
                let mut lines = vec![0; layer.samples as usize];
                secret.lines(at).fill(&mut lines);
                lines
            });
            for level in layer.graph.levels() {
                let (mut cells, mut edges) = (vec![0i128; rows.len()], vec![0; rows.len()]);
                for value in &values {
                    layer.graph.edges(&[value.cast_unsigned()]).fill(&mut edges);
                    for (j, cell) in cells.iter_mut().enumerate() {
                        let crossing = level.cell(rows[j] & 0xffff | columns[j] << 16);
                        *cell -= 3 * i128::from(level.cell(edges[j]) == crossing);
                    }
                }
                expected.extend(cells);
            }
        }
        let expected = in_a_message(&expected, cells);
        for (side, theirs) in sides.iter().zip([secrets[1], secrets[0]]) {
            let cells = side
                .scheme()
                .unwrap()
                .crossings(side.words(), theirs, NEVER);
            assert!(cells.unwrap() == expected, "{plan:?}");
        }
    }
}

/// Two sets of `half` values each, chosen greedily with the public graph so that their counts
/// cancel in as many cells as they can.
fn cancelling(plan: &Plan, half: usize) -> [Vec<i64>; 2] {
    let layer = plan.layers[0];
    let fitting = layer
        .graph
        .levels()
        .filter(|level| level.capacity >= 2 * half as u64);
    let level = fitting.last().unwrap();
    let cells = |value: i64| {
        let mut edges = vec![0; layer.samples as usize];
        layer.graph.edges(&[value as u64]).fill(&mut edges);
        let parts = edges.into_iter().enumerate();
        parts.map(move |(part, edge)| (part << level.bits) + level.cell(edge))
    };
    let mut counts = vec![0i64; (layer.samples as usize) << level.bits];
    let mut sets = [Vec::new(), Vec::new()];
    for turn in 0..2 * half {
        let sign = [1, -1][turn % 2];
        let candidates = (0..500).map(|at| turn as i64 * 500 + at);
        let cancels = |&value: &i64| cells(value).filter(|&cell| counts[cell] == -sign).count();
        let best = candidates.max_by_key(cancels).unwrap();
        cells(best).for_each(|cell| counts[cell] += sign);
        sets[turn % 2].push(best);
    }
    sets
}

#[test]
fn the_cells_alone_err_less_often_than_stated() {
    const TRIALS: u64 = 300;
    for (ratio, stated) in [
        (None, 0.5),
        (None, 0.05),
        (Some(16.0), 0.5),
        (Some(4.0), 0.05),
    ] {
        let plan = plan(32, ratio, GraphKind::Random, stated);
        let (mut missed, mut outside) = (0, 0);
        for half in [1, 3, 9] {
            let [left, right] = cancelling(&plan, half);
            for trial in 0..TRIALS {
                let verdict = compare(&plan, trial + half as u64 * TRIALS, &left, &right);
                let (low, _, high) = verdict.range();
                missed += u32::from(verdict.cells_agree());
                outside += u32::from(!(low..=high).contains(&(2 * half as u64)));
            }
        }
        println!("ratio {ratio:?}, stated {stated}: {missed} missed, {outside} outside, of 900");
        assert!(f64::from(missed.max(outside)) <= stated * 3.0 * TRIALS as f64);
    }
}

#[test]
fn no_outcome_gives_a_range_wider_than_the_ratio() {
    for (ratio, error) in [(16.0, 1e-12), (16.0, 0.5), (3.0, 1e-3), (1000.0, 1e-12)] {
        let plan = plan(5000, Some(ratio), GraphKind::Random, error);
        let (levels, samples) = (plan.all_levels().count(), plan.layers[0].samples as u32);
        // The levels above one show nothing, and those below it show the least that they can.
        for (level, differing) in (0..levels).flat_map(|level| {
            (1..=samples)
                .step_by(samples as usize / 150)
                .map(move |n| (level, n))
        }) {
            let mut verdict = Verdict {
                plan: plan.clone(),
                differing: vec![0; levels],
                counts: [1 << 20; 2],
                digests_agree: false,
            };
            verdict.differing[level..].fill(differing);
            let (low, _, high) = verdict.range();
            assert!(high as f64 <= ratio * low as f64, "{low} to {high}");
        }
    }
}

#[test]
fn a_digest_that_differs_overrules_cells_that_agree() {
    // The counters wrap at 2³² copies, which is beyond the proof.
    let plan = plan(4, Some(16.0), GraphKind::Random, 1e-6);
    let left = sketch(&plan, Side::Rows, 0, &[1], 1 << 32);
    let right = sketch(&plan, Side::Columns, 0, &[2], 1 << 32);
    let ledger = &mut HashSet::new();
    let offer = exchange::offer(&left, ledger).unwrap();
    let answer = exchange::answer(&right, &offer, ledger, NEVER).unwrap();
    let verdict = exchange::verdict(&left, &answer, NEVER).unwrap();
    assert!(verdict.cells_agree() && !verdict.equal());
    assert!(matches!(
        verdict.estimate(),
        Err(crate::Error::BoundExceeded { .. })
    ));
}
