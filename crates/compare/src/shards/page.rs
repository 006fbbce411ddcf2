//! Fetched rows on their way from the coordinator: a byte that is 1 if more pages follow, and then
//! each row after its length as a little-endian `u32`.

use crate::{Error, Result};
use sketchdiff_canon::Error as ValueError;
use sketchdiff_sketches::bytes::Reader;

/// A page ends with the row that takes it past this.
const FULL_BYTES: usize = 1 << 20;

pub struct Page {
    bytes: Vec<u8>,
    /// Where the next row to read starts.
    position: usize,
}

impl Default for Page {
    fn default() -> Self {
        Self::from_bytes(vec![0])
    }
}

impl Page {
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { bytes, position: 1 }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    pub fn push(&mut self, row: &[u8]) -> Result<()> {
        let length = u32::try_from(row.len()).map_err(|_| ValueError::TooLarge)?;
        (self.bytes.try_reserve(4 + row.len())).map_err(|_| ValueError::TooLarge)?;
        self.bytes.extend(length.to_le_bytes());
        self.bytes.extend_from_slice(row);
        self.bytes[0] = u8::from(self.bytes.len() > FULL_BYTES);
        Ok(())
    }

    /// Whether another page follows.
    pub fn is_full(&self) -> bool {
        self.bytes.first() == Some(&1)
    }

    pub fn has_row(&self) -> bool {
        self.position < self.bytes.len()
    }

    pub fn take_row(&mut self) -> Result<&[u8]> {
        let rest = self.bytes.get(self.position..);
        let mut reader = Reader::new(rest.ok_or_else(|| Error::protocol("a page is empty"))?);
        let length = reader.u32()? as usize;
        let row = reader.take(length)?;
        self.position += 4 + length;
        Ok(row)
    }
}
