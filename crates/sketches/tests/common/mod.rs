//! What the tests of several schemes share.
#![allow(dead_code, reason = "each test file uses a part")]

use sketchdiff_sketches::{Decode, Decoded, Scheme, Settings, Sketch};
use std::collections::BTreeMap;

pub type Counts = BTreeMap<i64, i64>;

pub fn sketch<S: Scheme>(capacity: usize, seed: i64, counts: &Counts) -> Sketch<S> {
    let mut sketch = Sketch::new(&Settings::new(capacity as i64, seed)).unwrap();
    let mut by_copies = BTreeMap::<i64, Vec<i64>>::new();
    for (&value, &copies) in counts {
        by_copies.entry(copies).or_default().push(value);
    }
    for (copies, values) in by_copies {
        sketch.add_integers(&values, copies).unwrap();
    }
    sketch
}

/// The list, or the capacity that it would take.
pub fn decode<S: Decode>(sketch: Sketch<S>) -> Result<Counts, u64> {
    match sketch.decode(&|| ()).unwrap() {
        Decoded::Items(items) => {
            let counts: Counts = items
                .iter()
                .map(|(value, n)| (value[0] as i64, n))
                .collect();
            assert_eq!(counts.len(), items.len(), "a value was listed twice");
            Ok(counts)
        }
        Decoded::Overflow { needed, .. } => Err(needed),
    }
}

/// The integers from 0, on alternate sides.
pub fn signed_run(length: usize) -> Counts {
    (0..length as i64)
        .map(|value| (value, 1 - 2 * (value & 1)))
        .collect()
}

/// Changes one byte, and mends the CRC.
pub fn forged(bytes: &[u8], at: usize, flip: u8) -> Vec<u8> {
    let mut forged = bytes[..bytes.len() - 4].to_vec();
    forged[at] ^= flip;
    forged.extend(crc32fast::hash(&forged).to_le_bytes());
    forged
}
