//! Rows that are written a column at a time, each in a slot of its own.
//!
//! A loop over one column knows its type, and no row waits for the one before. That takes about half
//! of the time of writing row by row.

use crate::encoder::SCALAR_OVERHEAD;
use crate::{Encoder, QuickEncoder};
use std::ops::Range;

/// The bytes that a number or a time takes.
const WORD_BYTES: usize = 9;

/// The rows of a page. One that does not fit its slot is left out, for the caller to write alone.
#[derive(Debug, Default)]
pub struct Slots {
    bytes: Vec<u8>,
    /// The size of each slot.
    size: usize,
    /// The length of each row so far, or `size` if it is left out.
    lengths: Vec<usize>,
}

impl Slots {
    /// Starts a row of so many columns for each entry of `is_left_out`. Together they are stored in
    /// at most `stored` bytes.
    pub fn start(&mut self, is_left_out: &[bool], columns: usize, stored: usize) {
        let rows = is_left_out.len();
        self.size = 2 * stored / rows.max(1) + WORD_BYTES * columns + 2 * SCALAR_OVERHEAD;
        self.bytes.resize(self.bytes.len().max(rows * self.size), 0);
        self.lengths.clear();
        self.lengths.resize(rows, 0);
        self.column(is_left_out, |&is_left_out, out| {
            out.record(columns);
            !is_left_out
        });
    }

    /// Has `write` add a value to each row that has room for a scalar. It says whether it could.
    #[inline(always)]
    pub fn column<T>(
        &mut self,
        values: &[T],
        mut write: impl FnMut(&T, &mut QuickEncoder) -> bool,
    ) {
        assert_eq!(values.len(), self.lengths.len());
        let slots = self.bytes.chunks_exact_mut(self.size);
        for ((slot, length), value) in slots.zip(&mut self.lengths).zip(values) {
            let size = slot.len();
            let mut out = QuickEncoder::within(slot, size.min(*length));
            *length = match out.fits(0) && write(value, &mut out) {
                true => out.position(),
                false => size,
            };
        }
    }

    /// Where the next column will start in each row.
    pub fn positions(&self) -> &[usize] {
        &self.lengths
    }

    /// The slot of a row.
    #[inline(always)]
    pub fn slot(&self, row: usize) -> &[u8] {
        &self.bytes[row * self.size..][..self.size]
    }

    /// Appends some rows to `out`, up to the first that is left out, and the end of each to `ends`.
    #[inline]
    pub fn copy(&self, rows: Range<usize>, out: &mut Encoder, ends: &mut Vec<usize>) {
        let slots = self.bytes[rows.start * self.size..].chunks_exact(self.size);
        let lengths = &self.lengths[rows];
        let whole = lengths.iter().take_while(|&&length| length < self.size);
        let (count, bytes) = whole.fold((0, 0), |(count, sum), length| (count + 1, sum + length));
        let first = ends.len();
        ends.resize(first + count, 0);
        out.quickly(bytes, |out| {
            for ((end, slot), &length) in ends[first..].iter_mut().zip(slots).zip(lengths) {
                out.append(&slot[..length]);
                *end = out.position();
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_those_written_one_by_one_or_are_left_out() {
        let texts = Vec::from_iter((0..400).map(|length| vec![length as u8; length]));
        let is_left_out = Vec::from_iter((0..400).map(|row| row == 7));
        let mut slots = Slots::default();
        slots.start(&is_left_out, 2, 8192);
        slots.column(&texts, |text, out| {
            let fits = out.fits(text.len());
            fits.then(|| out.text(text)).is_some()
        });
        slots.column(&texts, |text, out| {
            out.integer(text.len() as i64);
            true
        });
        let mut kept = Vec::new();
        for (row, text) in texts.iter().enumerate() {
            let (mut ours, mut alone, mut ends) = (Encoder::default(), Encoder::default(), vec![]);
            slots.copy(row..row + 1, &mut ours, &mut ends);
            alone.record(2);
            alone.text(text);
            alone.integer(row as i64);
            if !ends.is_empty() {
                assert_eq!(
                    (ours.bytes(), &ends[..]),
                    (alone.bytes(), &[alone.position()][..])
                );
                kept.push(row);
            }
        }
        assert_eq!(kept, Vec::from_iter((0..=118).filter(|&row| row != 7)));
    }
}
