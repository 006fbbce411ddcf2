//! The `xor_sketch` scheme against a set.

mod common;

use common::{Counts, decode, sketch};
use sketchdiff_sketches::xor::XorSketch;
use sketchdiff_sketches::{Error, Settings, Sign, Sketch};

fn set(values: impl IntoIterator<Item = i64>) -> Counts {
    values.into_iter().map(|value| (value, 1)).collect()
}

/// Consecutive integers are the hard case: the XOR of some is often another.
fn failures(capacity: i64, hashes: u32, trials: i64) -> i64 {
    let values: Vec<i64> = (0..capacity).collect();
    let expected = set(0..capacity);
    let failed = (0..trials).filter(|&seed| {
        let settings = Settings::new(capacity, seed).with_option("hashes", hashes);
        let mut sketch = Sketch::<XorSketch>::new(&settings).unwrap();
        sketch.add_integers(&values, 1).unwrap();
        decode(sketch)
            .map(|found| assert_eq!(found, expected))
            .is_err()
    });
    failed.count() as i64
}

#[test]
fn a_full_sketch_fails_less_than_once_in_a_hundred_and_is_never_wrong() {
    for hashes in 3..=7 {
        for (capacity, trials) in [
            (1, 500),
            (2, 2000),
            (4, 2000),
            (10, 2000),
            (40, 2000),
            (300, 1000),
        ] {
            let failed = failures(capacity, hashes, trials);
            assert!(
                failed * 100 < trials,
                "{failed} of {trials} at {capacity}, {hashes} hashes"
            );
        }
    }
    assert!(failures(2500, 3, 1000) < 10);
    assert!(failures(10_000, 3, 300) < 3);
}

#[test]
fn ten_thousand_bigints_take_at_most_ten_and_a_half_bytes_each() {
    let mut first = sketch::<XorSketch>(10_000, 0, &set(0..50_000));
    let bytes = sketch::<XorSketch>(10_000, 0, &set(5000..55_000))
        .to_bytes()
        .unwrap();
    assert!(bytes.len() <= 105_000);
    let second = Sketch::<XorSketch>::from_bytes(&bytes).unwrap();
    first.combine(&second, Sign::Minus).unwrap();
    assert_eq!(decode(first), Ok(set((0..5000).chain(50_000..55_000))));
}

#[test]
fn zero_and_the_extremes_come_back() {
    for values in [
        &[0][..],
        &[0, 1],
        &[-1, i64::MIN, i64::MAX],
        &[0, -1, i64::MIN, i64::MAX],
    ] {
        let counts = set(values.iter().copied());
        assert_eq!(decode(sketch::<XorSketch>(4, 0, &counts)), Ok(counts));
    }
}

#[test]
fn duplicates_cancel_in_pairs_but_never_to_the_same() {
    let mixed = Counts::from([(1, 2), (2, 3), (3, -1), (4, -4)]);
    assert_eq!(decode(sketch::<XorSketch>(10, 0, &mixed)), Ok(set([2, 3])));
    let even = sketch::<XorSketch>(10, 0, &Counts::from([(1, 2), (0, -2)]));
    assert!(
        matches!(even.decode(&|| ()), Err(Error::Unsupported(text)) if text.contains("duplicates"))
    );
}

#[test]
fn too_few_hashes_are_refused() {
    let error =
        Sketch::<XorSketch>::new(&Settings::new(9, 0).with_option("hashes", 2)).unwrap_err();
    assert_eq!(
        error.to_string(),
        "hashes must be a whole number from 3 to 7, not 2"
    );
}
