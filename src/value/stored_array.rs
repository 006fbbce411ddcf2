//! The layout of an array, which the server's `array.h` gives.

use crate::pg::check_interrupts;
use sketchdiff_compare::Result;

/// The length word, which an array's offsets count and its content leaves out.
const HEADER: usize = 4;
/// The rank, the offset of the elements and their type come before the dimensions.
const DIMENSIONS: usize = 12;

/// The content of an array datum. Its elements are aligned only if the datum was.
#[derive(Clone, Copy)]
pub struct StoredArray<'a>(&'a [u8]);

/// The length of the variable-length datum that starts `bytes`, and of its header.
#[inline(always)]
pub fn varlena_lengths(bytes: &[u8]) -> (usize, usize) {
    match bytes[0] & 1 {
        1 => (usize::from(bytes[0] >> 1), 1),
        _ => (word(bytes, 0) as usize >> 2, HEADER),
    }
}

#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap_or_default())
}

impl<'a> StoredArray<'a> {
    #[inline]
    pub fn new(content: &'a [u8]) -> Self {
        Self(content)
    }

    /// The length and the lower bound of each dimension.
    #[inline]
    pub fn dimensions(self) -> impl ExactSizeIterator<Item = (i32, i32)> {
        let rank = word(self.0, 0) as usize;
        let number = move |index| word(self.0, DIMENSIONS + 4 * index).cast_signed();
        (0..rank).map(move |index| (number(index), number(rank + index)))
    }

    /// The number of elements.
    #[inline]
    pub fn len(self) -> usize {
        let lengths = self.dimensions().map(|(length, _)| length as usize);
        lengths.reduce(|a, b| a * b).unwrap_or(0)
    }

    /// Gives `visit` the bytes from each element on, or nothing for a NULL. It returns how many
    /// the element takes, with its padding.
    #[inline(always)]
    pub fn walk(self, mut visit: impl FnMut(Option<&'a [u8]>) -> Result<usize>) -> Result<()> {
        let bitmap = DIMENSIONS + 8 * self.dimensions().len();
        // The offset is 0 unless there is a bitmap.
        let start = (word(self.0, 4) as usize).checked_sub(HEADER);
        let mut at = start.unwrap_or(bitmap);
        for index in 0..self.len() {
            check_interrupts();
            let is_null = start.is_some() && self.0[bitmap + index / 8] & (1 << (index % 8)) == 0;
            at += visit((!is_null).then(|| &self.0[at..]))?;
        }
        Ok(())
    }
}
