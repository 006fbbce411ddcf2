//! The codeword of one level (section 4.1): the cells of a graph, part after part.

use super::cell::{self, Entry};
use crate::error::filled;
use crate::graph::{Graph, Level};
use sketchdiff_sketches::{Poll, Result};

/// Elements placed at a time, one part after another, so that their cache misses overlap.
const BATCH: usize = 64;
/// The fewest elements for which [`cell::add_many`] pays.
const MANY: usize = 8;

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

    /// Figure 1's insert, and with a negative weight its delete.
    pub fn add<const N: usize>(
        self,
        sums: &mut [[u64; N]],
        elements: &[u64],
        weight: super::Weight,
        poll: Poll,
    ) {
        let most = BATCH.min(elements.len() / self.element_words);
        if self.is_one_cell() && most >= MANY {
            for batch in elements.chunks(BATCH * self.element_words) {
                poll();
                let points = batch.chunks_exact(self.element_words).map(cell::point);
                cell::add_many(sums, &points.collect::<Vec<_>>(), weight.residue());
            }
            return;
        }
        let stride = self.degree();
        let mut terms = vec![[0; N]; most * self.width];
        let mut edges = vec![0; most * stride];
        let mut starts = [0; BATCH];
        let weight = weight.residue();
        for batch in elements.chunks(BATCH * self.element_words) {
            poll();
            let count = batch.len() / self.element_words;
            for (at, element) in batch.chunks_exact(self.element_words).enumerate() {
                let entry: Entry<N> = (cell::point(element), weight);
                cell::fill(&mut terms[at * self.width..][..self.width], entry);
                let own = &mut edges[at * stride..][..stride];
                self.graph.edges(element).fill(own);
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
