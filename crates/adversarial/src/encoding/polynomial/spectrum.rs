//! The number-theoretic transform, which turns products of polynomials into products of values.

use super::primes::{CPU, GROUPS, Group, Join, ORDER_BITS, Row, Split, groups, lanes};
use super::{Polynomial, add, copy, zeros};
use crate::encoding::field::Residue;
use crate::error::filled;
use sketchdiff_sketches::vector::{Cpu, Kernel, Lanes};
use sketchdiff_sketches::{Poll, Result};
use std::ops::Range;

/// The rows that are transformed within the first-level cache.
const CACHED: usize = 512;

/// A polynomial modulo z^size − 1, as its values at the roots of that, modulo each small prime.
///
/// It may be a sum of a few products of two polynomials, but no product of more.
pub struct Spectrum<'a, const N: usize> {
    /// Group after group, below 4p.
    rows: Vec<Row>,
    cpu: Cpu,
    poll: Poll<'a>,
}

impl<'a, const N: usize> Spectrum<'a, N> {
    /// `size` is a power of two.
    pub fn new(polynomial: &[Residue<N>], size: usize, poll: Poll<'a>) -> Result<Self> {
        Self::on(*CPU, polynomial, size, poll)
    }

    pub fn on(cpu: Cpu, polynomial: &[Residue<N>], size: usize, poll: Poll<'a>) -> Result<Self> {
        assert!(size.is_power_of_two() && size <= 1 << ORDER_BITS);
        if polynomial.len() > size {
            return Self::on(cpu, &wrapped(polynomial, size)?, size, poll);
        }
        poll();
        let mut rows = filled(Row::default(), groups(N) * size)?;
        cpu.run(Split {
            numbers: polynomial,
            rows: &mut rows,
        });
        for (group, rows) in GROUPS.iter().zip(rows.chunks_mut(size)) {
            transform::<true>(cpu, group, rows, 0, poll);
        }
        Ok(Self { rows, cpu, poll })
    }

    pub fn size(&self) -> usize {
        self.rows.len() / groups(N)
    }

    /// The same polynomial at half the size.
    pub fn halved(&self) -> Result<Self> {
        let mut rows = Vec::new();
        sketchdiff_sketches::reserve(&mut rows, self.rows.len() / 2)?;
        for group in self.rows.chunks(self.size()) {
            rows.extend_from_slice(&group[..group.len() / 2]);
        }
        Ok(Self { rows, ..*self })
    }

    pub fn times(mut self, other: &Self) -> Self {
        self.each(Pointwise::Multiply(&other.rows));
        self
    }

    pub fn minus(mut self, other: &Self) -> Self {
        self.each(Pointwise::Subtract(&other.rows));
        self
    }

    /// From a and b to a² − b² and 2ab, which is the square of a + b·i.
    pub fn square_with(&mut self, imaginary: &mut Self) {
        self.each(Pointwise::Square(&mut imaginary.rows));
    }

    fn each(&mut self, operation: Pointwise) {
        (self.poll)();
        let size = self.size();
        self.cpu.run(EachValue {
            rows: &mut self.rows,
            size,
            operation,
        });
    }

    /// Only for the result of one of the operations above.
    pub fn coefficients(mut self, powers: Range<usize>) -> Result<Polynomial<N>> {
        let size = self.size();
        for (group, rows) in GROUPS.iter().zip(self.rows.chunks_mut(size)) {
            transform::<false>(self.cpu, group, rows, 0, self.poll);
        }
        let mut numbers = zeros(powers.len())?;
        self.cpu.run(Join {
            rows: &self.rows,
            first: powers.start,
            numbers: &mut numbers,
        });
        Ok(numbers)
    }
}

/// The remainder modulo z^`size` − 1.
pub fn wrapped<const N: usize>(polynomial: &[Residue<N>], size: usize) -> Result<Polynomial<N>> {
    let mut pieces = polynomial.chunks(size);
    let mut sum = copy(pieces.next().unwrap_or_default())?;
    pieces.for_each(|piece| add(&mut sum, piece));
    Ok(sum)
}

/// Transforms block `number` of those of this length, and leaves the values in bit-reversed order.
/// The way back is the transpose of that, with the same twiddle factors.
fn transform<const FORWARD: bool>(
    cpu: Cpu,
    group: &Group,
    rows: &mut [Row],
    number: usize,
    poll: Poll,
) {
    let run = |rows: &mut [Row], stages| {
        cpu.run(Butterflies::<FORWARD> {
            group,
            rows,
            number,
            stages,
        });
    };
    if rows.len() <= CACHED {
        return run(rows, rows.len().ilog2());
    }
    poll();
    if FORWARD {
        run(rows, 1);
    }
    for (number, half) in (2 * number..).zip(rows.chunks_mut(rows.len() / 2)) {
        transform::<FORWARD>(cpu, group, half, number, poll);
    }
    if !FORWARD {
        run(rows, 1);
    }
}

/// The first `stages` of a block's transform. The way back takes and gives numbers below 2p.
struct Butterflies<'a, const FORWARD: bool> {
    group: &'a Group,
    rows: &'a mut [Row],
    number: usize,
    stages: u32,
}

impl<const FORWARD: bool> Kernel for Butterflies<'_, FORWARD> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        for lane in lanes::<V>() {
            let moduli = self.group.moduli::<V>(lane);
            for step in 0..self.stages {
                let stage = if FORWARD {
                    step
                } else {
                    self.stages - 1 - step
                };
                let half = self.rows.len() >> (stage + 1);
                let blocks = self.rows.chunks_exact_mut(2 * half);
                for (number, block) in (self.number << stage..).zip(blocks) {
                    let twiddle = self.group.twiddle(moduli, lane, number);
                    let (low, high) = block.split_at_mut(half);
                    for (low, high) in low.iter_mut().zip(high) {
                        let (a, b) = (low.load(lane), high.load(lane));
                        let (a, b) = if FORWARD {
                            moduli.sum_and_difference(moduli.lower(a), moduli.multiply(b, twiddle))
                        } else {
                            let (sum, difference) = moduli.sum_and_difference(a, b);
                            (moduli.lower(sum), moduli.multiply(difference, twiddle))
                        };
                        low.store(lane, a);
                        high.store(lane, b);
                    }
                }
            }
        }
    }
}

/// What to do with the rows of a second spectrum. Results are below 2p.
enum Pointwise<'a> {
    Multiply(&'a [Row]),
    Subtract(&'a [Row]),
    Square(&'a mut [Row]),
}

struct EachValue<'a, 'b> {
    rows: &'a mut [Row],
    size: usize,
    operation: Pointwise<'b>,
}

impl Kernel for EachValue<'_, '_> {
    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        for (number, rows) in self.rows.chunks_mut(self.size).enumerate() {
            for lane in lanes::<V>() {
                let moduli = GROUPS[number].moduli::<V>(lane);
                for (at, row) in (number * self.size..).zip(&mut *rows) {
                    let a = moduli.lower(row.load(lane));
                    let result = match &mut self.operation {
                        Pointwise::Multiply(other) => moduli.multiply(a, other[at].load(lane)),
                        Pointwise::Subtract(other) => {
                            let b = moduli.lower(other[at].load(lane));
                            moduli.lower(moduli.sum_and_difference(a, b).1)
                        }
                        Pointwise::Square(other) => {
                            let b = moduli.lower(other[at].load(lane));
                            other[at].store(lane, moduli.multiply(a.add(a), b));
                            let (sum, difference) = moduli.sum_and_difference(a, b);
                            moduli.multiply(moduli.lower(sum), difference)
                        }
                    };
                    row.store(lane, result);
                }
            }
        }
    }
}
