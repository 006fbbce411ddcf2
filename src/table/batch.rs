//! Rows fetched together, and how many to fetch next.

use sketchdiff_canon::Error as ValueError;
use sketchdiff_compare::Result;

const FIRST_ROWS: usize = 64;
const MAX_ROWS: usize = 1 << 15;
/// The size that a cursor's batches grow toward.
const TARGET_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct Batch {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The rows already given out.
    taken: usize,
}

impl Batch {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.taken = 0;
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Adds a row of at most `room` bytes, which `write` appends.
    pub fn push(
        &mut self,
        room: usize,
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.bytes
            .try_reserve(room)
            .map_err(|_| ValueError::TooLarge)?;
        write(&mut self.bytes)?;
        self.ends.push(self.bytes.len());
        Ok(())
    }

    pub fn advance(&mut self) -> bool {
        let more = self.taken < self.len();
        self.taken += usize::from(more);
        more
    }

    pub fn row(&self) -> &[u8] {
        let end = |rows: usize| rows.checked_sub(1).map_or(0, |last| self.ends[last]);
        &self.bytes[end(self.taken.saturating_sub(1))..end(self.taken)]
    }

    /// How many rows to ask a cursor for, judging by this batch.
    pub fn next_size(&self) -> usize {
        match self.len() {
            0 => FIRST_ROWS,
            rows => {
                (TARGET_BYTES * rows / self.bytes.len().max(1)).clamp(1, MAX_ROWS.min(16 * rows))
            }
        }
    }
}
