//! Two sets that an `xor_sketch` of a known seed cannot tell apart, and that these methods do.

mod common;

use common::{NEVER, built, compare};
use sketchdiff_adversarial::{Digest, Encoding, Options, equal};
use sketchdiff_sketches::xor::XorSketch;
use sketchdiff_sketches::{Decoded, Settings, Sign, Sketch};

/// The words of an `xor_sketch` from its XOR checksum on. The count, the hash sum and the size estimate
/// come before.
fn cells(sketch: &Sketch<XorSketch>) -> &[u64] {
    &sketch.words().unwrap()[11..]
}

/// An even number of values whose cells cancel, by Gaussian elimination over GF(2).
fn cancelling(settings: &Settings) -> Vec<i64> {
    const TRACKED: usize = 64;
    let mut basis: Vec<(usize, Vec<u64>)> = Vec::new();
    for value in 1..64 * TRACKED {
        // A row is the value's cells, a bit for the parity of the set, and a bit for the value.
        let mut row = cells(&built(settings, &[value as i64])).to_vec();
        row.push(1);
        let width = row.len();
        row.resize(width + TRACKED, 0);
        row[width + value / 64] = 1 << (value % 64);
        let has = |row: &[u64], bit: usize| row[bit / 64] >> (bit % 64) & 1 == 1;
        for (pivot, other) in &basis {
            if has(&row, *pivot) {
                row.iter_mut().zip(other).for_each(|(a, b)| *a ^= b);
            }
        }
        match (0..64 * width).find(|&bit| has(&row, bit)) {
            Some(pivot) => basis.push((pivot, row)),
            None => {
                let used = (1..=value).filter(|&value| has(&row[width..], value));
                return used.map(|value| value as i64).collect();
            }
        }
    }
    panic!("more vectors than dimensions must be dependent")
}

#[test]
fn sets_with_identical_xor_cells_are_told_apart() {
    let settings = Settings::new(8, 42);
    let hidden = cancelling(&settings);
    let (left, right) = hidden.split_at(hidden.len() / 2);
    let [left, right] = [left, right].map(|own| [own, &[-1, -2, -3]].concat());
    let [mut first, second] = [&left, &right].map(|set| built::<XorSketch>(&settings, set));
    assert_eq!(cells(&first), cells(&second));

    // Beside one harmless row, the whole change goes unlisted.
    first.add_integers(&[-4], 1).unwrap();
    first.combine(&second, Sign::Minus).unwrap();
    let Decoded::Items(listed) = first.decode(NEVER).unwrap() else {
        panic!("the cells hold one value");
    };
    assert_eq!(listed.len(), 1);
    println!("{} values are hidden", hidden.len());

    let digests = [&left, &right].map(|set| built::<Digest>(&Settings::default(), set));
    assert!(!equal(&digests[0], &digests[1]).unwrap());

    let size = hidden.len() as u64;
    let settings = Settings::new(size as i64, 42);
    let [first, second] = [&left, &right].map(|set| built::<Encoding>(&settings, set));
    assert!(!equal(&first, &second).unwrap());
    assert_eq!(
        Encoding::distance(first, &second, NEVER).unwrap().estimate,
        size
    );

    let mut options = Options::default();
    options.seed = 42;
    let verdict = compare([&left, &right], None, Some(16.0), options);
    let estimate = verdict.estimate().unwrap();
    assert!(!verdict.equal() && (estimate.low..=estimate.high).contains(&size));
    // A bound that the adversary exceeds does not help it either.
    assert!(!compare([&left, &right], Some(8), None, options).equal());
}
