//! BLAKE3 of many short messages, two to each 64-bit lane.
//!
//! The hash is that of O'Connor, Aumasson, Neves and Wilcox-O'Hearn, "BLAKE3: one function, fast
//! everywhere". Its own crate fills vectors only from the chunks of one long message.

use crate::vector::{Kernel, Lanes, MAX_LANES};

const BLOCK: usize = 64;
/// A message of up to one chunk is hashed with no tree.
const CHUNK: usize = 1024;
const GROUP: usize = 2 * MAX_LANES;

const IV: [u32; 8] = [
    0x6a09_e667,
    0xbb67_ae85,
    0x3c6e_f372,
    0xa54f_f53a,
    0x510e_527f,
    0x9b05_688c,
    0x1f83_d9ab,
    0x5be0_cd19,
];
const PERMUTATION: [usize; 16] = [2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8];
/// The flag of a message's first block, and those of its last: the chunk's end, and the root.
const FIRST: u64 = 1;
const LAST: u64 = 2 | 8;
const LOW: u64 = u32::MAX as u64;

/// From byte `BLOCK - n` on, the mask that keeps the first `n` bytes of a block.
const MASKS: [[u8; BLOCK]; 2] = [[0xff; BLOCK], [0; BLOCK]];

pub(super) struct Messages<'a> {
    pub bytes: &'a [u8],
    pub ends: &'a [usize],
    pub out: &'a mut [[u8; 32]],
}

#[inline(always)]
fn both<V: Lanes>(word: u32) -> V {
    V::splat(u64::from(word) << 32 | u64::from(word))
}

#[inline(always)]
fn mix<V: Lanes>(
    state: &mut [V; 16],
    [a, b, c, d]: [usize; 4],
    word: V,
    [first, second]: [u32; 2],
) {
    state[a] = state[a].add_halves(word).add_halves(state[b]);
    state[d] = state[d].xor(state[a]).rotate_halves_right(first);
    state[c] = state[c].add_halves(state[d]);
    state[b] = state[b].xor(state[c]).rotate_halves_right(second);
}

/// The paper's G.
#[inline(always)]
fn quarter<V: Lanes>(state: &mut [V; 16], places: [usize; 4], first: V, second: V) {
    mix(state, places, first, [16, 12]);
    mix(state, places, second, [8, 7]);
}

#[inline(always)]
fn round<V: Lanes>(state: &mut [V; 16], words: &mut [V; 16]) {
    let w = *words;
    quarter(state, [0, 4, 8, 12], w[0], w[1]);
    quarter(state, [1, 5, 9, 13], w[2], w[3]);
    quarter(state, [2, 6, 10, 14], w[4], w[5]);
    quarter(state, [3, 7, 11, 15], w[6], w[7]);
    quarter(state, [0, 5, 10, 15], w[8], w[9]);
    quarter(state, [1, 6, 11, 12], w[10], w[11]);
    quarter(state, [2, 7, 8, 13], w[12], w[13]);
    quarter(state, [3, 4, 9, 14], w[14], w[15]);
    for (word, from) in words.iter_mut().zip(PERMUTATION) {
        *word = w[from];
    }
}

#[inline(always)]
fn compress<V: Lanes>(chain: &mut [V; 8], mut words: [V; 16], lengths: V, flags: V) {
    let mut state = [V::splat(0); 16];
    state[..8].copy_from_slice(chain);
    for index in 0..4 {
        state[8 + index] = both(IV[index]);
    }
    (state[14], state[15]) = (lengths, flags);
    for _ in 0..7 {
        round(&mut state, &mut words);
    }
    for index in 0..8 {
        chain[index] = state[index].xor(state[index + 8]);
    }
}

/// One block of each of `V::LANES` messages, padded with zeros: word `i` of all in vector `i`.
#[inline(always)]
fn transposed<V: Lanes>(bytes: &[u8], blocks: &[(usize, usize)]) -> [V; 8] {
    let mut words = [V::splat(0); 8];
    for first in (0..8).step_by(V::LANES) {
        let mut rows = [V::splat(0); MAX_LANES];
        for (row, &(start, length)) in rows.iter_mut().zip(&blocks[..V::LANES]) {
            let mut padded = [0; BLOCK];
            let block = match bytes[start..].first_chunk() {
                Some(block) => block,
                None => {
                    padded[..length].copy_from_slice(&bytes[start..][..length]);
                    &padded
                }
            };
            let mask = &MASKS.as_flattened()[BLOCK - length + 8 * first..];
            *row = V::load_bytes(&block[8 * first..]).and(V::load_bytes(mask));
        }
        V::transpose(&mut rows);
        words[first..][..V::LANES].copy_from_slice(&rows[..V::LANES]);
    }
    words
}

/// Hashes up to `2 * V::LANES` messages, each given as its index, its start and its length.
#[inline(always)]
fn hash_group<V: Lanes>(bytes: &[u8], group: &[[usize; 3]], out: &mut [[u8; 32]]) {
    let mut chain = [V::splat(0); 8];
    for index in 0..8 {
        chain[index] = both(IV[index]);
    }
    let longest = group.iter().map(|&[.., length]| length).max().unwrap_or(0);
    for at in (0..longest.max(1)).step_by(BLOCK) {
        let (mut blocks, mut lengths, mut flags) =
            ([(0, 0); GROUP], [0; MAX_LANES], [0; MAX_LANES]);
        let mut ending = 0u32;
        for (place, &[_, start, length]) in group.iter().enumerate() {
            if at < length.max(1) {
                let (lane, shift, is_last) = (
                    place % V::LANES,
                    place / V::LANES * 32,
                    length - at <= BLOCK,
                );
                blocks[place] = (start + at, (length - at).min(BLOCK));
                lengths[lane] |= (blocks[place].1 as u64) << shift;
                flags[lane] |=
                    ((FIRST * u64::from(at == 0)) | (LAST * u64::from(is_last))) << shift;
                ending |= u32::from(is_last) << place;
            }
        }
        let (low, high) = (
            transposed::<V>(bytes, &blocks),
            transposed::<V>(bytes, &blocks[V::LANES..]),
        );
        let mut words = [V::splat(0); 16];
        for index in 0..8 {
            words[2 * index] = low[index]
                .and(V::splat(LOW))
                .xor(high[index].shift_left(32));
            words[2 * index + 1] = low[index]
                .shift_right(32)
                .xor(high[index].and(V::splat(!LOW)));
        }
        compress(&mut chain, words, V::load(&lengths), V::load(&flags));
        if ending == 0 {
            continue;
        }
        let mut stored = [[0; MAX_LANES]; 8];
        for index in 0..8 {
            chain[index].store(&mut stored[index]);
        }
        for (place, &[message, ..]) in group
            .iter()
            .enumerate()
            .filter(|(place, _)| ending >> place & 1 == 1)
        {
            let (lane, shift) = (place % V::LANES, place / V::LANES * 32);
            for (four, word) in out[message].as_chunks_mut().0.iter_mut().zip(&stored) {
                *four = ((word[lane] >> shift) as u32).to_le_bytes();
            }
        }
    }
}

impl Kernel for Messages<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (mut group, mut count, mut start) = ([[0; 3]; GROUP], 0, 0);
        for (index, &end) in self.ends.iter().enumerate() {
            if V::LANES == 1 || end - start > CHUNK {
                self.out[index] = blake3::hash(&self.bytes[start..end]).into();
            } else {
                group[count] = [index, start, end - start];
                count += 1;
            }
            start = end;
            if count == 2 * V::LANES || (count > 0 && index + 1 == self.ends.len()) {
                hash_group::<V>(self.bytes, &group[..std::mem::take(&mut count)], self.out);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{CHUNK, Messages};
    use crate::vector::Cpu;
    use rand::rngs::StdRng;
    use rand::seq::SliceRandom;
    use rand::{Rng, SeedableRng};

    #[test]
    fn every_processor_agrees_with_the_reference_at_every_length() {
        let mut random = StdRng::seed_from_u64(3);
        let mut lengths = Vec::from_iter((0..CHUNK + 70).chain([0, 0, 5000]));
        for count in [lengths.len(), 1, 15, 17, 0] {
            lengths.shuffle(&mut random);
            let messages = lengths[..count]
                .iter()
                .map(|&length| Vec::from_iter((0..length).map(|_| random.random::<u8>())));
            let messages = Vec::from_iter(messages);
            let ends = Vec::from_iter((1..=count).map(|taken| lengths[..taken].iter().sum()));
            let expected = Vec::from_iter(
                messages
                    .iter()
                    .map(|message| *blake3::hash(message).as_bytes()),
            );
            for cpu in Cpu::available() {
                let mut out = vec![[0; 32]; count];
                cpu.run(Messages {
                    bytes: &messages.concat(),
                    ends: &ends,
                    out: &mut out,
                });
                assert_eq!(out, expected, "{cpu:?}");
            }
        }
    }
}
