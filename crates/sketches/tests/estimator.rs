//! The `estimator` scheme against differences of known size.

mod common;

use common::{Counts, forged, signed_run, sketch};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::estimator::{self, Distance, Estimator, WORDS};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::{Carrier, Sign, Sketch, ValueClass};
use std::ops::Range;

/// Adds `copies` of some rows of one endless table for each seed.
fn add(words: &mut [u64], seed: u64, rows: Range<u64>, copies: i64) {
    let state = split_mix(1, seed);
    let hash = |row| {
        u128::from(split_mix(state, 2 * row)) << 64 | u128::from(split_mix(state, 2 * row + 1))
    };
    for start in rows.clone().step_by(1024) {
        let hashes: Vec<u128> = (start..rows.end.min(start + 1024)).map(hash).collect();
        estimator::add_hashes(words, &hashes, copies);
    }
}

fn between(seed: u64, first: (Range<u64>, i64), second: (Range<u64>, i64)) -> Distance {
    let [first, second] = [first, second].map(|(rows, copies)| {
        let mut words = [0; WORDS];
        add(&mut words, seed, rows, copies);
        words
    });
    estimator::distance(&first, &second)
}

/// The trials within 20%, and those whose interval holds the truth.
fn score(size: u64, found: &[Distance]) -> (usize, usize) {
    let size = size as i64;
    let close = found
        .iter()
        .filter(|found| (found.estimate - size).abs() * 5 <= size);
    let covered = found
        .iter()
        .filter(|found| (found.low..=found.high).contains(&size));
    (close.count(), covered.count())
}

#[test]
fn estimates_are_within_a_fifth_and_intervals_are_honest() {
    for size in [1, 2, 3, 4, 5, 6, 7, 9, 14, 30, 100, 300, 1000, 10_000] {
        let trial = |seed| between(seed + (size << 32), (0..size / 2, 1), (size / 2..size, 1));
        let found: Vec<Distance> = (0..3000).map(trial).collect();
        let (close, covered) = score(size, &found);
        assert!(
            close >= 2910 && covered >= 2850,
            "{close} and {covered} of 3,000 at {size}"
        );
        // Nor are they honest by being wide.
        assert!(size < 300 || covered < 2940, "{covered} of 3,000 at {size}");
        assert!(found.iter().all(|found| 1 <= found.low
            && found.low <= found.estimate
            && found.estimate <= found.high));
    }
}

#[test]
fn so_they_are_for_millions() {
    for (size, trials, least) in [(1_000_000, 100, 92), (10_000_000, 10, 8)] {
        let trial = |seed| between(seed, (0..size, 1), (0..0, 1));
        let (close, covered) = score(size, &(0..trials).map(trial).collect::<Vec<_>>());
        assert!(
            close * 100 >= trials as usize * 95 && covered >= least,
            "{close} and {covered} at {size}"
        );
    }
}

#[test]
fn surplus_copies_neither_cancel_nor_inflate() {
    for copies in [
        2,
        4,
        251,
        256,
        65_521,
        65_536,
        65_521 * 65_519,
        1 << 62,
        i64::MIN,
    ] {
        for size in [1, 20, 5000] {
            let plain = between(7, (0..size, 1), (0..0, 1)).estimate;
            let repeated = between(7, (0..size, copies + 3), (0..size, 3)).estimate;
            // Only the one counter in 3,840 whose prime divides the copies loses its values.
            let slack = if copies % 65_521 == 0 {
                1 + plain / 20
            } else {
                plain / 100
            };
            assert!(
                (repeated - plain).abs() <= slack
                    && (repeated - size as i64).abs() * 5 <= size as i64,
                "{repeated}, not {plain}, with {copies} copies"
            );
        }
    }
}

#[test]
fn a_value_lost_to_its_counter_is_still_a_difference() {
    let mut words = [0; WORDS];
    // This hash chooses the first counter, whose prime is 65,521.
    estimator::add_hashes(&mut words, &[1], 65_521);
    assert!(words[3..].iter().all(|&word| word == 0));
    let found = estimator::distance(&words, &[0; WORDS]);
    assert_eq!((found.estimate, found.low), (1, 1));
    assert!(found.jaccard < 1.0);
}

#[test]
fn jaccard_is_close_for_sets_and_not_fooled_by_duplicates() {
    for seed in 0..20 {
        let jaccard = |first, second| between(seed, first, second).jaccard;
        assert_eq!(jaccard((0..3, 1), (3..900, 1)), 0.0);
        assert_eq!(jaccard((0..1, 1000), (1..2, 1000)), 0.0);
        assert!((jaccard((0..20_000, 1), (100..20_100, 1)) - 199.0 / 201.0).abs() < 0.002);
        assert!((jaccard((0..3000, 1), (1000..4000, 1)) - 0.5).abs() < 0.08);
        assert!((jaccard((0..3000, 50), (1000..4000, 50)) - 0.5).abs() < 0.1);
    }
}

#[test]
fn equal_input_is_exactly_the_same_in_any_order() {
    let (mut whole, mut pieces, mut other) = ([0; WORDS], [0; WORDS], [0; WORDS]);
    add(&mut whole, 1, 0..9000, 1);
    add(&mut pieces, 1, 4000..12_000, 1);
    add(&mut pieces, 1, 9000..12_000, -1);
    add(&mut other, 1, 0..4000, -1);
    estimator::combine(&mut pieces, &other, Sign::Minus);
    let mut bytes = Vec::new();
    estimator::write(&pieces, &mut bytes);
    estimator::read(&mut Reader::new(&bytes), &mut other).unwrap();
    let found = estimator::distance(&whole, &other);
    assert_eq!(
        (found.estimate, found.low, found.high, found.jaccard),
        (0, 0, 0, 1.0)
    );
    assert_eq!(
        (estimator::count(&other), bytes.len()),
        (9000, estimator::BYTES)
    );
}

#[test]
fn a_known_bound_caps_the_interval() {
    let found = between(1, (0..5000, 1), (0..0, 1));
    assert_eq!(found.at_most(found.estimate).high, found.estimate);
    assert_eq!(found.at_most(0).estimate, 1);
}

#[test]
fn full_counters_give_a_huge_answer_and_no_nonsense() {
    let found = estimator::distance(&[0x0001_0001_0001_0001; WORDS], &[0; WORDS]);
    assert!(
        1 <= found.low && 1 << 38 < found.estimate && found.estimate <= found.high,
        "{found:?}"
    );
    assert_eq!(found.jaccard, 0.0);
}

#[test]
fn the_stored_form_is_under_8_kb_and_checked() {
    let stored = sketch::<Estimator>(1, 0, &signed_run(3));
    let mut bytes = stored.to_bytes().unwrap();
    assert!(bytes.len() <= 8000);
    assert_eq!(stored.plan(ValueClass::Text).unwrap().0, Carrier::Hash);
    assert_eq!(
        stored
            .distance(&Sketch::<Estimator>::blank())
            .unwrap()
            .estimate,
        3
    );
    let error = stored.distance(&sketch(1, 5, &Counts::new())).unwrap_err();
    assert_eq!(
        error.to_string(),
        "cannot combine sketches that differ in seed: 0 and 5"
    );
    bytes[40..42].fill(0xff);
    let error = Sketch::<Estimator>::from_bytes(&forged(&bytes, 0, 0)).unwrap_err();
    assert!(error.to_string().contains("modulus"));
}
