//! A checked reader of PostgreSQL's big-endian wire fields.

use crate::{Error, Result};

#[derive(Debug, Clone, Copy)]
pub struct Cursor<'a>(pub &'a [u8]);

const SHORT: Error = Error::Malformed("it is cut short");

impl<'a> Cursor<'a> {
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(length).ok_or(SHORT)?;
        self.0 = rest;
        Ok(head)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk().ok_or(SHORT)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_be_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    #[inline]
    pub fn i32(&mut self) -> Result<i32> {
        self.array().map(i32::from_be_bytes)
    }

    /// A number of things that follow, each of which takes a byte or more.
    pub fn count(&mut self) -> Result<usize> {
        let count = usize::try_from(self.i32()?).ok();
        count.filter(|&count| count <= self.0.len()).ok_or(SHORT)
    }

    /// A value behind its length, or `None` for NULL.
    #[inline]
    pub fn field(&mut self) -> Result<Option<&'a [u8]>> {
        match self.i32()? {
            -1 => Ok(None),
            length => self.take(length.cast_unsigned() as usize).map(Some),
        }
    }

    /// A LEB128 number, as the canonical form writes lengths.
    #[inline]
    pub fn varint(&mut self) -> Result<usize> {
        let mut number = 0;
        for shift in (0..35).step_by(7) {
            let byte = self.u8()?;
            number |= usize::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Error::Malformed("a length is too long"))
    }

    #[inline]
    pub fn finish(self) -> Result<()> {
        match self.0 {
            [] => Ok(()),
            _ => Err(Error::Malformed("bytes follow its end")),
        }
    }
}

/// A value of a fixed size.
#[inline]
pub fn exact<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    bytes
        .try_into()
        .map_err(|_| Error::Malformed("it has the wrong length"))
}
