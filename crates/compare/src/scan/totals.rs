//! The count and the 128-bit sum of a multiset of rows.

use crate::{Error, Result};
use std::ops::{Add, Sub};

/// Under a secret random key, equal totals mean equal multisets. Both parts wrap.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Totals {
    /// Each copy counts.
    pub rows: i64,
    /// Of the rows' hashes.
    pub sum: u128,
}

impl Totals {
    /// The length of [`Self::to_bytes`].
    pub const BYTES: usize = 24;

    /// Adds copies of a row, or takes them away if `copies` is negative.
    #[inline]
    pub fn count(&mut self, hash: u128, copies: i64) {
        self.rows = self.rows.wrapping_add(copies);
        self.sum = self.sum.wrapping_add(hash.wrapping_mul(copies as u128));
    }

    /// The form in which they come from the extension.
    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..8].copy_from_slice(&self.rows.to_le_bytes());
        bytes[8..].copy_from_slice(&self.sum.to_le_bytes());
        bytes
    }

    /// Reads what [`Self::to_bytes`] wrote. It takes any bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let parts = bytes
            .split_first_chunk()
            .and_then(|(rows, sum)| Some((*rows, sum.try_into().ok()?)));
        let (rows, sum) =
            parts.ok_or_else(|| Error::protocol("a table's totals have the wrong length"))?;
        Ok(Self {
            rows: i64::from_le_bytes(rows),
            sum: u128::from_le_bytes(sum),
        })
    }
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            rows: self.rows.wrapping_add(other.rows),
            sum: self.sum.wrapping_add(other.sum),
        }
    }
}

impl Sub for Totals {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            rows: self.rows.wrapping_sub(other.rows),
            sum: self.sum.wrapping_sub(other.sum),
        }
    }
}
