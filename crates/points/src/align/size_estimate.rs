//! Measuring how many key-value pairs a level's table would list, in half a kilobyte.
//!
//! Each copy of a key falls in one of `slots` slots. The first few slots each keep the XOR of a
//! byte for every copy, and the share of them in which the sides agree tells the difference.

use sketchdiff_party::Context;
use sketchdiff_sketches::hash::{scale, split_mix};

pub const BYTES: usize = 512;

/// Sorts `keys`. There are at least [`BYTES`] `slots`.
pub fn fill(context: &Context, keys: &mut [u64], slots: usize) -> [u8; BYTES] {
    context.sort(keys);
    let mut size_estimate = [0; BYTES];
    let copies = keys
        .chunk_by(|a, b| a == b)
        .flat_map(|run| run.iter().zip(0..));
    for (step, (&key, copy)) in copies.enumerate() {
        context.tick(step);
        let hash = split_mix(key, copy);
        if let Some(byte) = size_estimate.get_mut(scale(hash, slots)) {
            *byte ^= (hash as u8).max(1);
        }
    }
    size_estimate
}

/// About the copies that differ. Past some five times `slots`, it only says that they are many.
pub fn difference(ours: &[u8; BYTES], theirs: &[u8; BYTES], slots: usize) -> usize {
    let agreeing = ours.iter().zip(theirs).filter(|(a, b)| a == b).count();
    (slots as f64 * libm::log(BYTES as f64 / agreeing.max(1) as f64)) as usize
}
