//! Private sketches of sets and of weights.

mod common;

use common::{NEVER, scanned};
use sketchdiff_adversarial::{
    Cells, Error, GraphKind, Options, Plan, Private, Secret, Side, Verdict, exchange,
};
use sketchdiff_sketches::{Carrier, Sign, Sketch};
use std::collections::HashSet;

fn plan(bound: i64, ratio: f64, cells: Cells) -> sketchdiff_sketches::Result<Plan> {
    Plan::with_cells(bound, Some(ratio), Options::default(), cells)
}

fn verdict(left: &Sketch<Private>, right: &Sketch<Private>) -> Verdict {
    let ledger = &mut HashSet::new();
    let relay = |message: Vec<u8>, side| exchange::respond(side, &message, ledger, NEVER).unwrap();
    Verdict::from_bytes(&[left, right, left].into_iter().fold(Vec::new(), relay)).unwrap()
}

#[test]
fn sets_are_estimated_within_the_ratio() {
    let left: Vec<i64> = (0..300).collect();
    for (ratio, shift) in [(16.0, 0), (16.0, 1), (16.0, 300), (2.0, 3), (2.0, 110)] {
        let plan = plan(600, ratio, Cells::Bits).unwrap();
        let right: Vec<i64> = left.iter().map(|row| row + shift).collect();
        let sides = [(Side::Rows, &left), (Side::Columns, &right)];
        let [left, right] = sides.map(|(side, rows)| scanned(&plan, side, rows));
        let (found, truth) = (verdict(&left, &right).estimate().unwrap(), 2 * shift as u64);
        assert!((found.low..=found.high).contains(&truth), "{found:?}");
        assert!(found.high as f64 <= ratio * found.low as f64, "{found:?}");
        assert!(found.estimate.abs_diff(truth) <= truth / 2, "{found:?}");
    }
}

#[test]
fn duplicates_that_cancel_in_bits_are_still_not_equal() {
    let plan = plan(8, 16.0, Cells::Bits).unwrap();
    let sides = [(Side::Rows, [1, 1]), (Side::Columns, [2, 2])];
    let [left, right] = sides.map(|(side, rows)| scanned(&plan, side, &rows));
    let verdict = verdict(&left, &right);
    assert!(!verdict.equal() && verdict.estimate().is_err());
}

#[test]
fn a_difference_of_sets_past_the_bound_is_refused_or_in_the_range() {
    let rows: Vec<i64> = (0..300).collect();
    let random = [1, 2, 3, 7, 16, 31].map(|bound| (bound, GraphKind::Random));
    for (bound, graph) in random.into_iter().chain([(1, GraphKind::Explicit)]) {
        let mut options = Options::default();
        options.graph = graph;
        for (ratio, truth) in [16.0, 1000.0]
            .into_iter()
            .flat_map(|ratio| [2 * bound, 300].map(|n| (ratio, n)))
        {
            let plan = Plan::with_cells(bound, Some(ratio), options, Cells::Bits).unwrap();
            let left = scanned(&plan, Side::Rows, &rows[..truth as usize]);
            match verdict(&left, &scanned(&plan, Side::Columns, &[])).estimate() {
                Ok(found) => assert!(
                    truth < 300 && found.high >= truth as u64,
                    "{found:?} {plan:?}"
                ),
                Err(error) => assert!(matches!(error, Error::BoundExceeded { .. })),
            }
        }
    }
}

#[test]
fn bits_fit_bounds_that_counts_do_not() {
    for (bound, ratio) in [(2_000_000, 2.0), (100_000_000, Plan::DEFAULT_RATIO)] {
        assert!(plan(bound, ratio, Cells::Counts).is_err());
        assert!(plan(bound, ratio, Cells::Bits).unwrap().bytes() < 64 << 20);
    }
}

#[test]
fn every_plan_of_bits_that_is_accepted_takes_a_value() {
    for graph in [GraphKind::Random, GraphKind::Explicit] {
        let mut options = Options::default();
        options.graph = graph;
        let plan = |power: u32| Plan::with_cells(1 << power, None, options, Cells::Bits).ok();
        let greatest = (10..48).map_while(plan).last().unwrap();
        let mut sketch: Sketch<Private> =
            exchange::accept(&exchange::invitation(&greatest, Side::Columns)).unwrap();
        sketch.add_integers(&[1], 1).unwrap();
        assert_eq!(sketch.describe()["count"], 1);
    }
}

fn weighed(side: Side, weights: &[(u64, &str)]) -> Sketch<Private> {
    let scheme = Private::fresh(plan(32, 4.0, Cells::Weights).unwrap(), side).unwrap();
    let mut sketch = Sketch::<Private>::with_scheme(scheme).unwrap();
    for (value, weight) in weights {
        let weight = weight.parse().unwrap();
        Private::add_weighted(&mut sketch, Carrier::Integer, &[*value], weight, NEVER).unwrap();
    }
    Sketch::from_bytes(&sketch.to_bytes().unwrap()).unwrap()
}

#[test]
fn only_the_total_weight_of_each_value_counts() {
    let left = [(1, "0.1"), (1, "0.2"), (2, "-7"), (3, "5"), (3, "-5")];
    let mut right = weighed(Side::Columns, &[(1, "0.3")]);
    right.add_integers(&[2], -7).unwrap();
    assert!(verdict(&weighed(Side::Rows, &left), &right).equal());

    right.combine(&right.clone(), Sign::Minus).unwrap();
    assert!(verdict(&weighed(Side::Rows, &[]), &right).equal());
}

#[test]
fn the_cells_see_a_weight_of_any_size() {
    // The least and the greatest, and then 2³², 2⁶⁴ and 2¹²⁸ units.
    for weight in [
        "0.00000000000000000001",
        "-99999999999999999999.99999999999999999999",
        "0.00000000004294967296",
        "0.18446744073709551616",
        "3402823669209384634.63374607431768211456",
    ] {
        let left = weighed(Side::Rows, &[1, 2, 3, 4, 5].map(|value| (value, weight)));
        let found = verdict(&left, &weighed(Side::Columns, &[])).estimate();
        let found = found.unwrap();
        assert!((found.low..=found.high).contains(&5), "{weight}: {found:?}");
        assert!(found.high <= 4 * found.low && found.jaccard.is_none());
    }
}

#[test]
fn kinds_of_cell_do_not_mix() {
    let [mut counts, bits] = [(Cells::Counts, Side::Rows), (Cells::Bits, Side::Columns)]
        .map(|(cells, side)| scanned(&plan(4, 16.0, cells).unwrap(), side, &[]));
    let offer = exchange::offer(&counts, &mut HashSet::new()).unwrap();
    let error = exchange::answer(&bits, &offer, &mut HashSet::new(), NEVER).unwrap_err();
    assert!(error.to_string().contains("cells"), "{error}");
    let error = Private::add_weighted(&mut counts, Carrier::Integer, &[1], 1.into(), NEVER);
    assert!(error.unwrap_err().to_string().contains("weights"));
}

#[test]
fn a_mask_depends_on_the_secret_and_the_nonce_and_undoes_itself() {
    let masked = |secret, nonce, mut bytes: Vec<u8>| {
        Secret([secret; 32]).mask([0, nonce], &mut bytes);
        bytes
    };
    let plain = vec![0; 9000];
    let each = [(1, 1), (1, 2), (2, 1)].map(|(secret, nonce)| masked(secret, nonce, plain.clone()));
    let blocks: HashSet<&[u8]> = each.iter().flat_map(|bytes| bytes.chunks(8)).collect();
    assert_eq!(blocks.len(), 3 * 9000 / 8);
    assert_eq!(masked(1, 1, each[0].clone()), plain);
}
