//! Aumasson and Bernstein's SipHash-1-3 with 128-bit output, one message a lane.

use super::Key;
use crate::vector::{Kernel, Lanes, MAX_LANES};

/// Vectors hashed side by side, since one alone leaves most of the processor waiting.
const WAYS: usize = 2;
const MAX_GROUP: usize = WAYS * MAX_LANES;
/// Fewer messages than this are faster one at a time.
const MIN_GROUP: usize = 3;

#[derive(Clone, Copy)]
struct State<V>([V; 4]);

impl<V: Lanes> State<V> {
    #[inline(always)]
    fn new(Key([k0, k1]): Key) -> Self {
        Self([
            V::splat(k0 ^ u64::from_be_bytes(*b"somepseu")),
            V::splat(k1 ^ u64::from_be_bytes(*b"dorandom") ^ 0xee),
            V::splat(k0 ^ u64::from_be_bytes(*b"lygenera")),
            V::splat(k1 ^ u64::from_be_bytes(*b"tedbytes")),
        ])
    }

    #[inline(always)]
    fn round(&mut self) {
        let [a, b, c, d] = self.0;
        let (a, c) = (a.add(b), c.add(d));
        let (b, d) = (b.rotate_left(13).xor(a), d.rotate_left(16).xor(c));
        let (a, c) = (a.rotate_left(32).add(d), c.add(b));
        let (b, d) = (b.rotate_left(17).xor(c), d.rotate_left(21).xor(a));
        self.0 = [a, b, c.rotate_left(32), d];
    }

    #[inline(always)]
    fn absorb(&mut self, word: V) {
        self.0[3] = self.0[3].xor(word);
        self.round();
        self.0[0] = self.0[0].xor(word);
    }
}

/// One half of each hash, after `constant` goes into word number `at` of the state.
#[inline(always)]
fn squeeze<V: Lanes>(states: &mut [State<V>; WAYS], at: usize, constant: u64) -> [u64; MAX_GROUP] {
    for state in states.iter_mut() {
        state.0[at] = state.0[at].xor(V::splat(constant));
    }
    for _ in 0..3 {
        for state in states.iter_mut() {
            state.round();
        }
    }
    let mut half = [0; MAX_GROUP];
    for (way, State([a, b, c, d])) in states.iter().enumerate() {
        let word = a.xor(*b).xor(c.xor(*d));
        word.store(&mut half[way * V::LANES..]);
    }
    half
}

#[inline(always)]
fn finish<V: Lanes>(mut states: [State<V>; WAYS], out: &mut [u128]) {
    let low = squeeze(&mut states, 2, 0xee);
    let high = squeeze(&mut states, 1, 0xdd);
    for (hash, (low, high)) in out.iter_mut().zip(low.into_iter().zip(high)) {
        *hash = u128::from(high) << 64 | u128::from(low);
    }
}

/// Hashes elements of `width` words each.
pub struct Elements<'a> {
    pub key: Key,
    pub words: &'a [u64],
    pub width: usize,
    pub out: &'a mut [u128],
}

impl Kernel for Elements<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (key, width, group) = (self.key, self.width, WAYS * V::LANES);
        let whole = self.out.len() / group * group;
        let (out, out_rest) = self.out.split_at_mut(whole);
        let (words, rest) = self.words.split_at(whole * width);
        // With a constant width, the loads need no gathering.
        match width {
            1 => hash_groups::<V>(key, words, 1, out),
            2 => hash_groups::<V>(key, words, 2, out),
            _ => hash_groups::<V>(key, words, width, out),
        }
        for (element, hash) in rest.chunks_exact(width).zip(out_rest) {
            *hash = key.hash_words(element);
        }
    }
}

#[inline(always)]
fn hash_groups<V: Lanes>(key: Key, words: &[u64], width: usize, out: &mut [u128]) {
    let group = WAYS * V::LANES;
    for (number, out) in out.chunks_exact_mut(group).enumerate() {
        let words = &words[number * group * width..][..group * width];
        let mut states = [State::<V>::new(key); WAYS];
        for at in 0..width {
            for (way, state) in states.iter_mut().enumerate() {
                let mut column = [0; MAX_LANES];
                for lane in 0..V::LANES {
                    column[lane] = words[(way * V::LANES + lane) * width + at];
                }
                state.absorb(V::load(&column));
            }
        }
        for state in &mut states {
            state.absorb(V::splat((width as u64 * 8) << 56));
        }
        finish(states, out);
    }
}

/// Hashes messages of any lengths, laid end to end.
pub struct Messages<'a> {
    pub key: Key,
    pub bytes: &'a [u8],
    pub ends: &'a [usize],
    pub out: &'a mut [u128],
}

impl Kernel for Messages<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (key, bytes, group) = (self.key, self.bytes, WAYS * V::LANES);
        let mut next = 0;
        for (ends, out) in self.ends.chunks(group).zip(self.out.chunks_mut(group)) {
            // A group takes as long as its longest message, so one far above the rest goes alone.
            let fair_share = bytes[next..ends[ends.len() - 1]].len() / MIN_GROUP + 64;
            let (mut starts, mut lengths) = ([0; MAX_GROUP], [0; MAX_GROUP]);
            let (first, mut longest) = (next, 0);
            for (lane, &end) in ends.iter().enumerate() {
                let length = bytes[next..end].len();
                (starts[lane], lengths[lane]) = (next, length as u64);
                (next, longest) = (end, longest.max(length));
            }
            let together = ends.len() >= MIN_GROUP;
            if together && longest <= fair_share {
                finish(
                    absorb_group::<V>(key, bytes, &starts, &lengths, longest),
                    out,
                );
                continue;
            }
            let fits = |length: u64| together && length as usize <= fair_share;
            if together {
                let short = lengths.map(|length| if fits(length) { length } else { 0 });
                let longest = short.into_iter().max().unwrap_or(0) as usize;
                finish(absorb_group::<V>(key, bytes, &starts, &short, longest), out);
            }
            let mut start = first;
            for (&end, hash) in ends.iter().zip(out) {
                if !fits((end - start) as u64) {
                    *hash = key.hash(&bytes[start..end]);
                }
                start = end;
            }
        }
    }
}

#[inline(always)]
fn absorb_group<V: Lanes>(
    key: Key,
    bytes: &[u8],
    starts: &[usize; MAX_GROUP],
    lengths: &[u64; MAX_GROUP],
    longest: usize,
) -> [State<V>; WAYS] {
    let mut states = [State::<V>::new(key); WAYS];
    // A message's last word holds its last 0 to 7 bytes, and its length in the top byte.
    let mut last_words = [0; MAX_GROUP];
    for lane in 0..WAYS * V::LANES {
        let (length, odd) = (lengths[lane], lengths[lane] % 8);
        let word = load_padded::<u64>(bytes, starts[lane] + (length - odd) as usize);
        last_words[lane] = word & ((1 << (8 * odd)) - 1) | length << 56;
    }
    for block in (0..longest / 8).step_by(V::LANES) {
        let mut columns = [[V::splat(0); MAX_LANES]; WAYS];
        for (way, rows) in columns.iter_mut().enumerate() {
            for lane in 0..V::LANES {
                rows[lane] = load_padded(bytes, starts[way * V::LANES + lane] + block * 8);
            }
            V::transpose(rows);
        }
        for column in 0..V::LANES.min(longest / 8 - block) {
            let at = V::splat((block + column) as u64);
            for (way, (state, columns)) in states.iter_mut().zip(&columns).enumerate() {
                let whole_words = V::load(&lengths[way * V::LANES..]).shift_right(3);
                let mut after = *state;
                after.absorb(columns[column]);
                for (word, after) in state.0.iter_mut().zip(after.0) {
                    *word = at.if_less(whole_words, after, *word);
                }
            }
        }
    }
    for (way, state) in states.iter_mut().enumerate() {
        state.absorb(V::load(&last_words[way * V::LANES..]));
    }
    states
}

/// The vector at `start`, with zeros for what lies past the end.
#[inline(always)]
fn load_padded<V: Lanes>(bytes: &[u8], start: usize) -> V {
    match bytes.get(start..start + V::LANES * 8) {
        Some(whole) => V::load_bytes(whole),
        None => V::load_bytes(&padded(bytes, start)),
    }
}

#[cold]
fn padded(bytes: &[u8], start: usize) -> [u8; MAX_LANES * 8] {
    let rest = bytes.get(start..).unwrap_or_default();
    let mut block = [0; MAX_LANES * 8];
    block[..rest.len()].copy_from_slice(rest);
    block
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::Cpu;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    #[test]
    fn every_path_hashes_messages_as_siphasher_does() {
        let mut random = StdRng::seed_from_u64(1);
        for trial in 0..600 {
            let key = Key(random.random());
            let (mut bytes, mut ends, mut expected) = (Vec::new(), Vec::new(), Vec::new());
            for _ in 0..trial % 50 {
                let usual = [1, 9, 70, 140, 600][trial / 50 % 5];
                let limit = if random.random_ratio(1, 40) {
                    20_000
                } else {
                    usual
                };
                let mut message = vec![0; random.random_range(0..limit)];
                random.fill(&mut message[..]);
                expected.push(key.hash(&message));
                bytes.extend(message);
                ends.push(bytes.len());
            }
            // Bytes after the last message belong to none.
            bytes.extend(vec![0xff; trial % 3 * 40]);
            for cpu in Cpu::available() {
                let (bytes, ends, out) = (&bytes, &ends, &mut vec![0; ends.len()]);
                cpu.run(Messages {
                    key,
                    bytes,
                    ends,
                    out,
                });
                assert_eq!(*out, expected, "{cpu:?}, trial {trial}");
            }
        }
    }

    #[test]
    fn every_path_hashes_elements_as_siphasher_does() {
        let mut random = StdRng::seed_from_u64(2);
        for width in [1, 2, 3, 4, 5, 31, 32, 33] {
            for count in 0..50 {
                let key = Key(random.random());
                let words: Vec<u64> = (0..width * count).map(|_| random.random()).collect();
                let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
                let expected: Vec<u128> = bytes.chunks(width * 8).map(|e| key.hash(e)).collect();
                for cpu in Cpu::available() {
                    let (words, out) = (&words, &mut vec![0; count]);
                    cpu.run(Elements {
                        key,
                        words,
                        width,
                        out,
                    });
                    assert_eq!(*out, expected, "{cpu:?}, {count} of width {width}");
                }
            }
        }
    }
}
