//! A partitioned table of cells: each element goes to one cell of each part.

use super::cell;
use crate::bytes::{Reader, put_words};
use crate::hash::position;
use crate::{Result, Sign};

/// What a table needs of an element's hash.
#[derive(Debug, Clone, Copy, Default)]
pub struct Mark {
    /// Tells a cell with one distinct element from a mixed one.
    pub check: u64,
    /// Chooses the cells.
    pub place: u64,
}

impl From<u128> for Mark {
    #[inline]
    fn from(hash: u128) -> Self {
        Self {
            check: hash as u64,
            place: (hash >> 64) as u64,
        }
    }
}

/// The shape of a table. Its words are passed to each method.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    /// The number of parts, and so of cells an element (the paper's k).
    pub hashes: usize,
    /// The cells in one part.
    pub part: usize,
    /// The 64-bit words in one element.
    pub element_words: usize,
}

/// Elements placed at a time. Their cache misses overlap.
const BATCH: usize = 64;

impl Layout {
    /// The cells in all parts together.
    pub fn cells(self) -> usize {
        self.hashes * self.part
    }

    /// The words that a cell takes in memory: a count, a sum of elements and a sum of checks.
    pub fn cell_words(self) -> usize {
        self.element_words + 2
    }

    /// The length of the `table` that the other methods take. All zero is the empty table.
    pub fn words(self) -> usize {
        self.cells() * self.cell_words()
    }

    /// The length of what [`Self::write`] writes.
    pub fn bytes(self) -> usize {
        self.cells() * (self.cell_words() * 8 - 4)
    }

    /// The element's cell in part number `hash`.
    #[inline(always)]
    pub(super) fn position(self, place: u64, hash: usize) -> usize {
        position(place, hash, self.part)
    }

    /// Adds `copies` of each element. `marks` has one entry an element.
    pub fn add(self, table: &mut [u64], elements: &[u64], marks: &[Mark], copies: i64) {
        match self.cell_words() {
            3 => self.add_narrow::<3>(table, elements, marks, copies),
            4 => self.add_narrow::<4>(table, elements, marks, copies),
            5 => self.add_narrow::<5>(table, elements, marks, copies),
            width => {
                let mut term = vec![0; width];
                for (element, mark) in elements.chunks_exact(self.element_words).zip(marks) {
                    cell::fill(&mut term, element, mark.check, copies);
                    for hash in 0..self.hashes {
                        let start = self.position(mark.place, hash) * width;
                        cell::combine(&mut table[start..start + width], &term, Sign::Plus);
                    }
                }
            }
        }
    }

    fn add_narrow<const WIDTH: usize>(
        self,
        table: &mut [u64],
        elements: &[u64],
        marks: &[Mark],
        copies: i64,
    ) {
        let (cells, _) = table.as_chunks_mut::<WIDTH>();
        let mut terms = [[0; WIDTH]; BATCH];
        let mut positions = [0; BATCH];
        for (elements, marks) in elements
            .chunks(BATCH * (WIDTH - 2))
            .zip(marks.chunks(BATCH))
        {
            let marked = elements.chunks_exact(WIDTH - 2).zip(marks);
            for (term, (element, mark)) in terms.iter_mut().zip(marked) {
                cell::fill(term, element, mark.check, copies);
            }
            for hash in 0..self.hashes {
                for (position, mark) in positions.iter_mut().zip(marks) {
                    *position = self.position(mark.place, hash);
                }
                for (&position, term) in positions[..marks.len()].iter().zip(&terms) {
                    cell::combine(&mut cells[position], term, Sign::Plus);
                }
            }
        }
    }

    /// Adds or subtracts a table of the same layout.
    pub fn combine(self, table: &mut [u64], other: &[u64], sign: Sign) {
        let width = self.cell_words();
        for (cell, term) in table.chunks_exact_mut(width).zip(other.chunks_exact(width)) {
            cell::combine(cell, term, sign);
        }
    }

    /// Appends each cell as a 32-bit count and its sum.
    pub fn write(self, table: &[u64], out: &mut Vec<u8>) {
        for cell in table.chunks_exact(self.cell_words()) {
            out.extend((cell[0] as u32).to_le_bytes());
            put_words(out, &cell[1..]);
        }
    }

    /// Fills `table` from what [`Self::write`] wrote. It fails only if the input is too short.
    pub fn read(self, reader: &mut Reader, table: &mut [u64]) -> Result<()> {
        for cell in table.chunks_exact_mut(self.cell_words()) {
            cell[0] = reader.u32()?.into();
            reader.words(&mut cell[1..])?;
        }
        Ok(())
    }
}
