//! Hashes whose output is part of the stored formats.

use siphasher::sip128::{Hasher128, SipHasher13};
use std::hash::Hasher;

/// A key for SipHash-1-3 with 128-bit output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Key(pub [u64; 2]);

impl Key {
    /// The key that a user's seed stands for. `purpose` keeps the schemes' hashes apart.
    pub fn from_seed(seed: i64, purpose: [u8; 8]) -> Self {
        Self([seed.cast_unsigned(), u64::from_le_bytes(purpose)])
    }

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
