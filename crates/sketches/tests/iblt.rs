//! The `iblt` scheme against a map of counts.

mod common;

use common::{decode, signed_run};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::iblt::{Iblt, Layout, Mark};
use sketchdiff_sketches::{Decoded, Error, Settings, Sign, Sketch, ValueClass};
use std::collections::BTreeMap;

fn sketch(capacity: usize, seed: i64, counts: &common::Counts) -> Sketch<Iblt> {
    common::sketch(capacity, seed, counts)
}

#[test]
fn a_full_sketch_fails_less_than_once_in_a_thousand_and_is_never_wrong() {
    let plan = [
        (1, 2000),
        (2, 20_000),
        (3, 20_000),
        (10, 20_000),
        (30, 20_000),
        (100, 10_000),
    ];
    for (capacity, trials) in plan
        .into_iter()
        .chain([(255, 5000), (256, 10_000), (2000, 1500)])
    {
        let values: Vec<i64> = (0..capacity).collect();
        let mut failures = 0;
        for seed in 0..trials {
            let mut sketch = Sketch::<Iblt>::new(&Settings::new(capacity, seed)).unwrap();
            sketch.add_integers(&values, 1).unwrap();
            match sketch.decode(&|| ()).unwrap() {
                Decoded::Overflow { .. } => failures += 1,
                Decoded::Items(items) => {
                    let mut found: Vec<i64> = items.iter().map(|(v, n)| v[0] as i64 * n).collect();
                    found.sort_unstable();
                    assert_eq!(found, values);
                }
            }
        }
        assert!(
            failures * 1000 < trials,
            "{failures} of {trials} at capacity {capacity}"
        );
    }
}

#[test]
fn duplicates_are_counted() {
    let mut random = StdRng::seed_from_u64(1);
    let mut counts = BTreeMap::from([(0, 2), (i64::MIN, 1 << 30), (i64::MAX, -4096), (-1, -1)]);
    counts.extend((0..200).map(|_| (random.random(), random.random_range(2..1_000_000))));
    assert_eq!(decode(sketch(204, 0, &counts)), Ok(counts));
}

#[test]
fn copies_past_the_count_are_an_error_and_not_a_wrong_list() {
    let overflowed = sketch(5, 0, &BTreeMap::from([(7, 1 << 32)]));
    assert!(!matches!(overflowed.decode(&|| ()), Ok(Decoded::Items(_))));
}

#[test]
fn a_slight_overflow_names_a_capacity_that_is_enough_and_not_wild() {
    for (capacity, length) in [(100, 200), (1000, 1200)] {
        for seed in 0..10 {
            let needed = decode(sketch(capacity, seed, &signed_run(length))).unwrap_err() as usize;
            assert!(
                (length..12 * length).contains(&needed),
                "{needed} for {length}"
            );
        }
    }
}

#[test]
fn ten_thousand_bigints_take_at_most_32_bytes_each() {
    let counts = signed_run(10_000);
    let bytes = sketch(10_000, 0, &counts).to_bytes().unwrap();
    assert!(bytes.len() <= 320_000);
    assert_eq!(
        decode(Sketch::<Iblt>::from_bytes(&bytes).unwrap()),
        Ok(counts)
    );
}

#[test]
fn wide_values_come_back_whole() {
    let mut sketch = Sketch::<Iblt>::new(&Settings::new(4, 0).with_option("width", 40)).unwrap();
    let (carrier, _) = sketch.plan(ValueClass::Bytes).unwrap();
    let values = BTreeMap::from([(vec![], 6), (vec![0], -1), (vec![0xff; 40], -12)]);
    let mut element = vec![0; carrier.words()];
    for (value, &copies) in &values {
        carrier.pack(value, &mut element).unwrap();
        sketch.add(carrier, &element, copies, &|| ()).unwrap();
    }
    let too_wide = Error::TooWide {
        length: 41,
        width: 40,
    };
    assert_eq!(carrier.pack(&[0; 41], &mut element), Err(too_wide));
    let Decoded::Items(items) = sketch.decode(&|| ()).unwrap() else {
        panic!("three values overflowed a capacity of four");
    };
    let found = items
        .iter()
        .map(|(element, n)| (carrier.unpack(element).unwrap(), n));
    assert_eq!(found.collect::<BTreeMap<_, _>>(), values);
}

#[test]
fn a_mismatch_names_both_values_and_a_blank_sketch_fits_all() {
    let counts = signed_run(3);
    let error = sketch(10, 0, &counts).combine(&sketch(10, 7, &counts), Sign::Plus);
    let message = "cannot combine sketches that differ in seed: 0 and 7";
    assert_eq!(error.unwrap_err().to_string(), message);

    let mut blank = Sketch::blank();
    blank.combine(&sketch(10, 7, &counts), Sign::Minus).unwrap();
    assert_eq!(
        decode(blank),
        Ok(counts.iter().map(|(&v, &n)| (v, -n)).collect())
    );
}

#[test]
fn a_fold_is_the_smaller_table_and_unfolds_again() {
    let large = Layout {
        hashes: 4,
        part: 64,
        element_words: 1,
    };
    let elements: Vec<u64> = (0..500).map(|index| split_mix(9, index)).collect();
    let marks: Vec<Mark> = elements
        .iter()
        .map(|&place| Mark {
            check: !place,
            place,
        })
        .collect();
    let build = |layout: Layout| {
        let mut table = vec![0; layout.words()];
        layout.add(&mut table, &elements, &marks, 1);
        table
    };
    let (table, folded) = (build(large), build(large.with_part(8)));
    assert_eq!(large.fold(&table, 8), folded);
    assert_eq!(large.unfold(&folded, &large.beyond_fold(&table, 8)), table);
}
