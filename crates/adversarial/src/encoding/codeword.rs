//! The codeword of one level (section 4.1): the cells of a graph, part after part.

use super::batch;
use super::cell::{self, Entry};
use super::field::Residue;
use crate::error::filled;
use crate::graph::{Graph, Level};
use sketchdiff_sketches::{Poll, Result};

/// Elements placed at a time, one part after another, so that their cache misses overlap.
const BATCH: usize = 64;
/// The fewest elements for which [`batch::add`] pays.
const MANY: usize = 8;
/// The most sums that are worked out before any is placed, unless one element has more.
const TERMS: usize = 1 << 16;

/// The shape of a codeword. Its sums are passed to each method.
#[derive(Debug, Clone, Copy)]
pub struct Codeword {
    pub graph: Graph,
    pub level: Level,
    /// The sums in a cell: 2ℓ, and one more if it is the only cell.
    pub width: usize,
    pub element_words: usize,
}

impl Codeword {
    pub fn degree(self) -> usize {
        self.graph.degree as usize
    }

    /// Whether every element goes to the same cell, and to no other.
    pub fn is_one_cell(self) -> bool {
        self.graph.cells() == 1
    }

    /// The number of the cell that `edge` leads to in `part`.
    #[inline]
    pub fn position(self, part: usize, edge: u32) -> usize {
        (part << self.level.bits) + self.level.cell(edge)
    }

    /// The number of entries that are best added at once.
    pub fn batch(self) -> usize {
        if self.is_one_cell() {
            batch::size(self.width)
        } else {
            BATCH
        }
    }

    /// Figure 1's insert, and with a negative weight its delete, for up to [`Self::batch`] entries.
    pub fn add<const N: usize>(self, sums: &mut [[u64; N]], entries: &[Entry<N>], poll: Poll) {
        if self.is_one_cell() && entries.len() >= MANY {
            return batch::add(sums, entries, poll);
        }
        let most = BATCH.min(entries.len()).min(TERMS / self.width).max(1);
        let stride = self.degree();
        let mut terms = vec![[0; N]; most * self.width];
        let mut edges = vec![0; most * stride];
        let mut starts = [0; BATCH];
        for batch in entries.chunks(most) {
            poll();
            let count = batch.len();
            for (at, &entry) in batch.iter().enumerate() {
                cell::fill(&mut terms[at * self.width..][..self.width], entry);
                let Residue(element) = entry.0 - Residue::ONE;
                let own = &mut edges[at * stride..][..stride];
                self.graph.edges(&element[..self.element_words]).fill(own);
            }
            for part in 0..self.degree() {
                poll();
                // Reading each cache line first lets many of them be on their way at once.
                let mut seen = 0;
                for (at, start) in starts[..count].iter_mut().enumerate() {
                    *start = self.position(part, edges[at * stride + part]) * self.width;
                    let words = sums[*start..*start + self.width].as_flattened();
                    seen ^= words[words.len() - 1];
                    seen = words.chunks(8).fold(seen, |seen, line| seen ^ line[0]);
                }
                std::hint::black_box(seen);
                for (&start, term) in starts[..count].iter().zip(terms.chunks_exact(self.width)) {
                    cell::add(&mut sums[start..start + self.width], term);
                }
            }
        }
    }

    /// The codeword of the same multiset at `level`, which is this one or a lower one.
    pub fn fold<const N: usize>(
        self,
        sums: &[[u64; N]],
        level: Level,
        poll: Poll,
    ) -> Result<(Self, Vec<[u64; N]>)> {
        let lower = Self { level, ..self };
        let mut folded = filled([0; N], (self.degree() << level.bits) * self.width)?;
        for (part, cells) in sums.chunks(self.width << self.level.bits).enumerate() {
            poll();
            for (at, term) in cells.chunks_exact(self.width).enumerate() {
                let start = lower.position(part, self.level.edge(at as u32)) * self.width;
                cell::add(&mut folded[start..start + self.width], term);
            }
        }
        Ok((lower, folded))
    }
}
