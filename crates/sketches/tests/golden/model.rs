//! A slow model of `docs/formats.md` that shares no code with the library.

use siphasher::sip128::SipHasher13;

/// A sketch's arguments and its values, each as the bytes of its element, with its copies.
pub struct Input {
    pub capacity: u128,
    pub seed: i64,
    pub width: u16,
    pub hashes: u32,
    pub element_bytes: usize,
    pub elements: Vec<(Vec<u8>, i128)>,
}

fn le(number: u128, bytes: usize) -> Vec<u8> {
    number.to_le_bytes()[..bytes].to_vec()
}

fn position(hash: u128, part: u128, cells: u128) -> usize {
    let word = 1 << 64;
    let mut z = (hash / word + (part + 1) * 0x9e37_79b9_7f4a_7c15) % word;
    z = (z ^ (z >> 30)) * 0xbf58_476d_1ce4_e5b9 % word;
    z = (z ^ (z >> 27)) * 0x94d0_49bb_1331_11eb % word;
    (part * cells + (z ^ (z >> 31)) * cells / word) as usize
}

/// The least `part` from `least` with `partʰᵃˢʰᵉˢ` at least `rarity` times the pairs.
fn spread(least: u128, hashes: u32, rarity: u128, capacity: u128) -> u128 {
    let wanted = rarity * capacity * (capacity - 1) / 2;
    (least..).find(|part| part.pow(hashes) >= wanted).unwrap()
}

const P: u128 = (1 << 66) - 5;

fn times(a: u128, b: u128) -> u128 {
    (0..66)
        .rev()
        .fold(0, |sum, bit| (2 * sum + (b >> bit & 1) * a) % P)
}

impl Input {
    fn hashed(&self, purpose: &[u8; 8]) -> Vec<(&[u8], u128, i128)> {
        let key = [self.seed.to_le_bytes(), *purpose].concat();
        let hasher = SipHasher13::new_with_key(&key.try_into().unwrap());
        let hash = |element| u128::from_le_bytes(hasher.hash(element).as_bytes());
        self.elements
            .iter()
            .map(|(element, copies)| (&element[..], hash(element), *copies))
            .collect()
    }

    fn totals(&self, purpose: &[u8; 8]) -> Vec<u8> {
        let (mut count, mut sum) = (0, 0u128);
        for (_, hash, copies) in self.hashed(purpose) {
            count += copies;
            sum = sum.wrapping_add(hash.wrapping_mul(copies as u128));
        }
        [le(count as u128, 8), le(sum, 16)].concat()
    }

    fn gauge(&self, purpose: &[u8; 8]) -> Vec<u8> {
        let mut counters = [0; 32];
        for (_, hash, copies) in self.hashed(purpose) {
            counters[(hash % 32) as usize] += if hash & 32 == 0 { copies } else { -copies };
        }
        counters
            .into_iter()
            .flat_map(|counter| le(counter as u128, 2))
            .collect()
    }

    fn capacity_and_seed(&self) -> Vec<u8> {
        [le(self.capacity, 4), le(self.seed as u128, 8)].concat()
    }

    /// Each of these returns the parameters and the body.
    pub fn iblt(&self) -> [Vec<u8>; 2] {
        let n = self.capacity;
        let (k, factor) = if n < 256 { (5, 143) } else { (4, 130) };
        let least = (n * factor / 100 + 5 * n.isqrt() + 20).div_ceil(k);
        let part = spread(least, k as u32, 4000, n);
        // A cell is a count, then digits in base 256 whose carries wait until the end.
        let mut cells = vec![(0, vec![0; self.element_bytes + 8]); (k * part) as usize];
        for (element, hash, copies) in self.hashed(b"sd.iblt1") {
            for at in 0..k {
                let (count, digits) = &mut cells[position(hash, at, part)];
                *count += copies;
                for (digit, byte) in digits.iter_mut().zip([element, &le(hash, 8)].concat()) {
                    *digit += copies * i128::from(byte);
                }
            }
        }
        let mut body = self.totals(b"sd.iblt1");
        for (count, digits) in cells {
            body.extend(le(count as u128, 4));
            let mut carry = 0;
            for digit in digits {
                body.push((digit + carry) as u8);
                carry = (digit + carry) >> 8;
            }
        }
        let shape = [le(self.width.into(), 2), le(k, 1), le(part, 4)].concat();
        [[self.capacity_and_seed(), shape].concat(), body]
    }

    pub fn xor(&self) -> [Vec<u8>; 2] {
        let (n, k, purpose) = (self.capacity, u128::from(self.hashes), b"sd.xors1");
        let factor = [1222, 1295, 1425, 1570, 1721][k as usize - 3];
        let least = (n * factor / 1000 + 4 * n.isqrt()).div_ceil(k) + 8;
        let part = spread(least, self.hashes, 400, n);
        let (mut checksum, mut cells) = (0, vec![vec![0; self.element_bytes]; (k * part) as usize]);
        for (element, hash, copies) in self.hashed(purpose) {
            for _ in 0..copies.abs() {
                checksum ^= hash;
                for at in 0..k {
                    let cell = cells[position(hash, at, part)].iter_mut();
                    cell.zip(element).for_each(|(sum, byte)| *sum ^= byte);
                }
            }
        }
        [
            [self.capacity_and_seed(), le(k, 1), le(part, 4)].concat(),
            [
                self.totals(purpose),
                self.gauge(purpose),
                le(checksum, 16),
                cells.concat(),
            ]
            .concat(),
        ]
    }

    pub fn poly(&self) -> [Vec<u8>; 2] {
        let mut sums = vec![[0; 2]; self.capacity as usize];
        for (element, copies) in &self.elements {
            let word = |at: usize| {
                element
                    .iter()
                    .skip(at)
                    .take(8)
                    .rev()
                    .fold(0, |word, &byte| word * 256 + u128::from(byte))
            };
            let (a, b, copies) = (word(0) + 1, word(8), copies.rem_euclid(P as i128) as u128);
            let (mut real, mut imaginary) = (copies, 0);
            for sum in &mut sums {
                (real, imaginary) = (
                    (times(real, a) + P - times(imaginary, b)) % P,
                    (times(real, b) + times(imaginary, a)) % P,
                );
                *sum = [(sum[0] + real) % P, (sum[1] + imaginary) % P];
            }
        }
        let coordinates: Vec<u128> = sums
            .iter()
            .flat_map(|sum| &sum[..self.element_bytes / 8])
            .copied()
            .collect();
        let mut body = [self.totals(b"sd.poly1"), self.gauge(b"sd.poly1")].concat();
        let mut tops = vec![0; coordinates.len().div_ceil(4)];
        for (at, &coordinate) in coordinates.iter().enumerate() {
            body.extend(le(coordinate, 8));
            tops[at / 4] += ((coordinate >> 64) as u8) << (at % 4 * 2);
        }
        [self.capacity_and_seed(), [body, tops].concat()]
    }

    pub fn estimator(&self) -> [Vec<u8>; 2] {
        let is_prime = |number: &i128| (2..256).all(|factor| number % factor != 0);
        let primes: Vec<i128> = (0..65_536).rev().filter(is_prime).take(3840).collect();
        let mut counters = [0; 3840];
        for (_, hash, copies) in self.hashed(b"sd.esti1") {
            let at = hash.trailing_zeros().min(29) as usize * 128 + ((hash >> 32) % 128) as usize;
            let weight = 1 + (hash >> 96) as i128 * (primes[at] - 1) / (1 << 32);
            counters[at] = (counters[at] + weight * copies).rem_euclid(primes[at]);
        }
        let mut body = self.totals(b"sd.esti1");
        body.extend(
            counters
                .into_iter()
                .flat_map(|counter| le(counter as u128, 2)),
        );
        [le(self.seed as u128, 8), body]
    }
}
