//! A checked reader of little-endian fields.

use crate::{Error, Result};

/// The bytes that are not yet read. Reading past their end gives [`Error::Damaged`].
pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Starts at the first byte.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// How many bytes are not yet read.
    pub fn remaining(&self) -> usize {
        self.0.len()
    }

    /// The next `length` bytes, without a copy.
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(length).ok_or_else(cut_short)?;
        self.0 = rest;
        Ok(head)
    }

    /// A copy of the next `N` bytes.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk().ok_or_else(cut_short)?;
        self.0 = rest;
        Ok(*head)
    }

    /// The next byte.
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    /// The next 2 bytes, the lowest first.
    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    /// The next 4 bytes, the lowest first.
    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// The next 8 bytes, the lowest first.
    #[inline]
    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    /// The next 8 bytes, the lowest first, in two's complement.
    pub fn i64(&mut self) -> Result<i64> {
        self.array().map(i64::from_le_bytes)
    }

    /// Fills `words` from the input.
    pub fn words(&mut self, words: &mut [u64]) -> Result<()> {
        for word in words {
            *word = self.u64()?;
        }
        Ok(())
    }

    /// Fails unless every byte was read.
    pub fn finish(self) -> Result<()> {
        match self.0.len() {
            0 => Ok(()),
            extra => Err(Error::damaged(format!("{extra} bytes follow its end"))),
        }
    }
}

#[cold]
fn cut_short() -> Error {
    Error::damaged("it is cut short")
}

/// Appends `words`, each in little-endian order.
pub fn put_words(out: &mut Vec<u8>, words: &[u64]) {
    out.extend(words.iter().flat_map(|word| word.to_le_bytes()));
}
