//! The power sums of a batch of elements, one element a lane.

use super::field::Number;
use super::limbs::{self, LIMBS, Wide};
use crate::vector::{Kernel, Lanes};

/// Calls `each` with `k` and the sum of the `k + 1`th powers, for each `k` below `count`.
pub struct PowerSums<'a, const N: usize, F> {
    /// At most a few thousand, of `N` words each.
    pub elements: &'a [u64],
    pub count: usize,
    pub each: F,
}

impl<const N: usize, F: FnMut(usize, Number<N>)> Kernel for PowerSums<'_, N, F> {
    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let zero = [[V::splat(0); LIMBS]; N];
        // Each entry is some elements and their latest powers. Spare lanes hold zero.
        let mut rows = Vec::with_capacity((self.elements.len() / N).div_ceil(V::LANES));
        for elements in self.elements.chunks(N * V::LANES) {
            let mut words = [[0u64.words(); LIMBS]; N];
            for (lane, element) in elements.chunks_exact(N).enumerate() {
                for (words, coordinate) in
                    words.iter_mut().zip(Number::<N>::from_element(element).0)
                {
                    for (words, limb) in words.iter_mut().zip(limbs::split(coordinate)) {
                        words[lane] = limb;
                    }
                }
            }
            let mut base = zero;
            for (limb, words) in base.as_flattened_mut().iter_mut().zip(words.as_flattened()) {
                *limb = V::load(words);
            }
            rows.push((base, base));
        }
        for k in 0..self.count {
            let mut total = zero;
            for (base, power) in &mut rows {
                for (total, limb) in total
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(power.as_flattened())
                {
                    *total = total.add(*limb);
                }
                *power = multiply(power, base);
            }
            let mut sum = Number::ZERO;
            for (coordinate, total) in sum.0.iter_mut().zip(total) {
                let mut limbs = [0; LIMBS];
                for (limb, total) in limbs.iter_mut().zip(total) {
                    *limb = total.words().into_iter().sum();
                }
                *coordinate = limbs::join(limbs);
            }
            (self.each)(k, sum);
        }
    }
}

#[inline(always)]
fn multiply<V: Lanes, const N: usize>(a: &[[V; LIMBS]; N], b: &[[V; LIMBS]; N]) -> [[V; LIMBS]; N] {
    let mut product = *a;
    for (coordinate, product) in product.iter_mut().enumerate() {
        let mut sum = Wide::zero();
        for i in (0..N).rev() {
            sum.add_product(a[i], b[i ^ coordinate]);
            // The product of the imaginary parts comes first, and is subtracted.
            if i + (i ^ coordinate) == 2 {
                sum.negate();
            }
        }
        *product = sum.reduce();
    }
    product
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::split_mix;
    use crate::vector::Cpu;

    fn check<const N: usize>() {
        for length in [0, 1, 3, 4, 8, 9, 70] {
            let word = |at| [u64::MAX, 0, split_mix(1, at)][at.min(2) as usize];
            let elements: Vec<u64> = (0..length * N as u64).map(word).collect();
            let numbers = || elements.chunks(N).map(Number::<N>::from_element);
            let sum = |k| numbers().fold(Number::ZERO, |sum, x| sum + x.power(k));
            let expected: Vec<_> = (0..40).map(|k| (k, sum(k as u128 + 1))).collect();
            for cpu in Cpu::available() {
                let mut found = Vec::new();
                let each = |k, sum| found.push((k, sum));
                cpu.run(PowerSums {
                    elements: &elements,
                    count: 40,
                    each,
                });
                assert_eq!(found, expected, "{cpu:?}");
            }
        }
    }

    #[test]
    fn every_path_gives_the_sums_of_scalar_powers() {
        check::<1>();
        check::<2>();
    }
}
