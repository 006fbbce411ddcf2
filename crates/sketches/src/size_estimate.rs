//! Sixty-four bytes that tell roughly how much an overfull sketch holds.
//!
//! Each element adds or subtracts its copies in one of 32 counters, so the squares of the counters
//! sum to about the number of elements. An element with `c` copies counts as `c²`.

use crate::Sign;
use crate::load::Load;

/// The words, each of four counters that wrap at 16 bits.
pub const SIZE_ESTIMATE: usize = 8;
const COUNTERS: usize = 4 * SIZE_ESTIMATE;

fn counter(size_estimate: &[u64], at: usize) -> i16 {
    (size_estimate[at / 4] >> (at % 4 * 16)) as i16
}

fn add_counters(size_estimate: &mut [u64], term: impl Fn(usize) -> i16) {
    for word in 0..SIZE_ESTIMATE {
        let sums = (0..4).map(|at| {
            let sum = counter(size_estimate, 4 * word + at).wrapping_add(term(4 * word + at));
            u64::from(sum.cast_unsigned()) << (16 * at)
        });
        size_estimate[word] = sums.sum();
    }
}

/// Counts `copies` of the value behind each hash.
pub fn add(size_estimate: &mut [u64], hashes: &[u128], copies: i64) {
    let mut hits = [0i16; 2 * COUNTERS];
    for &hash in hashes {
        let hit = &mut hits[hash as usize % (2 * COUNTERS)];
        *hit = hit.wrapping_add(1);
    }
    add_counters(size_estimate, |at| {
        hits[at]
            .wrapping_sub(hits[at + COUNTERS])
            .wrapping_mul(copies as i16)
    });
}

pub fn combine(size_estimate: &mut [u64], other: &[u64], sign: Sign) {
    add_counters(size_estimate, |at| {
        sign.apply(0, counter(other, at) as u64) as i16
    });
}

pub fn load(size_estimate: &[u64]) -> Load {
    let squares = (0..COUNTERS).map(|at| f64::from(counter(size_estimate, at)).powi(2));
    Load::from_squares(squares.sum(), COUNTERS as f64)
}
