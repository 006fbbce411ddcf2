//! Random numbers that are the same on every machine.
//!
//! They use only +, −, ×, ÷ and the square root, which IEEE 754 defines to the last bit.

use sketchdiff_sketches::hash::{Key, scale, split_mix};
use std::f64::consts::LN_2;

pub struct Draw {
    state: u64,
    drawn: u64,
}

impl Draw {
    pub fn new(key: Key) -> Self {
        let state = key.hash(b"draw") as u64;
        Self { state, drawn: 0 }
    }

    fn word(&mut self) -> u64 {
        self.drawn += 1;
        split_mix(self.state, self.drawn - 1)
    }

    pub fn below(&mut self, range: usize) -> usize {
        scale(self.word(), range)
    }

    /// In [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A standard normal number, by Marsaglia's polar method.
    pub fn normal(&mut self) -> f64 {
        loop {
            let (u, v) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = u * u + v * v;
            if square > 0.0 && square < 1.0 {
                return u * (-2.0 * ln(square) / square).sqrt();
            }
        }
    }
}

/// The e for which `x / 2^e` is in [1, 2). For zero and subnormal numbers it is -1023.
pub fn exponent(x: f64) -> i32 {
    (x.abs().to_bits() >> 52) as i32 - 1023
}

/// `exponent` is from -1022 to 1023.
pub fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// The logarithm of a number in (0, 1), by the series of the inverse hyperbolic tangent.
fn ln(x: f64) -> f64 {
    let twos = exponent(x) + 1;
    let fraction = x * power_of_two(-twos);
    let t = (fraction - 1.0) / (fraction + 1.0);
    let terms = (0..16).rev().map(|term| 1.0 / f64::from(2 * term + 1));
    let series = terms.fold(0.0, |sum, term| sum * (t * t) + term);
    f64::from(twos) * LN_2 + 2.0 * t * series
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_logarithm_is_the_platforms_to_fourteen_digits() {
        let mut draw = Draw::new(Key([1, 2]));
        for twos in 0..2000 {
            let x = draw.uniform() * power_of_two(-twos / 20);
            assert!((ln(x) / x.ln() - 1.0).abs() < 1e-14, "{x}");
        }
    }
}
