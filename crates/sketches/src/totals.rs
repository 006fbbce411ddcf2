//! The words that open a sketch: the net number of values, then the 128-bit sum of their hashes.

use crate::hash::Key;
use crate::{Items, Poll, Sign};
use serde_json::Value;

/// The words that the totals take. Each function here reads them from the start of its slice.
pub const TOTALS: usize = 3;

/// The number of values added, less those removed.
pub fn count(totals: &[u64]) -> i64 {
    totals[0].cast_signed()
}

fn hash_sum(totals: &[u64]) -> u128 {
    u128::from(totals[2]) << 64 | u128::from(totals[1])
}

/// Counts `copies` of values whose hashes sum to `hashes`.
fn add_sums(totals: &mut [u64], values: u64, hashes: u128, copies: i64) {
    let sum = hash_sum(totals).wrapping_add(hashes.wrapping_mul(copies as u128));
    totals[0] = totals[0].wrapping_add(values.wrapping_mul(copies as u64));
    (totals[1], totals[2]) = (sum as u64, (sum >> 64) as u64);
}

/// Counts `copies` of the value behind each hash.
#[inline]
pub fn add(totals: &mut [u64], hashes: &[u128], copies: i64) {
    let sum = hashes.iter().copied().fold(0, u128::wrapping_add);
    add_sums(totals, hashes.len() as u64, sum, copies);
}

/// Adds or subtracts another sketch's totals.
pub fn combine(totals: &mut [u64], other: &[u64], sign: Sign) {
    let copies = if sign == Sign::Plus { 1 } else { -1 };
    add_sums(totals, other[0], hash_sum(other), copies);
}

/// Whether these are the totals of `items`.
pub fn agree(totals: &[u64], items: &Items, key: Key, poll: Poll) -> bool {
    let (elements, width, copies) = items.columns();
    let (mut found, mut copies) = ([0; TOTALS], copies.iter());
    key.in_batches(elements, width, |_, hashes| {
        poll();
        for (&hash, &copies) in hashes.iter().zip(&mut copies) {
            add_sums(&mut found, 1, hash, copies);
        }
    });
    found == totals[..TOTALS]
}

/// The count, as [`crate::Scheme::contents`] reports it.
pub fn contents(totals: &[u64]) -> Vec<(&'static str, Value)> {
    vec![("count", count(totals).into())]
}
