//! A row in the form in which it is hashed. Scans and fetches must agree on it to the byte.

use crate::{Result, Source};
use sketchdiff_canon::wire::Tuple;
use sketchdiff_canon::{Encoder, Grid};
use std::ops::Range;

/// Writes a row's columns in canonical form, each rounded to its tolerance.
#[derive(Debug, Clone)]
pub struct RowWriter {
    /// One entry a column, or none at all.
    grids: Vec<Option<Grid>>,
    /// Where each column of the last row starts, and where the row ends.
    starts: Vec<usize>,
    end: usize,
}

impl RowWriter {
    pub(super) fn new(columns: usize, grids: Vec<Option<Grid>>) -> Self {
        Self {
            grids,
            starts: vec![0; columns],
            end: 0,
        }
    }

    /// How many each row has.
    pub fn columns(&self) -> usize {
        self.starts.len()
    }

    /// Appends a row. `encode` writes the column with the given index, and is called in order.
    #[inline(always)]
    pub fn write(
        &mut self,
        out: &mut Encoder,
        mut encode: impl FnMut(usize, &mut Encoder) -> Result<()>,
    ) -> Result<()> {
        out.record(self.starts.len());
        for (column, start) in self.starts.iter_mut().enumerate() {
            *start = out.position();
            encode(column, out)?;
            if let Some(Some(grid)) = self.grids.get(column) {
                out.snap(*start, grid);
            }
        }
        self.end = out.position();
        Ok(())
    }

    /// Leaves in `out` only a fetched row, which has so many fields.
    #[inline]
    pub(crate) fn write_fetched(
        &mut self,
        out: &mut Encoder,
        source: &Source,
        row: &[u8],
        fields: usize,
    ) -> Result<()> {
        let mut fields = Tuple::new(row, fields)?;
        out.clear();
        self.write(out, |column, out| {
            Ok(out.wire(&source.columns[column].shape, fields.field()?)?)
        })
    }

    /// One word of a key column of the last row, which is in `bytes`.
    #[inline(always)]
    pub(crate) fn word(&self, bytes: &[u8], column: usize, word: usize) -> u64 {
        word_of(bytes, self.starts[column], word)
    }

    /// Whether some column is rounded.
    pub(super) fn rounds(&self) -> bool {
        self.grids.iter().any(Option::is_some)
    }

    /// Where a column of the last row lies in the buffer.
    #[inline(always)]
    pub fn span(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts.get(column + 1).copied().unwrap_or(self.end)
    }
}

/// One word of the key's value that starts at `start`. Its words follow its tag.
#[inline(always)]
pub(super) fn word_of(bytes: &[u8], start: usize, word: usize) -> u64 {
    let word = bytes
        .get(start + 1 + 8 * word..)
        .and_then(<[u8]>::first_chunk);
    word.map_or(0, |word| u64::from_le_bytes(*word))
}
