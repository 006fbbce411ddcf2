//! The cells, in parts: each element is toggled in one cell of each part.

use crate::hash::{Key, position};
use crate::storage::room;
use crate::{Poll, Result};

/// Steps between two polls.
const POLL_EVERY: usize = 1 << 20;

#[derive(Debug, Clone, Copy)]
pub struct Table {
    pub key: Key,
    /// The number of parts (the paper's k).
    pub hashes: usize,
    /// The cells in one part.
    pub part: usize,
}

/// The half of a hash that chooses the cells.
fn place(hash: u128) -> u64 {
    (hash >> 64) as u64
}

impl Table {
    #[inline(always)]
    fn position(self, place: u64, part: usize) -> usize {
        position(place, part, self.part)
    }

    /// Adds each element that is absent, and removes each that is present.
    pub fn toggle<const WIDTH: usize>(self, cells: &mut [u64], elements: &[u64], hashes: &[u128]) {
        let (cells, elements) = (cells.as_chunks_mut::<WIDTH>().0, elements.as_chunks().0);
        for part in 0..self.hashes {
            for (element, &hash) in elements.iter().zip(hashes) {
                xor(&mut cells[self.position(place(hash), part)], element);
            }
        }
    }

    /// Toggles whatever a cell seems to hold alone, until none does or the steps run out, and
    /// returns in order what was toggled an odd number of times. That is the set, apart from zero
    /// and from bad luck, if the cells are then empty.
    ///
    /// A cell looks pure when its content hashes to it, which a mixed cell does once in `part`.
    /// Such a false peel adds a foreign element, which a later round finds alone and takes out
    /// again. That needs rounds: depth first, the two steps would undo each other for ever.
    pub fn peel<const WIDTH: usize>(
        self,
        cells: &mut [u64],
        poll: Poll,
    ) -> Result<Vec<[u64; WIDTH]>> {
        let cells = cells.as_chunks_mut::<WIDTH>().0;
        let step_limit = 2 * cells.len() + 64;
        // The cells that have changed since they were last looked at, as a list and as flags.
        let (mut changed, mut stale) = (room(cells.len())?, room(cells.len())?);
        changed.extend(0..cells.len() as u32);
        stale.resize(cells.len(), true);
        let (mut pure, mut toggled) = (room(cells.len())?, room(step_limit)?);

        while !changed.is_empty() {
            self.find_pure(cells, &changed, &mut pure, poll);
            for at in changed.drain(..) {
                stale[at as usize] = false;
            }
            for (step, (at, place)) in pure.drain(..).enumerate() {
                if step % POLL_EVERY == 0 {
                    poll();
                }
                if stale[at as usize] || toggled.len() == step_limit {
                    continue;
                }
                let element = cells[at as usize];
                toggled.push(element);
                for part in 0..self.hashes {
                    let touched = self.position(place, part);
                    xor(&mut cells[touched], &element);
                    if !std::mem::replace(&mut stale[touched], true) {
                        changed.push(touched as u32);
                    }
                }
            }
        }
        Ok(odd_ones(toggled, poll))
    }

    /// Appends those of `candidates` that look pure, each with its place.
    fn find_pure<const WIDTH: usize>(
        self,
        cells: &[[u64; WIDTH]],
        candidates: &[u32],
        pure: &mut Vec<(u32, u64)>,
        poll: Poll,
    ) {
        const BATCH: usize = 64;
        let (mut contents, mut hashes) = ([[0; WIDTH]; BATCH], [0; BATCH]);
        for batch in candidates.chunks(BATCH) {
            poll();
            for (content, &at) in contents.iter_mut().zip(batch) {
                *content = cells[at as usize];
            }
            let words = contents[..batch.len()].as_flattened();
            self.key
                .hash_elements(words, WIDTH, &mut hashes[..batch.len()]);
            for ((&at, content), &hash) in batch.iter().zip(&contents).zip(&hashes) {
                let home = self.position(place(hash), (at / self.part as u32) as usize);
                if home == at as usize && *content != [0; WIDTH] {
                    pure.push((at, place(hash)));
                }
            }
        }
    }
}

#[inline(always)]
fn xor<const WIDTH: usize>(cell: &mut [u64; WIDTH], element: &[u64; WIDTH]) {
    for (word, term) in cell.iter_mut().zip(element) {
        *word ^= term;
    }
}

/// Sorts, and cancels equal elements in pairs.
fn odd_ones<T: Ord + Copy>(mut elements: Vec<T>, poll: Poll) -> Vec<T> {
    let mut comparisons = 0usize;
    elements.sort_unstable_by(|a, b| {
        comparisons += 1;
        if comparisons.is_multiple_of(POLL_EVERY) {
            poll();
        }
        a.cmp(b)
    });
    let mut kept = 0;
    for at in 0..elements.len() {
        if kept > 0 && elements[kept - 1] == elements[at] {
            kept -= 1;
        } else {
            elements[kept] = elements[at];
            kept += 1;
        }
    }
    elements.truncate(kept);
    elements
}
