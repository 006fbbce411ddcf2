//! Hashes whose output is part of the stored formats.

mod blake3_lanes;
mod lanes;

use crate::vector::Cpu;
use siphasher::sip128::{Hasher128, SipHasher13};
use std::hash::Hasher;

/// The most elements in one of [`Key::in_batches`].
pub(crate) const BATCH: usize = 256;

/// A key for SipHash-1-3 with 128-bit output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Key(pub [u64; 2]);

/// A key derived by hashing.
impl From<u128> for Key {
    fn from(hash: u128) -> Self {
        Self([hash as u64, (hash >> 64) as u64])
    }
}

impl Key {
    /// The key that a user's seed stands for. `purpose` keeps the schemes' hashes apart.
    pub fn from_seed(seed: i64, purpose: [u8; 8]) -> Self {
        Self([seed.cast_unsigned(), u64::from_le_bytes(purpose)])
    }

    /// The hash of one message, the same on every machine.
    #[inline]
    pub fn hash(self, bytes: &[u8]) -> u128 {
        SipHasher13::new_with_keys(self.0[0], self.0[1])
            .hash(bytes)
            .as_u128()
    }

    /// The hash of `words`, each in little-endian order.
    #[inline]
    pub fn hash_words(self, words: &[u64]) -> u128 {
        let mut hasher = SipHasher13::new_with_keys(self.0[0], self.0[1]);
        for word in words {
            hasher.write(&word.to_le_bytes());
        }
        hasher.finish128().as_u128()
    }

    /// Sets `out[i]` to the [`Self::hash`] of `bytes[ends[i - 1]..ends[i]]`, several messages at a
    /// time. The first starts at 0.
    ///
    /// # Panics
    /// If `ends` and `out` differ in length, or `ends` goes backwards or past `bytes`.
    pub fn hash_many(&self, bytes: &[u8], ends: &[usize], out: &mut [u128]) {
        assert_eq!(ends.len(), out.len());
        let key = *self;
        Cpu::best().run(lanes::Messages {
            key,
            bytes,
            ends,
            out,
        });
    }

    /// Sets `out[i]` to the [`Self::hash_words`] of element `i`, several elements at a time.
    ///
    /// # Panics
    /// Unless `words` has `width` words, at least one, for each entry of `out`.
    pub fn hash_elements(&self, words: &[u64], width: usize, out: &mut [u128]) {
        assert_eq!(words.len(), width * out.len());
        let key = *self;
        Cpu::best().run(lanes::Elements {
            key,
            words,
            width,
            out,
        });
    }

    /// Calls `each` with a few hundred elements at a time, and their hashes.
    pub(crate) fn in_batches(
        self,
        words: &[u64],
        width: usize,
        mut each: impl FnMut(&[u64], &[u128]),
    ) {
        let mut hashes = [0; BATCH];
        for batch in words.chunks(BATCH * width) {
            let hashes = &mut hashes[..batch.len() / width];
            self.hash_elements(batch, width, hashes);
            each(batch, hashes);
        }
    }
}

/// Sets `out[i]` to the BLAKE3 hash of the bytes that end at `ends[i]`, several messages at a time.
#[doc(hidden)]
pub fn blake3_many(bytes: &[u8], ends: &[usize], out: &mut [[u8; 32]]) {
    Cpu::best().run(blake3_lanes::Messages { bytes, ends, out });
}

/// Output number `index` of Steele, Lea and Flood's SplitMix64, started from `state`.
#[inline]
pub fn split_mix(state: u64, index: u64) -> u64 {
    let mut z = state.wrapping_add((index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// Maps a uniform word to `0..range` by its high bits, so that halving `range` halves the result.
#[inline]
pub fn scale(word: u64, range: usize) -> usize {
    ((u128::from(word) * range as u128) >> 64) as usize
}

/// An element's cell in part number `part` of a table whose parts have `cells` cells each.
#[inline(always)]
pub(crate) fn position(place: u64, part: usize, cells: usize) -> usize {
    part * cells + scale(split_mix(place, part as u64), cells)
}
