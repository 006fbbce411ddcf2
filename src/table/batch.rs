//! Rows fetched together, and how many to fetch next.

use sketchdiff_canon::Error as ValueError;
use sketchdiff_canon::wire::record_into_tuple;
use sketchdiff_compare::Result;

const FIRST_ITEMS: usize = 64;
const MAX_ITEMS: usize = 1 << 13;
/// The size that a cursor's batches grow toward.
const TARGET_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct Batch {
    /// Whole rows, and then the start of one whose other pieces are yet to come.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The rows already given out.
    taken: usize,
    /// Whether a query gives its rows in pieces, or whole.
    pub is_in_pieces: bool,
    /// Whether they come as `record_send` gives them, and not yet as binary COPY does.
    pub has_records: bool,
    /// The rows or pieces of the last fetch, and their bytes.
    fetched: (usize, usize),
}

impl Batch {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.start_fetch();
    }

    /// Drops the whole rows.
    pub fn start_fetch(&mut self) {
        if let Some(&end) = self.ends.last() {
            self.bytes.drain(..end);
        }
        if self.bytes.len() < TARGET_BYTES {
            self.bytes.shrink_to(4 * TARGET_BYTES);
        }
        self.ends.clear();
        (self.taken, self.fetched) = (0, (0, 0));
    }

    /// The rows or pieces that the last fetch gave.
    pub fn fetched(&self) -> usize {
        self.fetched.0
    }

    /// Adds a row or a piece of at most `room` bytes, which `write` appends.
    pub fn push(
        &mut self,
        room: usize,
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.bytes
            .try_reserve(room)
            .map_err(|_| ValueError::TooLarge)?;
        write(&mut self.bytes)?;
        if !self.is_in_pieces || self.bytes.pop() == Some(1) {
            if self.has_records {
                record_into_tuple(&mut self.bytes, self.ends.last().copied().unwrap_or(0))?;
            }
            self.ends.push(self.bytes.len());
        }
        self.fetched = (self.fetched.0 + 1, self.fetched.1 + room);
        Ok(())
    }

    pub fn advance(&mut self) -> bool {
        let more = self.taken < self.ends.len();
        self.taken += usize::from(more);
        more
    }

    pub fn row(&self) -> &[u8] {
        let end = |rows: usize| rows.checked_sub(1).map_or(0, |last| self.ends[last]);
        &self.bytes[end(self.taken.saturating_sub(1))..end(self.taken)]
    }

    /// How many rows or pieces to ask a cursor for, judging by the last fetch.
    pub fn next_size(&self) -> usize {
        match self.fetched {
            (0, _) => FIRST_ITEMS,
            (items, bytes) => {
                (TARGET_BYTES * items / bytes.max(1)).clamp(1, MAX_ITEMS.min(16 * items))
            }
        }
    }
}
