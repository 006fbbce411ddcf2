//! A row in the form in which it is hashed. Scans and fetches must agree on it to the byte.

use crate::Result;
use sketchdiff_canon::{Encoder, Grid};
use std::ops::Range;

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

    /// Where a column of the last row lies in the buffer.
    #[inline(always)]
    pub fn span(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts.get(column + 1).copied().unwrap_or(self.end)
    }
}
