//! The explicit graph. An element is a polynomial over GF(2^bits), and its edge into part j leads
//! to its value at j. Two polynomials of m coefficients share at most m − 1 cells.

use super::{Demand, Level, mask};
use crate::stream::ELEMENT_WORDS;
use std::sync::OnceLock;

/// A primitive polynomial for each degree from 1. No larger graph fits in memory.
const MODULI: [u32; 17] = [
    0x3, 0x7, 0xb, 0x13, 0x25, 0x43, 0x83, 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x4443,
    0x8003, 0x1100b, 0x20009,
];

/// The degree, which is even, and the bits of the smallest field that has that many points.
pub fn shape(demand: Demand) -> (u64, u32) {
    let mut bits = 1;
    loop {
        // A crowded edge uses up ℓ of the cells that its element shares with the others.
        let coefficients = u64::from(demand.universe_bits.div_ceil(bits));
        let shared = (demand.capacity - 1) * (coefficients - 1);
        let crowded = shared / u64::from(demand.cell_capacity);
        let degree = (crowded as f64 / (1.0 - demand.clear)).min(1e18) as u64 + 1;
        if degree <= 1 << bits {
            return (degree.next_multiple_of(2), bits);
        }
        bits += 1;
    }
}

struct Logarithms {
    log: Vec<u32>,
    /// Twice over, so that a sum of two logarithms needs no reduction.
    power: Vec<u32>,
}

impl Logarithms {
    fn of(bits: u32) -> &'static Self {
        static FIELDS: [OnceLock<Logarithms>; MODULI.len()] = [const { OnceLock::new() }; _];
        let at = bits as usize - 1;
        FIELDS[at].get_or_init(|| {
            let (mut log, mut power) = (vec![0; 1 << bits], Vec::new());
            let mut value = 1;
            for exponent in 0..mask(bits) {
                log[value as usize] = exponent;
                power.push(value);
                value = (value << 1) ^ ((value >> (bits - 1)) * MODULI[at]);
            }
            power.extend_from_within(..);
            Self { log, power }
        })
    }
}

pub struct Polynomial {
    field: &'static Logarithms,
    level: Level,
    constant: u32,
    /// The power and the logarithm of each other coefficient that is not zero.
    terms: Vec<(u32, u32)>,
    point: usize,
    points: usize,
}

impl Polynomial {
    pub fn new(element: &[u64], bits: u32, points: u64) -> Self {
        let field = Logarithms::of(bits);
        let mut words = [0; ELEMENT_WORDS + 1];
        words[..element.len()].copy_from_slice(element);
        let coefficient = |power: u32| {
            let (word, shift) = ((power * bits / 64) as usize, power * bits % 64);
            let pair = u128::from(words[word + 1]) << 64 | u128::from(words[word]);
            (pair >> shift) as usize & mask(bits) as usize
        };
        let terms = (1..(64 * element.len() as u32).div_ceil(bits))
            .filter(|&power| coefficient(power) != 0)
            .map(|power| (power, field.log[coefficient(power)]));
        Self {
            field,
            level: Level { capacity: 0, bits },
            constant: coefficient(0) as u32,
            terms: terms.collect(),
            point: 0,
            points: points as usize,
        }
    }

    pub fn next_edge(&mut self) -> u32 {
        let mut value = self.constant;
        if self.point != 0 {
            let step = self.field.log[self.point];
            let order = mask(self.level.bits);
            for &(power, log) in &self.terms {
                value ^= self.field.power[(log + power * step % order) as usize];
            }
        }
        self.point = (self.point + 1) % self.points;
        self.level.edge(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_modulus_is_primitive() {
        for bits in 1..=17 {
            let mut powers = Logarithms::of(bits).power[..mask(bits) as usize].to_vec();
            powers.sort_unstable();
            assert!(powers.into_iter().eq(1..=mask(bits)), "{bits} bits");
        }
    }
}
