//! A fetched row as the sorter holds it.

use crate::Which;
use std::cmp::Ordering;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Record<'a> {
    /// Equal exactly for equal keys, and in the order in which they are reported.
    pub key: &'a [u8],
    pub hash: u128,
    pub which: Which,
    pub copies: i64,
    pub row: &'a [u8],
}

impl<'a> Record<'a> {
    /// The lengths of the key and the row, the hash, and the signed copies.
    const HEADER: usize = 32;

    pub fn length(&self) -> usize {
        Self::HEADER + self.key.len() + self.row.len()
    }

    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut header = [0; Self::HEADER];
        header[..4].copy_from_slice(&(self.key.len() as u32).to_le_bytes());
        header[4..8].copy_from_slice(&(self.row.len() as u32).to_le_bytes());
        header[8..24].copy_from_slice(&self.hash.to_le_bytes());
        header[24..].copy_from_slice(&(self.which.sign() * self.copies).to_le_bytes());
        out.extend_from_slice(&header);
        out.extend_from_slice(self.key);
        out.extend_from_slice(self.row);
    }

    /// Reads what [`Self::write`] wrote.
    #[inline]
    pub fn read(bytes: &'a [u8]) -> Self {
        let words: &[[u8; 8]] = bytes[..Self::HEADER].as_chunks().0;
        let [lengths, low, high, copies] = [0, 1, 2, 3].map(|at| u64::from_le_bytes(words[at]));
        let (key, rest) = bytes[Self::HEADER..].split_at(lengths as u32 as usize);
        Self {
            key,
            hash: u128::from(high) << 64 | u128::from(low),
            which: if copies.cast_signed() > 0 {
                Which::Left
            } else {
                Which::Right
            },
            copies: copies.cast_signed().abs(),
            row: &rest[..(lengths >> 32) as usize],
        }
    }

    /// The key's first bytes as a number, which settles most comparisons.
    #[inline]
    pub fn prefix(&self) -> u128 {
        let mut prefix = [0; 16];
        let length = self.key.len().min(16);
        prefix[..length].copy_from_slice(&self.key[..length]);
        u128::from_be_bytes(prefix)
    }

    #[inline]
    pub fn order(&self, other: &Self) -> Ordering {
        (self.key, self.hash).cmp(&(other.key, other.hash))
    }
}
