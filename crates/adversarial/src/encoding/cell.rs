//! The local encoding (the paper's T): a cell holds the sums of weight·xᵏ for k below 2ℓ.
//!
//! The first ℓ sums tell ℓ elements from none. All 2ℓ name them, whatever their signs.

use super::field::Residue;
use super::polynomial::{self, collect, derivative, evaluate, make_monic, multiply, roots};
use sketchdiff_sketches::{Poll, Result};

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
    pub fn entries(&mut self, cell: &[[u64; N]], poll: Poll) -> Result<Vec<Entry<N>>> {
        let length = self.complexity(cell, poll);
        if length == 0 || 2 * length > cell.len() {
            return Ok(Vec::new());
        }
        let locator = &mut self.recurrence;
        locator.resize(length + 1, Residue::ZERO);
        locator.reverse();
        make_monic(locator);
        located(cell, locator, poll)
    }
}

/// What [`Solver::entries`] gives, in far less time for a wide cell.
pub fn entries<const N: usize>(cell: &[[u64; N]], poll: Poll) -> Result<Vec<Entry<N>>> {
    match polynomial::shortest_recurrence(cell, poll)? {
        Some(locator) => located(cell, &locator, poll),
        None => Ok(Vec::new()),
    }
}

/// The entries at the roots of the cell's recurrence, or none if it lacks some roots.
///
/// The sum of weight/(z − x) is a fraction over the locator. By Forney's formula, a weight is the
/// numerator over the locator's derivative, at its point.
fn located<const N: usize>(
    cell: &[[u64; N]],
    locator: &[Residue<N>],
    poll: Poll,
) -> Result<Vec<Entry<N>>> {
    let Some(points) = roots(locator, poll)? else {
        return Ok(Vec::new());
    };
    let first_sums = collect(cell[..points.len()].iter().rev().map(|&sum| Residue(sum)))?;
    let numerator = &multiply(locator, &first_sums, poll)?[points.len()..];
    let values = evaluate([numerator, &derivative(locator)?], &points, poll)?;
    collect(
        points
            .into_iter()
            .zip(values)
            .map(|(point, [above, below])| {
                poll();
                (point, above * below.inverse())
            }),
    )
}
