//! The local encoding (the paper's T): a cell holds the sums of weight·xᵏ for k below 2ℓ.
//!
//! The first ℓ sums tell ℓ elements from none. All 2ℓ name them, whatever their signs.

use super::field::Residue;
use super::roots::{divide, make_monic, roots};
use sketchdiff_sketches::Poll;

/// An element as a point of the field, and its weight.
pub type Entry<const N: usize> = (Residue<N>, Residue<N>);

/// Elements count from 1, as zero has no powers.
pub fn point<const N: usize>(element: &[u64]) -> Residue<N> {
    Residue::from_words(element) + Residue::ONE
}

/// The element of `words` words at `point`, padded with zeros, if there is one.
pub fn element<const N: usize>(point: Residue<N>, words: usize) -> Option<[u64; N]> {
    let Residue(element) = point - Residue::ONE;
    let fits = element[words..].iter().all(|&word| word == 0);
    fits.then_some(element)
}

/// Sets `cell` to one that holds only `entry`.
#[inline]
pub fn fill<const N: usize>(cell: &mut [[u64; N]], (point, mut term): Entry<N>) {
    cell[0] = term.0;
    for sum in &mut cell[1..] {
        term = term * point;
        *sum = term.0;
    }
}

/// Adds `weight` of each of `points` to a wide cell.
///
/// With m near the square root of the width, sum number i·m + j gains the dot product of the
/// weight·x^(i·m) and the xʲ. That is several times faster than one reduced product a power.
pub fn add_many<const N: usize>(cell: &mut [[u64; N]], points: &[Residue<N>], weight: Residue<N>) {
    let times = |factors: &mut [Residue<N>], others: &[Residue<N>]| {
        (factors.iter_mut().zip(others)).for_each(|(factor, &other)| *factor = *factor * other);
    };
    let step = cell.len().isqrt();
    let mut leap = vec![Residue::ONE; points.len()];
    let mut low_powers = Vec::with_capacity(step * points.len());
    for _ in 0..step {
        low_powers.extend_from_slice(&leap);
        times(&mut leap, points);
    }
    let mut high_powers = vec![weight; points.len()];
    for sums in cell.chunks_mut(step) {
        for (sum, low) in sums.iter_mut().zip(low_powers.chunks(points.len())) {
            *sum = (Residue(*sum) + Residue::dot(&high_powers, low)).0;
        }
        times(&mut high_powers, &leap);
    }
}

#[inline(always)]
pub fn add<const N: usize>(cell: &mut [[u64; N]], other: &[[u64; N]]) {
    for (sum, &term) in cell.iter_mut().zip(other) {
        *sum = (Residue(*sum) + Residue(term)).0;
    }
}

/// Berlekamp and Massey's algorithm, without divisions, and its scratch space.
#[derive(Default)]
pub struct Solver<const N: usize> {
    recurrence: Vec<Residue<N>>,
    previous: Vec<Residue<N>>,
    next: Vec<Residue<N>>,
}

impl<const N: usize> Solver<N> {
    /// The length of the shortest linear recurrence of the sums. It is the number of elements in
    /// the cell if that is at most ℓ, and is never more than that number.
    pub fn complexity(&mut self, cell: &[[u64; N]], poll: Poll) -> usize {
        if cell.as_flattened().iter().all(|&word| word == 0) {
            return 0;
        }
        for polynomial in [&mut self.recurrence, &mut self.previous] {
            polynomial.clear();
            polynomial.push(Residue::ONE);
        }
        let (mut length, mut shift, mut last_discrepancy) = (0, 0, Residue::ONE);
        for at in 0..cell.len() {
            if at % 64 == 0 {
                poll();
            }
            shift += 1;
            let terms = self.recurrence.iter().zip(cell[..=at].iter().rev());
            let discrepancy = terms.fold(Residue::ZERO, |discrepancy, (&c, &sum)| {
                discrepancy + c * Residue(sum)
            });
            if discrepancy == Residue::ZERO {
                continue;
            }
            self.next.clear();
            let scaled = self.recurrence.iter().map(|&c| c * last_discrepancy);
            self.next.extend(scaled);
            let needed = self.next.len().max(shift + self.previous.len());
            self.next.resize(needed, Residue::ZERO);
            for (c, &term) in self.next[shift..].iter_mut().zip(&self.previous) {
                *c = *c - discrepancy * term;
            }
            std::mem::swap(&mut self.recurrence, &mut self.next);
            if 2 * length <= at {
                std::mem::swap(&mut self.previous, &mut self.next);
                (length, shift, last_discrepancy) = (at + 1 - length, 0, discrepancy);
            }
        }
        length
    }

    /// The at most ℓ entries that would explain the cell, or none. A crowded cell can mimic some.
    pub fn entries(&mut self, cell: &[[u64; N]], poll: Poll) -> Vec<Entry<N>> {
        let length = self.complexity(cell, poll);
        if length == 0 || 2 * length > cell.len() {
            return Vec::new();
        }
        let locator = &mut self.recurrence;
        locator.resize(length + 1, Residue::ZERO);
        locator.reverse();
        make_monic(locator);
        let weigh = |point: Residue<N>| {
            // This polynomial vanishes at every other point, and so picks out this one's weight.
            let others = divide(&mut locator.clone(), &[-point, Residue::ONE], poll);
            let (mut picked, mut value) = (Residue::ZERO, Residue::ZERO);
            for (&c, &sum) in others.iter().zip(cell).rev() {
                picked = picked + c * Residue(sum);
                value = value * point + c;
            }
            (point, picked * value.inverse())
        };
        let points = roots(locator, poll).unwrap_or_default();
        points.into_iter().map(weigh).collect()
    }
}
