//! Adding to a table that does not fit the cache, without waiting for memory.
//!
//! Elements wait here for one batch. Meanwhile their caller prefetches their cells a few at a time,
//! between other work, and the additions then find the cells in the cache.

use super::{Layout, Mark, cell};
use crate::Sign;
use crate::vector::prefetch;

/// Single copies of elements that are not yet in their table, which has `HASHES` parts.
#[derive(Debug)]
pub struct Queue<const HASHES: usize> {
    layout: Layout,
    /// For each element, the cell that holds it alone, and where its cells start in the table.
    terms: Vec<u64>,
    starts: Vec<[u32; HASHES]>,
}

impl<const HASHES: usize> Queue<HASHES> {
    /// An empty queue for a table whose [`Layout`] has this `part` and these `element_words`.
    pub fn new(part: usize, element_words: usize) -> Self {
        let layout = Layout {
            hashes: HASHES,
            part,
            element_words,
        };
        Self {
            layout,
            terms: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// Queues the element that is `head` and then `last`.
    #[inline(always)]
    pub fn push(&mut self, head: &[u64], last: u64, mark: Mark) {
        debug_assert_eq!(head.len() + 1, self.layout.element_words);
        match *head {
            [] => self.terms.extend([1, last, mark.check]),
            [word] => self.terms.extend([1, word, last, mark.check]),
            _ => self
                .terms
                .extend([1].iter().chain(head).chain(&[last, mark.check])),
        }
        let start =
            |hash| (self.layout.position(mark.place, hash) * self.layout.cell_words()) as u32;
        self.starts.push(std::array::from_fn(start));
    }

    /// Starts to load the cells of the element at `index`, if there is one.
    #[inline(always)]
    pub fn prefetch(&self, table: &[u64], index: usize) {
        for &start in self.starts.get(index).into_iter().flatten() {
            prefetch(table.as_ptr().wrapping_add(start as usize));
        }
    }

    /// Adds all that is queued to the table.
    pub fn apply(&mut self, table: &mut [u64]) {
        match self.layout.cell_words() {
            3 => self.apply_cells(table, 3),
            4 => self.apply_cells(table, 4),
            5 => self.apply_cells(table, 5),
            width => self.apply_cells(table, width),
        }
        self.terms.clear();
        self.starts.clear();
    }

    /// Inlined so that a constant `width` unrolls it.
    #[inline(always)]
    fn apply_cells(&self, table: &mut [u64], width: usize) {
        for (term, starts) in self.terms.chunks_exact(width).zip(&self.starts) {
            for &start in starts {
                cell::combine(&mut table[start as usize..][..width], term, Sign::Plus);
            }
        }
    }
}
