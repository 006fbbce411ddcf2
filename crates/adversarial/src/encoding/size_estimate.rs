//! Sums of weight·hash, in strata that each get half the elements of the one before.
//!
//! They size a difference that is too large to decode, and since their prime is not the cells',
//! they expose a weight that wrapped around that one.

use super::field::Residue;
use sketchdiff_sketches::hash::Key;

const STRATA: usize = 32;
const CELLS: usize = 32;
/// The words in one sum.
pub const FIELD: usize = 2;
pub const WORDS: usize = FIELD * STRATA * CELLS;

pub fn add(size_estimate: &mut [u64], seed: i64, element: &[u64], weight: Residue<FIELD>) {
    let hash = Key::from_seed(seed, *b"sd.enco1").hash_words(element);
    let stratum = (hash.leading_zeros() as usize).min(STRATA - 1);
    let cell =
        &mut size_estimate.as_chunks_mut().0[stratum * CELLS + (hash >> 64) as usize % CELLS];
    *cell = (Residue(*cell) + weight * Residue::small(hash as u64 | 1)).0;
}

/// The cells that are not zero.
pub fn occupied(cells: &[u64]) -> usize {
    cells
        .chunks(FIELD)
        .filter(|&cell| cell != [0; FIELD])
        .count()
}

/// Roughly the number of distinct elements, if nobody chose them to mislead.
pub fn elements(size_estimate: &[u64]) -> f64 {
    let mut seen = 0.0;
    for (stratum, cells) in size_estimate.chunks(FIELD * CELLS).enumerate().rev() {
        let empty = CELLS - occupied(cells);
        if empty < CELLS / 8 {
            return seen * (2u64 << stratum) as f64;
        }
        seen += CELLS as f64 * libm::log(CELLS as f64 / empty as f64);
    }
    seen
}
