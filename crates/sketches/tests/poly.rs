//! The `poly_sketch` scheme against a map of counts.

mod common;

use common::{Counts, decode, forged, signed_run, sketch};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::{Sign, Sketch};

#[test]
fn every_tiny_multiset_decodes_just_when_it_fits() {
    let values = [0, -1, 1, i64::MIN];
    for code in 0..5i64.pow(4) {
        let copies = (0..4).map(|digit| code / 5i64.pow(digit) % 5 - 2);
        let counts: Counts = values
            .into_iter()
            .zip(copies)
            .filter(|(_, n)| *n != 0)
            .collect();
        let size = counts
            .values()
            .map(|copies| copies.unsigned_abs())
            .sum::<u64>() as usize;
        for capacity in 1..=9 {
            let decoded = decode(sketch::<PolySketch>(capacity, 0, &counts)).ok();
            assert_eq!(
                decoded,
                (size <= capacity).then(|| counts.clone()),
                "capacity {capacity}"
            );
        }
    }
}

#[test]
fn any_split_between_the_sides_decodes_within_capacity_and_overflows_past_it() {
    let mut random = StdRng::seed_from_u64(1);
    for trial in 0..400 {
        let capacity = random.random_range(1..70);
        let size = [
            capacity,
            capacity + 1,
            capacity + 2,
            random.random_range(0..capacity),
        ][trial % 4];
        let first = random.random_range(0..=size);
        let side = |at| if at < first { 1 } else { -1 };
        let counts: Counts = (0..size).map(|at| (random.random(), side(at))).collect();
        let decoded = decode(sketch::<PolySketch>(capacity, 0, &counts)).ok();
        assert_eq!(
            decoded,
            (size <= capacity).then_some(counts),
            "trial {trial}"
        );
    }
}

#[test]
fn each_surplus_copy_takes_one_unit_of_capacity() {
    let counts = Counts::from([(5, 100), (6, -47), (7, 1), (0, 2)]);
    assert!(decode(sketch::<PolySketch>(149, 0, &counts)).unwrap_err() >= 150);
    assert_eq!(decode(sketch::<PolySketch>(150, 0, &counts)), Ok(counts));
    for copies in [i64::MAX, i64::MIN, 1 << 32] {
        assert!(decode(sketch::<PolySketch>(9, 0, &Counts::from([(1, copies)]))).is_err());
    }
}

#[test]
fn two_hundred_bigints_take_at_most_9_bytes_each() {
    let mut first = sketch::<PolySketch>(200, 0, &(0..5000).map(|value| (value, 1)).collect());
    let second = sketch::<PolySketch>(200, 0, &(120..5080).map(|value| (value, 1)).collect());
    let bytes = second.to_bytes().unwrap();
    assert!(bytes.len() <= 1800);
    let second = Sketch::<PolySketch>::from_bytes(&bytes).unwrap();
    first.combine(&second, Sign::Minus).unwrap();
    let expected = (0..120)
        .map(|value| (value, 1))
        .chain((5000..5080).map(|value| (value, -1)));
    assert_eq!(decode(first), Ok(expected.collect()));
}

#[test]
fn a_large_sketch_decodes_when_full_and_when_nearly_empty() {
    for (capacity, length) in [(1024, 1024), (PolySketch::MAX_CAPACITY as usize, 30)] {
        let counts = signed_run(length);
        assert_eq!(
            decode(sketch::<PolySketch>(capacity, 0, &counts)),
            Ok(counts)
        );
    }
}

#[test]
fn a_misleading_size_estimate_costs_only_time() {
    let counts = signed_run(60);
    let mut bytes = sketch::<PolySketch>(100, 0, &counts).to_bytes().unwrap();
    bytes[44..108].fill(0);
    let blinded = Sketch::<PolySketch>::from_bytes(&forged(&bytes, 0, 0)).unwrap();
    assert_eq!(decode(blinded), Ok(counts));
}

#[test]
fn a_sum_past_the_prime_and_a_spare_bit_are_refused() {
    let mut bytes = sketch::<PolySketch>(1, 0, &signed_run(1))
        .to_bytes()
        .unwrap();
    let error = |bytes: &[u8]| {
        Sketch::<PolySketch>::from_bytes(bytes)
            .unwrap_err()
            .to_string()
    };
    assert!(error(&forged(&bytes, 116, 4)).contains("spare bits"));
    bytes[108..116].fill(0xff);
    assert!(error(&forged(&bytes, 116, 3)).contains("modulus"));
}
