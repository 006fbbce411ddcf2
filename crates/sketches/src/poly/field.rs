//! The integers modulo the prime 2⁶⁶ - 5, which have room for every 64-bit word, and their
//! extension by a square root of -1, which has room for every pair of words.

use std::ops::{Add, Mul, Neg, Sub};

pub const BITS: u32 = 66;
/// What 2⁶⁶ is, modulo the prime.
pub const WRAP: u64 = 5;
pub const PRIME: u128 = (1 << BITS) - WRAP as u128;

/// A smaller number with the same remainder.
#[inline]
fn fold(number: u128) -> u128 {
    (number & ((1 << BITS) - 1)) + u128::from((number >> BITS) as u64) * u128::from(WRAP)
}

#[inline]
pub fn reduce(number: u128) -> u128 {
    below_prime(fold(number))
}

#[inline]
fn below_prime(number: u128) -> u128 {
    number.checked_sub(PRIME).unwrap_or(number)
}

/// A number below 2¹⁰¹ with the remainder of `a × b`.
#[inline]
fn product(a: u128, b: u128) -> u128 {
    let (high, low) = ((b >> 33) as u64, b as u64 & ((1 << 33) - 1));
    (fold(a * u128::from(high)) << 33) + a * u128::from(low)
}

/// A member of the field with `N` coordinates, which is 1 or 2. Each is below the prime.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Number<const N: usize>(pub [u128; N]);

impl<const N: usize> Number<N> {
    pub const ZERO: Self = Self([0; N]);
    pub const ONE: Self = Self::real(1);

    pub const fn real(value: u128) -> Self {
        let mut number = Self::ZERO;
        number.0[0] = value;
        number
    }

    pub fn signed(value: i64) -> Self {
        let size = Self::real(value.unsigned_abs().into());
        if value < 0 { -size } else { size }
    }

    /// The number that stands for an element. It is never zero, which has no power sums.
    pub fn from_element(element: &[u64]) -> Self {
        Self(std::array::from_fn(|at| {
            u128::from(element[at]) + u128::from(at == 0)
        }))
    }

    pub fn to_element(self) -> Option<[u64; N]> {
        let mut element = [0; N];
        for (word, coordinate) in element.iter_mut().zip((self - Self::ONE).0) {
            *word = coordinate.try_into().ok()?;
        }
        Some(element)
    }

    pub fn power(self, exponent: u128) -> Self {
        let bits = (0..u128::BITS - exponent.leading_zeros()).rev();
        bits.fold(Self::ONE, |power, bit| match exponent >> bit & 1 {
            0 => power * power,
            _ => power * power * self,
        })
    }

    /// The reciprocal, or zero for zero.
    pub fn inverse(self) -> Self {
        let mut conjugate = -self;
        conjugate.0[0] = self.0[0];
        let norm = Number([(self * conjugate).0[0]]);
        conjugate * Self::real(norm.power(PRIME - 2).0[0])
    }
}

impl<const N: usize> Add for Number<N> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| {
            below_prime(self.0[at] + other.0[at])
        }))
    }
}

impl<const N: usize> Sub for Number<N> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| {
            below_prime(self.0[at] + PRIME - other.0[at])
        }))
    }
}

impl<const N: usize> Neg for Number<N> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self::ZERO - self
    }
}

impl<const N: usize> Mul for Number<N> {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let mut sums = [0; N];
        for i in 0..N {
            for j in 0..N {
                let a = if i + j == 2 {
                    PRIME - self.0[i]
                } else {
                    self.0[i]
                };
                sums[i ^ j] += product(a, other.0[j]);
            }
        }
        Self(sums.map(reduce))
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    /// A number whose coordinates are often extreme.
    pub fn awkward<const N: usize>(random: &mut StdRng) -> Number<N> {
        let edges = [0, 1, PRIME - 1, PRIME - 2, 1 << 64, (1 << 44) - 1, 1 << 65];
        Number(std::array::from_fn(|_| {
            let edge = edges.get(random.random_range(0..14)).copied();
            edge.unwrap_or_else(|| random.random_range(0..PRIME))
        }))
    }

    #[test]
    fn products_agree_with_repeated_doubling() {
        let random = &mut StdRng::seed_from_u64(1);
        for _ in 0..5000 {
            let (a, b) = (awkward::<1>(random), awkward::<1>(random));
            let bits = (0..BITS).rev().map(|bit| b.0[0] >> bit & 1);
            let slow = bits.fold(0, |sum, bit| (2 * sum + bit * a.0[0]) % PRIME);
            assert_eq!(a * b, Number([slow]));
        }
    }

    #[test]
    fn every_number_but_zero_has_an_inverse() {
        let random = &mut StdRng::seed_from_u64(2);
        assert_eq!(Number([0, 1]) * Number([0, 1]), -Number::ONE);
        for _ in 0..500 {
            let a = awkward::<2>(random);
            assert_eq!(a * a.inverse() == Number::ONE, a != Number::ZERO);
        }
    }
}
