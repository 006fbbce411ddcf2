//! Polynomials laid out for vector instructions, and the one loop that does their arithmetic.

use super::field::Number;
use super::limbs::{self, LIMBS, Wide};
use crate::Poll;
use crate::vector::{Cpu, Kernel, Lanes, MAX_LANES};
use std::ops::Range;

/// Zeros before and after each row of limbs, so that a vector may hang over either end.
const PAD: usize = MAX_LANES;
const LANE_NUMBERS: [u64; MAX_LANES] = [0, 1, 2, 3, 4, 5, 6, 7];
/// Products of coefficients between two polls.
const POLL_EVERY: usize = 1 << 18;

/// Coefficients from the constant one up, as one row for each limb of each coordinate.
#[derive(Debug, Clone, Default)]
pub struct Polynomial<const N: usize> {
    rows: Vec<u64>,
    stride: usize,
    length: usize,
}

/// The part `picked` of `first`, times `second`, divided by `z` to the power `lower`.
#[derive(Clone)]
pub struct Term<'a, const N: usize> {
    first: &'a Polynomial<N>,
    picked: Range<usize>,
    second: &'a Polynomial<N>,
    lower: isize,
    negative: bool,
}

impl<const N: usize> Term<'_, N> {
    /// Drops the `places` lowest coefficients.
    pub fn lowered(mut self, places: usize) -> Self {
        self.lower += places.cast_signed();
        self
    }

    pub fn raised(mut self, places: usize) -> Self {
        self.lower -= places.cast_signed();
        self
    }

    pub fn negated(mut self) -> Self {
        self.negative = !self.negative;
        self
    }

    /// The coefficients of `first` that reach any of the `lanes` outputs from `start`.
    #[inline(always)]
    fn reaching(&self, start: usize, lanes: usize) -> Range<usize> {
        let at = start.cast_signed() + self.lower;
        let from = (at + 1 - self.second.length.cast_signed())
            .max(0)
            .cast_unsigned();
        let to = (at + lanes.cast_signed()).max(0).cast_unsigned();
        from.max(self.picked.start)..to.min(self.picked.end)
    }

    /// Adds to `sum` the outputs from `start`, for one coordinate of each factor.
    #[inline(always)]
    fn add_to<V: Lanes>(&self, sum: &mut Wide<V>, start: usize, coordinates: [usize; 2]) {
        let range = self.reaching(start, V::LANES);
        let at = start.wrapping_add_signed(self.lower);
        let square = std::ptr::eq(self.first, self.second)
            && self.picked.start == 0
            && coordinates[0] == coordinates[1];
        if !square || range.len() < 2 * V::LANES + 4 {
            return self.add_range(sum, at, range, coordinates);
        }
        // In a square, each product with a coefficient below the middle occurs twice.
        let middle = at.div_ceil(2);
        let mut half = Wide::zero();
        self.add_range(&mut half, at, range.start..middle, coordinates);
        sum.add_twice(half);
        for index in middle..range.end.min(at + V::LANES - middle) {
            let [a0, a1, a2] = self.first.limbs(coordinates[0], PAD + index, 1);
            let [b0, b1, b2] = self.first.limbs(coordinates[0], PAD + at - index, V::LANES);
            let counted = V::splat((middle + index - at) as u64);
            let mask = V::load(&LANE_NUMBERS).if_less(counted, V::splat(0), V::splat(u64::MAX));
            sum.add_product(
                [V::splat(a0[0]), V::splat(a1[0]), V::splat(a2[0])],
                [
                    V::load(b0).and(mask),
                    V::load(b1).and(mask),
                    V::load(b2).and(mask),
                ],
            );
        }
    }

    /// Adds what the coefficients `range` of `first` give to those of the product from `at`.
    #[inline(always)]
    fn add_range<V: Lanes>(
        &self,
        sum: &mut Wide<V>,
        at: usize,
        range: Range<usize>,
        coordinates: [usize; 2],
    ) {
        if range.is_empty() {
            return;
        }
        // `at` wraps below zero when the term is raised.
        let (count, lowest) = (range.len(), at.wrapping_add(PAD + 1) - range.end);
        let [a0, a1, a2] = self.first.limbs(coordinates[0], PAD + range.start, count);
        let [b0, b1, b2] = self
            .second
            .limbs(coordinates[1], lowest, count + V::LANES - 1);
        let scalars = a0.iter().zip(a1).zip(a2).rev();
        let vectors = b0
            .windows(V::LANES)
            .zip(b1.windows(V::LANES))
            .zip(b2.windows(V::LANES));
        for (((&a0, &a1), &a2), ((b0, b1), b2)) in scalars.zip(vectors) {
            sum.add_product(
                [V::splat(a0), V::splat(a1), V::splat(a2)],
                [V::load(b0), V::load(b1), V::load(b2)],
            );
        }
    }
}

impl<const N: usize> Polynomial<N> {
    pub fn new(coefficients: &[Number<N>]) -> Self {
        let mut new = Self::default();
        new.resize(coefficients.len());
        for (at, coefficient) in coefficients.iter().enumerate() {
            let limbs = coefficient.0.into_iter().flat_map(limbs::split);
            for (row, limb) in limbs.enumerate() {
                new.rows[row * new.stride + PAD + at] = limb;
            }
        }
        new
    }

    /// The number of coefficients. After [`Self::trim`], that is one more than the degree.
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn get(&self, at: usize) -> Number<N> {
        Number(std::array::from_fn(|coordinate| {
            limbs::join(self.limbs(coordinate, PAD + at, 1).map(|row| row[0]))
        }))
    }

    pub fn coefficients(&self) -> impl DoubleEndedIterator<Item = Number<N>> {
        (0..self.length).map(|at| self.get(at))
    }

    /// Drops leading zeros.
    pub fn trim(&mut self) {
        while self.length > 0 && self.get(self.length - 1) == Number::ZERO {
            self.length -= 1;
        }
    }

    pub fn times<'a>(&'a self, second: &'a Self) -> Term<'a, N> {
        Term {
            first: self,
            picked: 0..self.length,
            second,
            lower: 0,
            negative: false,
        }
    }

    /// The leading coefficient, which must exist, times `second`.
    pub fn lead_times<'a>(&'a self, second: &'a Self) -> Term<'a, N> {
        let mut term = self.times(second).lowered(self.length - 1);
        term.picked.start = self.length - 1;
        term
    }

    /// The `length` lowest coefficients of the sum of `terms`.
    pub fn sum(terms: &[Term<N>], length: usize, poll: Poll) -> Self {
        let mut sum = Self::default();
        sum.set_sum(terms, length, poll);
        sum
    }

    /// [`Self::sum`], in the memory of `self`.
    #[inline]
    pub fn set_sum(&mut self, terms: &[Term<N>], length: usize, poll: Poll) {
        self.resize(length);
        Cpu::best().run(Sum {
            out: self,
            terms,
            poll,
        });
    }

    /// Makes room. The coefficients are then arbitrary.
    #[inline]
    fn resize(&mut self, length: usize) {
        let stride = length.next_multiple_of(PAD) + 2 * PAD;
        if stride > self.stride {
            (self.rows, self.stride) = (vec![0; N * LIMBS * stride], stride);
        }
        self.length = length;
    }

    #[inline(always)]
    fn limbs(&self, coordinate: usize, start: usize, count: usize) -> [&[u64]; LIMBS] {
        let start = coordinate * LIMBS * self.stride + start;
        [
            &self.rows[start..][..count],
            &self.rows[start + self.stride..][..count],
            &self.rows[start + 2 * self.stride..][..count],
        ]
    }
}

struct Sum<'a, const N: usize> {
    out: &'a mut Polynomial<N>,
    terms: &'a [Term<'a, N>],
    poll: Poll<'a>,
}

impl<const N: usize> Kernel for Sum<'_, N> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Self { out, terms, poll } = self;
        let (zero, end) = (V::splat(0), V::splat(out.length as u64));
        let products: usize = terms.iter().map(|term| term.picked.len() * V::LANES).sum();
        let (mut start, mut unpolled) = (0, 0);
        while start < out.length {
            let positions = V::load(&LANE_NUMBERS).add(V::splat(start as u64));
            for coordinate in 0..N {
                let mut sum = Wide::<V>::zero();
                if add_terms(&mut sum, terms, start, coordinate, true) {
                    sum.negate();
                }
                add_terms(&mut sum, terms, start, coordinate, false);
                for (row, limb) in sum.reduce().into_iter().enumerate() {
                    let at = (coordinate * LIMBS + row) * out.stride + PAD + start;
                    positions
                        .if_less(end, limb, zero)
                        .store(&mut out.rows[at..]);
                }
            }
            (start, unpolled) = (start + V::LANES, unpolled + products);
            if unpolled >= POLL_EVERY {
                poll();
                unpolled = 0;
            }
        }
        for row in 0..N * LIMBS {
            out.rows[row * out.stride + PAD + start..][..PAD].fill(0);
        }
    }
}

/// Adds the products that count with one sign, and says whether there were any.
#[inline(always)]
fn add_terms<V: Lanes, const N: usize>(
    sum: &mut Wide<V>,
    terms: &[Term<N>],
    start: usize,
    coordinate: usize,
    negative: bool,
) -> bool {
    let mut any = false;
    for term in terms {
        for first in 0..N {
            let second = first ^ coordinate;
            if (term.negative != (first + second == 2)) == negative {
                term.add_to(sum, start, [first, second]);
                any = true;
            }
        }
    }
    any
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::poly::field::tests::awkward;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    fn check<const N: usize>(cpu: Cpu) {
        let random = &mut StdRng::seed_from_u64(1);
        // The output's memory is reused, and so is its value.
        let (mut out, mut last) = (Polynomial::<N>::default(), Polynomial::new(&[]));
        for _ in 0..300 {
            let [a, b] = [(); 2].map(|()| {
                let coefficients = (0..random.random_range(1..30)).map(|_| awkward(random));
                Polynomial::new(&coefficients.collect::<Vec<_>>())
            });
            let [lower, raise, length] = [12, 12, 50].map(|limit| random.random_range(0..limit));
            let mut expected = [Number::ZERO; 100];
            for (j, y) in last.coefficients().enumerate() {
                for (i, x) in a.coefficients().enumerate().filter(|(i, _)| i + j >= lower) {
                    expected[i + j - lower] = expected[i + j - lower] + x * y;
                }
            }
            for (j, y) in b.coefficients().enumerate() {
                expected[j + raise] = expected[j + raise] - a.get(a.len() - 1) * y;
            }
            let terms = &[
                a.times(&last).lowered(lower),
                a.lead_times(&b).raised(raise).negated(),
            ];
            out.resize(length);
            cpu.run(Sum {
                out: &mut out,
                terms,
                poll: &|| (),
            });
            assert_eq!(
                out.coefficients().collect::<Vec<_>>(),
                expected[..length],
                "{cpu:?}"
            );
            std::mem::swap(&mut out, &mut last);
        }
    }

    fn check_squares<const N: usize>(cpu: Cpu) {
        let random = &mut StdRng::seed_from_u64(2);
        for length in 1..70 {
            let a = Polynomial::<N>::new(&(0..length).map(|_| awkward(random)).collect::<Vec<_>>());
            let copy = a.clone();
            for lower in [0, 1, length - 1, length] {
                let [square, product] = [&a, &copy].map(|b| {
                    let (mut out, terms) = (Polynomial::default(), &[a.times(b).lowered(lower)]);
                    out.resize(2 * length);
                    cpu.run(Sum {
                        out: &mut out,
                        terms,
                        poll: &|| (),
                    });
                    out.coefficients().collect::<Vec<_>>()
                });
                assert_eq!(square, product, "{cpu:?}");
            }
        }
    }

    #[test]
    fn every_path_squares_as_it_multiplies() {
        Cpu::available().for_each(check_squares::<1>);
        Cpu::available().for_each(check_squares::<2>);
    }

    #[test]
    fn every_path_gives_the_schoolbook_product() {
        Cpu::available().for_each(check::<1>);
        Cpu::available().for_each(check::<2>);
    }
}
