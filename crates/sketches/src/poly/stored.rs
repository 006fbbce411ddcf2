//! The `poly_sketch` type: the totals, a size estimate, and one power sum for each unit of capacity.

use super::field::{Number, PRIME};
use super::limbs::MAX_PRODUCTS;
use super::ratio::surplus_polynomials;
use super::roots::roots;
use super::sums::PowerSums;
use crate::bytes::{Reader, put_words};
use crate::hash::Key;
use crate::size_estimate::{self, SIZE_ESTIMATE};
use crate::totals::{self, TOTALS};
use crate::vector::Cpu;
use crate::{
    Carrier, Decode, Decoded, Error, Items, Poll, Result, Scheme, Settings, Sign, ValueClass,
};
use serde_json::Value;

/// The words before the sums. Each coordinate of a sum then takes two, the low one first.
const HEAD: usize = TOTALS + SIZE_ESTIMATE;
/// Power sums added to between two polls.
const POLL_EVERY: usize = 1 << 10;

/// The [`Scheme`] of a sketch of integers or uuids that always decodes within its capacity, in
/// time that grows as the square of the difference.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PolySketch {
    capacity: u32,
    /// Keys the totals and the size estimate. The power sums do not depend on it.
    seed: i64,
}

fn number<const N: usize>(words: &[u64]) -> Number<N> {
    Number(std::array::from_fn(|at| {
        u128::from(words[2 * at + 1]) << 64 | u128::from(words[2 * at])
    }))
}

fn add_number<const N: usize>(words: &mut [u64], term: Number<N>) {
    for (at, sum) in (number(words) + term).0.into_iter().enumerate() {
        (words[2 * at], words[2 * at + 1]) = (sum as u64, (sum >> 64) as u64);
    }
}

// A step of decoding sums two products of polynomials, each with two coordinates.
const _: () = assert!(4 * (PolySketch::MAX_CAPACITY as usize + 2) <= MAX_PRODUCTS);

impl PolySketch {
    /// Decoding takes time as the square of the difference, and is many seconds at this one.
    pub const MAX_CAPACITY: u32 = 20_000;

    fn key(&self) -> Key {
        Key::from_seed(self.seed, *b"sd.poly1")
    }

    fn coordinates(&self, carrier: Carrier) -> usize {
        self.capacity as usize * carrier.words()
    }

    fn add_sums<const N: usize>(
        &self,
        sums: &mut [u64],
        elements: &[u64],
        copies: i64,
        poll: Poll,
    ) {
        let factor = Number::signed(copies);
        let each = |k: usize, sum: Number<N>| {
            if k.is_multiple_of(POLL_EVERY) {
                poll();
            }
            add_number(
                &mut sums[2 * N * k..],
                if copies == 1 { sum } else { sum * factor },
            );
        };
        let count = self.capacity as usize;
        Cpu::best().run(PowerSums {
            elements,
            count,
            each,
        });
    }

    /// The multiset, if the first `known` sums are enough to find it.
    fn list<const N: usize>(
        &self,
        words: &[u64],
        known: usize,
        poll: Poll,
    ) -> Option<Vec<([u64; N], i64)>> {
        let sums = words[HEAD..].chunks_exact(2 * N).map(number::<N>);
        let sums: Vec<_> = sums.take(known).collect();
        let sides = surplus_polynomials(&sums, totals::count(words), poll)?;
        let mut found = Vec::new();
        for (side, sign) in sides.iter().zip([1, -1]) {
            for (root, copies) in roots(side, words[1], poll)? {
                found.push((root.to_element()?, sign * copies));
            }
        }
        found.sort_unstable();
        Some(found)
    }

    fn decode_as<const N: usize>(&self, words: &[u64], poll: Poll) -> Result<Decoded> {
        let load = size_estimate::load(&words[TOTALS..]);
        // The time grows with the sums used, and a small difference needs few.
        let (likely_enough, all) = (load.at_most as usize + 8, self.capacity as usize);
        let first_try = (likely_enough < all / 2).then_some(likely_enough);
        for known in first_try.into_iter().chain([all]) {
            let Some(found) = self.list::<N>(words, known, poll) else {
                continue;
            };
            let mut items = Items::new(N);
            for (element, copies) in found {
                items.push(&element, copies)?;
            }
            if totals::agree(words, &items, self.key(), poll) {
                return Ok(Decoded::Items(items));
            }
        }
        let capacity = self.capacity.into();
        let needed = load
            .next_capacity(capacity)
            .max(totals::count(words).unsigned_abs());
        Ok(Decoded::Overflow { capacity, needed })
    }
}

impl Scheme for PolySketch {
    const NAME: &'static str = "poly_sketch";
    const CODE: u8 = 3;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&[])?;
        Ok(Self {
            capacity: settings.capacity("capacity", 1..=Self::MAX_CAPACITY)?,
            seed: settings.seed,
        })
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("capacity", self.capacity.into()),
            ("seed", self.seed.into()),
        ]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.extend(self.capacity.to_le_bytes());
        out.extend(self.seed.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        Self::new(&Settings::new(reader.u32()?.into(), reader.i64()?))
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Carrier::fixed(class, Self::NAME)
    }

    fn words(&self, carrier: Carrier) -> u128 {
        (HEAD + 2 * self.coordinates(carrier)) as u128
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let (head, sums) = words.split_at_mut(HEAD);
        self.key()
            .in_batches(elements, carrier.words(), |batch, hashes| {
                totals::add(head, hashes, copies);
                size_estimate::add(&mut head[TOTALS..], hashes, copies);
                match carrier {
                    Carrier::Integer => self.add_sums::<1>(sums, batch, copies, poll),
                    _ => self.add_sums::<2>(sums, batch, copies, poll),
                }
            });
    }

    fn combine(&self, _: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        totals::combine(words, other, sign);
        size_estimate::combine(&mut words[TOTALS..], &other[TOTALS..], sign);
        for (sum, term) in words[HEAD..]
            .chunks_exact_mut(2)
            .zip(other[HEAD..].chunks_exact(2))
        {
            let term = number::<1>(term);
            add_number(sum, if sign == Sign::Plus { term } else { -term });
        }
    }

    fn body_bytes(&self, carrier: Carrier) -> u128 {
        let coordinates = self.coordinates(carrier);
        (8 * (HEAD + coordinates) + coordinates.div_ceil(4)) as u128
    }

    /// Writes the low word of every coordinate, then their top two bits, four to a byte.
    fn write_body(&self, _: Carrier, words: &[u64], out: &mut Vec<u8>) {
        let (head, sums) = words.split_at(HEAD);
        put_words(out, head);
        out.extend(sums.iter().step_by(2).flat_map(|low| low.to_le_bytes()));
        out.extend(sums.chunks(8).map(|four| {
            let tops = four.chunks_exact(2).rev();
            tops.fold(0, |byte, sum| byte << 2 | sum[1] as u8)
        }));
    }

    fn read_body(&self, _: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        let (head, sums) = words.split_at_mut(HEAD);
        reader.words(head)?;
        for low in sums.iter_mut().step_by(2) {
            *low = reader.u64()?;
        }
        for four in sums.chunks_mut(8) {
            let mut tops = reader.u8()?;
            for sum in four.chunks_exact_mut(2) {
                (sum[1], tops) = ((tops & 3).into(), tops >> 2);
                if number::<1>(sum).0[0] >= PRIME {
                    return Err(Error::damaged("a power sum is not below its modulus"));
                }
            }
            if tops != 0 {
                return Err(Error::damaged("its spare bits are not zero"));
            }
        }
        Ok(())
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        totals::contents(words)
    }
}

impl Decode for PolySketch {
    /// Always succeeds if the surplus copies, of all values together, are within the capacity.
    fn decode(&self, carrier: Carrier, words: &mut [u64], poll: Poll) -> Result<Decoded> {
        match carrier {
            Carrier::Integer => self.decode_as::<1>(words, poll),
            _ => self.decode_as::<2>(words, poll),
        }
    }
}
