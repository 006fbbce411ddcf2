mod common;

use common::{NEVER, add, compare, scanned};
use sketchdiff_adversarial::exchange::{answer, offer, verdict};
use sketchdiff_adversarial::{Error, GraphKind, Options, Plan, Private, Side};
use sketchdiff_sketches::{self as sketches, Settings, Sign, Sketch, ValueClass};
use std::collections::HashSet;

fn plan(bound: i64) -> Plan {
    Plan::new(bound, None, Options::default()).unwrap()
}

fn explicit() -> Options {
    let mut options = Options::default();
    options.graph = GraphKind::Explicit;
    options
}

#[test]
fn equal_tables_are_equal_and_one_copy_makes_them_differ() {
    let rows: Vec<i64> = (0..60).map(|at| at % 50).collect();
    let reversed: Vec<i64> = rows.iter().rev().copied().collect();
    let default = Options::default();
    for (bound, options) in [(None, default), (Some(1), default), (Some(4), explicit())] {
        for tables in [[&rows[..], &reversed], [&[], &[]]] {
            let found = compare(tables, bound, Some(16.0), options)
                .estimate()
                .unwrap();
            assert_eq!(
                (found.estimate, found.high, found.jaccard),
                (0, 0, Some(1.0))
            );
        }
        for tables in [[&rows[..], &rows[1..]], [&[], &[7]], [&[7], &[]]] {
            assert!(!compare(tables, bound, None, options).equal());
            let found = compare(tables, bound, Some(16.0), options)
                .estimate()
                .unwrap();
            assert_eq!((found.estimate, found.low), (1, 1));
        }
    }
}

#[test]
fn estimates_hold_the_truth_within_the_ratio() {
    let left: Vec<i64> = (0..1500).collect();
    for (ratio, shifts) in [(16.0, &[1, 2, 5, 33, 400, 1500][..]), (4.0, &[3, 700])] {
        for &shift in shifts {
            let right: Vec<i64> = left.iter().map(|row| row + shift).collect();
            let verdict = compare([&left, &right], None, Some(ratio), Options::default());
            let (found, truth) = (verdict.estimate().unwrap(), 2 * shift as u64);
            println!("{truth}: {found:?}");
            assert!((found.low..=found.high).contains(&truth) && found.high <= 3000);
            assert!(found.high as f64 <= ratio * found.low as f64);
            assert!(found.estimate.abs_diff(truth) <= truth / 2);
            let jaccard = (1500 - shift) as f64 / (1500 + shift) as f64;
            assert!((found.jaccard.unwrap() - jaccard).abs() < 0.25);
        }
    }
}

#[test]
fn a_difference_far_past_the_bound_is_not_estimated() {
    let rows: Vec<i64> = (0..1000).collect();
    let verdict = compare(
        [&rows[..500], &rows[500..]],
        Some(16),
        Some(16.0),
        Options::default(),
    );
    let exceeded = Error::BoundExceeded {
        max_difference: 16,
        needed: 1000,
    };
    assert_eq!(
        (verdict.equal(), verdict.estimate()),
        (false, Err(exceeded))
    );
}

#[test]
fn a_secret_serves_once() {
    let [mut left, right] = [Side::Rows, Side::Columns].map(|side| scanned(&plan(4), side, &[1]));
    let spent = |sketch: &Sketch<Private>| Err(Error::Spent(sketch.scheme().unwrap().key_id()));
    let ledger = &mut HashSet::new();
    let offered = offer(&left, ledger).unwrap();
    let answered = answer(&right, &offered, ledger, NEVER).unwrap();
    assert!(verdict(&left, &answered, NEVER).unwrap().equal());
    assert_eq!(answer(&right, &offered, ledger, NEVER), spent(&right));
    assert_eq!(offer(&right, ledger), spent(&right));

    add(&mut left, ValueClass::Other, &[2], 1);
    assert_eq!(offer(&left, ledger), spent(&left));
    let stale = verdict(&left, &answered, NEVER).unwrap_err();
    assert!(stale.to_string().contains("changed after its offer"));
}

#[test]
fn sketches_that_do_not_pair_are_refused_and_not_spent() {
    let own = scanned(&plan(4), Side::Columns, &[1]);
    let mut integers = scanned(&plan(4), Side::Rows, &[]);
    integers.add_integers(&[1], 1).unwrap();
    let mut ledger = HashSet::new();
    for (other, message) in [
        (
            scanned(&plan(5), Side::Rows, &[1]),
            "max_difference: 4 and 5",
        ),
        (scanned(&plan(4), Side::Columns, &[1]), "same side"),
        (integers, "hashed and integer"),
    ] {
        let offered = offer(&other, &mut HashSet::new()).unwrap();
        let error = answer(&own, &offered, &mut ledger, NEVER).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
        let error = verdict(&own, &offered, NEVER).unwrap_err();
        assert_eq!(error, Error::Exchange("the message is not an answer"));
    }
    assert!(offer(&Sketch::<Private>::blank(), &mut ledger).is_err());
    assert!(ledger.is_empty());
}

#[test]
fn each_sketch_has_its_own_secret_and_does_not_show_it() {
    let settings = Settings::new(4, 0).with_option("side", "rows");
    let [mut first, second] = [(); 2].map(|()| Sketch::<Private>::new(&settings).unwrap());
    let error = first.combine(&second, Sign::Plus).unwrap_err();
    assert!(matches!(
        error,
        sketches::Error::Mismatch { name: "key_id", .. }
    ));

    let known =
        Sketch::<Private>::with_scheme(Private::with_secret(plan(4), Side::Rows, [0xab; 32]))
            .unwrap();
    let shown = format!("{known:?} {}", known.describe());
    assert!(!shown.contains("ababab") && !shown.contains("171, 171"));
}

#[test]
fn size_grows_as_the_square_root_and_too_much_is_refused_at_once() {
    let words = |bound, ratio| {
        let scheme = Private::fresh(
            Plan::new(bound, ratio, Options::default()).unwrap(),
            Side::Rows,
        );
        let sketch = Sketch::<Private>::with_scheme(scheme.unwrap()).unwrap();
        sketch.plan(ValueClass::Other).unwrap().1
    };
    for ratio in [None, Some(16.0)] {
        assert!((50..200).contains(&(words(10_000_000, ratio) / words(1000, ratio))));
    }
    for (bound, ratio, options) in [
        (10_000_000_000, None, Options::default()),
        (1 << 48, Some(1.001), Options::default()),
        (1, Some(1.001), Options::default()),
        (100_000, None, explicit()),
        (1 << 48, Some(1.001), explicit()),
    ] {
        let refused = Plan::new(bound, ratio, options);
        assert!(
            matches!(refused, Err(sketches::Error::TooLarge { .. })),
            "{refused:?}"
        );
    }
    for ratio in [1.0, -3.0, f64::NAN, f64::INFINITY] {
        let refused = Plan::new(4, Some(ratio), Options::default());
        assert!(matches!(refused, Err(sketches::Error::Parameter(_))));
    }
}
