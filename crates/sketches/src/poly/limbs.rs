//! Field arithmetic in vector lanes. A coordinate is three limbs of 22 bits, so that many products
//! add up in 64 bits before any is reduced.

use super::field::{self, WRAP};
use crate::vector::Lanes;

pub const LIMBS: usize = 3;
const LIMB_BITS: u32 = 22;
const MASK: u64 = (1 << LIMB_BITS) - 1;

/// The most products that one [`Wide`] can take.
pub const MAX_PRODUCTS: usize = 90_000;

#[inline(always)]
pub fn split(coordinate: u128) -> [u64; LIMBS] {
    [
        coordinate as u64 & MASK,
        coordinate as u64 >> LIMB_BITS & MASK,
        (coordinate >> (2 * LIMB_BITS)) as u64,
    ]
}

/// The coordinate that limbs of any size stand for.
#[inline(always)]
pub fn join([low, middle, high]: [u64; LIMBS]) -> u128 {
    let upper = (u128::from(high) << LIMB_BITS) + u128::from(middle);
    field::reduce((upper << LIMB_BITS) + u128::from(low))
}

/// A sum of products, not yet reduced.
#[derive(Clone, Copy)]
pub struct Wide<V>([V; 2 * LIMBS - 1]);

impl<V: Lanes> Wide<V> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self([V::splat(0); 2 * LIMBS - 1])
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: [V; LIMBS], b: [V; LIMBS]) {
        for (i, a) in a.iter().enumerate() {
            for (j, b) in b.iter().enumerate() {
                self.0[i + j] = self.0[i + j].add(a.mul_low(*b));
            }
        }
    }

    #[inline(always)]
    pub fn add_twice(&mut self, other: Self) {
        for (limb, other) in self.0.iter_mut().zip(other.0) {
            *limb = limb.add(other.add(other));
        }
    }

    /// Changes the sign, by subtracting from twice the prime.
    #[inline(always)]
    pub fn negate(&mut self) {
        let limbs = self.reduce();
        *self = Self::zero();
        for (at, prime) in split(field::PRIME).into_iter().enumerate() {
            self.0[at] = V::splat(2 * prime).sub(limbs[at]);
        }
    }

    /// Limbs with the same remainder. The top one may pass 2²² by a few units.
    #[inline(always)]
    pub fn reduce(self) -> [V; LIMBS] {
        let ([a, b, c, d, e], mask) = (self.0, V::splat(MASK));
        let a = a.add(wrapped(d));
        let b = b.add(wrapped(e)).add(a.shift_right(LIMB_BITS));
        let c = c.add(b.shift_right(LIMB_BITS));
        let a = a.and(mask).add(wrapped(c.shift_right(LIMB_BITS)));
        let b = b.and(mask).add(a.shift_right(LIMB_BITS));
        [
            a.and(mask),
            b.and(mask),
            c.and(mask).add(b.shift_right(LIMB_BITS)),
        ]
    }
}

/// What a limb is worth three places lower.
#[inline(always)]
fn wrapped<V: Lanes>(limb: V) -> V {
    const { assert!(WRAP == 4 + 1) };
    limb.shift_left(2).add(limb)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::poly::field::Number;

    #[test]
    fn the_largest_products_do_not_overflow() {
        let largest = [MASK, MASK, MASK + 8];
        let mut sum = Wide::<u64>::zero();
        (0..MAX_PRODUCTS).for_each(|_| sum.add_product(largest, largest));
        let number = Number([join(largest)]);
        let expected = number * number * Number([MAX_PRODUCTS as u128]);
        assert_eq!(Number([join(sum.reduce())]), expected);
        assert!(sum.reduce()[2] <= largest[2]);
        sum.negate();
        assert_eq!(Number([join(sum.reduce())]), -expected);
    }
}
