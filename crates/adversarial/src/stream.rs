//! The long hash of an element: AES-256 in counter mode, under a key that BLAKE3 gave.
//!
//! BLAKE3's own long output is as fast only with AVX-512. Nearly every server has AES instructions.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes256Enc, Block};
use bytemuck::{Pod, cast_slice_mut};

/// The most words in an element.
pub const ELEMENT_WORDS: usize = 4;

/// The first counters. Reading them is faster than writing them out for each element.
static COUNTERS: [[u8; 16]; 1024] = {
    let mut counters = [[0; 16]; 1024];
    let mut at = 0;
    while at < counters.len() {
        counters[at] = (at as u128).to_le_bytes();
        at += 1;
    }
    counters
};

#[derive(Clone)]
pub struct Stream {
    cipher: Aes256Enc,
    next_block: usize,
}

/// An element's bytes, padded with zeros.
#[inline]
fn bytes(element: &[u64]) -> [u8; 8 * ELEMENT_WORDS] {
    let word = |at: usize| element.get(at).map_or([0; 8], |word| word.to_le_bytes());
    bytemuck::cast(std::array::from_fn::<_, ELEMENT_WORDS, _>(word))
}

/// The keyed BLAKE3 hash of an element.
#[inline]
pub fn keyed_hash(key: &[u8; 32], element: &[u64]) -> [u8; 32] {
    blake3::keyed_hash(key, &bytes(element)[..8 * element.len()]).into()
}

impl Stream {
    #[inline]
    fn new(key: [u8; 32]) -> Self {
        Self {
            cipher: Aes256Enc::new(&key.into()),
            next_block: 0,
        }
    }

    /// The stream of any element under `key`.
    #[inline]
    pub fn keyed(key: &[u8; 32], element: &[u64]) -> Self {
        Self::new(keyed_hash(key, element))
    }

    /// The stream of an element that is a BLAKE3 hash already.
    #[inline]
    pub fn of_hash(hash: &[u64]) -> Self {
        Self::new(bytes(hash))
    }

    /// Writes the next bytes. What is left of their last block is skipped.
    #[inline]
    pub fn fill_bytes<T: Pod>(&mut self, out: &mut [T]) {
        let (blocks, tail) = cast_slice_mut::<T, u8>(out).as_chunks_mut();
        self.fill_blocks(blocks);
        if !tail.is_empty() {
            let mut last = [[0; 16]];
            self.fill_blocks(&mut last);
            tail.copy_from_slice(&last[0][..tail.len()]);
        }
    }

    /// The same, as little-endian words.
    #[inline]
    pub fn fill(&mut self, words: &mut [u32]) {
        self.fill_bytes(words);
        for word in words {
            *word = u32::from_le(*word);
        }
    }

    fn fill_blocks(&mut self, blocks: &mut [[u8; 16]]) {
        let numbers = self.next_block..self.next_block + blocks.len();
        self.next_block = numbers.end;
        let blocks = Block::cast_slice_from_core_mut(blocks);
        if let Some(counters) = COUNTERS.get(numbers.clone()) {
            let counters = Block::cast_slice_from_core(counters);
            let encrypted = self.cipher.encrypt_blocks_b2b(counters, blocks);
            encrypted.expect("there is a counter for each block");
        } else {
            for (block, number) in blocks.iter_mut().zip(numbers) {
                *block = (number as u128).to_le_bytes().into();
            }
            self.cipher.encrypt_blocks(blocks);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_aes_in_counter_mode_however_it_is_read() {
        let mut stream = Stream::of_hash(&[0; 4]);
        let mut found = vec![0u8; 20_003];
        found.chunks_mut(4800).for_each(|n| stream.fill_bytes(n));
        // AES-256 of the zero block under the zero key.
        assert_eq!(
            hex::encode(&found[..16]),
            "dc95c078a2408989ad48a21492842087"
        );
        for (number, found) in (0u128..).zip(found.chunks(16)) {
            let mut block = number.to_le_bytes().into();
            stream.cipher.encrypt_block(&mut block);
            assert!(block.starts_with(found), "block {number}");
        }
    }
}
