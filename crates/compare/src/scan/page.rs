//! Feeding a scan the rows of a page together, a column at a time.

use super::tally::Tally;
use super::writer::word_of;
use super::{BATCH_ROWS, Scan};
use crate::Result;
use crate::plan::MAX_CARRIED_WORDS;
use sketchdiff_canon::{Encoder, Slots};
use sketchdiff_sketches::Storage;
use std::ops::Range;

/// The rows of one page of a table.
pub trait Page {
    /// The most bytes that they take there.
    const BYTES: usize;

    /// Whether each row has a value that is compressed or stored apart, and so may be of any size.
    fn toasted(&self) -> &[bool];

    /// Writes one column of every row.
    fn encode_column(&mut self, column: usize, slots: &mut Slots);

    /// Writes one value of a row that is left out of those.
    fn encode(&mut self, row: usize, column: usize, out: &mut Encoder) -> Result<()>;
}

/// A page's rows while they are written.
#[derive(Default)]
pub(super) struct Columns {
    slots: Slots,
    /// For each carried word, where its column starts in each row.
    key_starts: [Vec<usize>; MAX_CARRIED_WORDS],
}

impl<W: Storage> Scan<W> {
    /// Takes in the rows of a page, whose places are `place` plus these offsets.
    #[doc(hidden)]
    pub fn page<P: Page>(&mut self, place: u64, offsets: &[u16], page: &mut P) -> Result<()> {
        // A value can be rounded only as its row is written.
        let by_column = !self.writer.rounds();
        if by_column {
            self.write_columns(page);
        }
        let mut next = 0;
        while next < offsets.len() {
            let end = offsets.len().min(next + BATCH_ROWS - self.batch.ends.len());
            let copied = if by_column { self.copy(next..end) } else { 0 };
            if copied == 0 {
                self.write(|column, out| page.encode(next, column, out))?;
            }
            let taken = &offsets[next..][..copied.max(1)];
            for run in taken.chunk_by(|one, next| one + 1 == *next) {
                let (start, length) = (place + u64::from(run[0]), run.len() as u64);
                match self.batch.runs.last_mut() {
                    Some([first, before]) if *first + *before == start => *before += length,
                    _ => self.batch.runs.push([start, length]),
                }
            }
            next += taken.len();
            self.flush_if_full()?;
        }
        Ok(())
    }

    fn write_columns<P: Page>(&mut self, page: &mut P) {
        let Columns { slots, key_starts } = &mut self.columns;
        slots.start(page.toasted(), self.spec.columns, P::BYTES);
        for column in 0..self.spec.columns {
            for (&(own, _), starts) in self.spec.carried.iter().zip(&mut *key_starts) {
                if own == column {
                    slots.positions().clone_into(starts);
                }
            }
            page.encode_column(column, slots);
        }
    }

    /// Moves rows into the batch, up to the first that is left out, and says how many.
    fn copy(&mut self, rows: Range<usize>) -> usize {
        let (Columns { slots, key_starts }, batch) = (&self.columns, &mut self.batch);
        let before = batch.ends.len();
        slots.copy(rows.clone(), &mut batch.rows, &mut batch.ends);
        if let Tally::Cells(table) = &self.tally {
            (before..batch.ends.len()).for_each(|row| table.prefetch(row));
        }
        let words = self.spec.carried.len();
        batch.keys.resize(words * batch.ends.len(), 0);
        for (index, (&(_, word), starts)) in self.spec.carried.iter().zip(key_starts).enumerate() {
            let keys = batch.keys[words * before..].chunks_exact_mut(words);
            for (key, row) in keys.zip(rows.clone()) {
                key[index] = word_of(slots.slot(row), starts[row], word);
            }
        }
        batch.ends.len() - before
    }
}
