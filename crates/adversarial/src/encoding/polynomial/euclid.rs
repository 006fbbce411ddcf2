//! Euclid's algorithm, by halves: the first half of its steps depends only on the top halves of
//! the polynomials. This follows Thull and Yap, "A Unified Approach to HGCD Algorithms for
//! Polynomials and Integers".
//!
//! Polynomials here have no zero on top. Remainders are right up to a constant factor, which
//! saves an inverse in each step.

use super::{Polynomial, collect, copy, divide, make_monic, multiply, pace, scale, sum};
use super::{term, trimmed, zeros};
use crate::encoding::field::Residue;
use sketchdiff_sketches::{Poll, Result};
use std::mem::take;

/// Below this length, half of the steps are best taken one by one.
const STEPWISE_HALF: usize = 32;
/// The same for all steps, where no matrix is needed.
const STEPWISE: usize = 256;

type Pair<const N: usize> = [Polynomial<N>; 2];

/// The step from (a, b) to (b, `factor`·a + `multiple`·b).
struct Step<const N: usize> {
    factor: Residue<N>,
    multiple: Polynomial<N>,
}

impl<const N: usize> Step<N> {
    /// The one that leaves a remainder. `b` is shorter than `a`, and not zero.
    fn new([a, b]: &Pair<N>, poll: Poll) -> Result<Self> {
        let (degree, lead) = (b.len() - 1, b[b.len() - 1]);
        if a.len() == b.len() + 1 {
            let second = term(b, degree.wrapping_sub(1));
            let constant = a[degree + 1] * second - a[degree] * lead;
            return Ok(Self {
                factor: lead * lead,
                multiple: vec![constant, -(a[degree + 1] * lead)],
            });
        }
        // The quotient depends only on as many top coefficients as it has itself.
        let skipped = degree.saturating_sub(a.len() - b.len());
        let mut monic = copy(&b[skipped..])?;
        make_monic(&mut monic);
        Ok(Self {
            factor: -lead,
            multiple: divide(copy(&a[skipped..])?, &monic, poll)?.0,
        })
    }

    fn apply(&self, [a, b]: &mut Pair<N>, poll: Poll) -> Result<()> {
        let next = if let [constant, linear] = self.multiple[..] {
            trimmed(collect((0..a.len().max(b.len() + 1)).map(|power| {
                pace(power, poll);
                let below = term(b, power.wrapping_sub(1));
                let terms = [term(a, power), term(b, power), below];
                Residue::dot_of([self.factor, constant, linear], terms)
            }))?)
        } else {
            scale(a, self.factor);
            sum(take(a), multiply(&self.multiple, b, poll)?)
        };
        *a = std::mem::replace(b, next);
        Ok(())
    }
}

/// Several steps, as the pairs that they make of (1, 0) and of (0, 1).
struct Matrix<const N: usize>([Pair<N>; 2]);

impl<const N: usize> Matrix<N> {
    fn identity() -> Self {
        Self([[vec![Residue::ONE], vec![]], [vec![], vec![Residue::ONE]]])
    }

    fn apply(&self, [a, b]: &Pair<N>, poll: Poll) -> Result<Pair<N>> {
        let [first, second] = &self.0;
        let row = |at: usize| -> Result<_> {
            let from_first = multiply(&first[at], a, poll)?;
            Ok(sum(from_first, multiply(&second[at], b, poll)?))
        };
        Ok([row(0)?, row(1)?])
    }

    /// Takes the next step on `pair`, and appends it.
    fn step(&mut self, pair: &mut Pair<N>, poll: Poll) -> Result<()> {
        let step = Step::new(pair, poll)?;
        let mut all = self.0.iter_mut().chain([pair]);
        all.try_for_each(|pair| step.apply(pair, poll))
    }

    /// The steps until the second of a pair has less than half the degree that the first has now,
    /// for the pair without its `skipped` lowest coefficients.
    fn half([a, b]: &Pair<N>, skipped: usize, poll: Poll) -> Result<Self> {
        let middle = (a.len() - skipped) / 2;
        let mut steps = Self::identity();
        if b.len() <= skipped + middle {
            return Ok(steps);
        }
        let mut pair = [copy(&a[skipped..])?, copy(&b[skipped..])?];
        if pair[0].len() < STEPWISE_HALF {
            while pair[1].len() > middle {
                steps.step(&mut pair, poll)?;
            }
            return Ok(steps);
        }
        steps = Self::half(&pair, middle, poll)?;
        pair = steps.apply(&pair, poll)?;
        if pair[1].len() <= middle {
            return Ok(steps);
        }
        steps.step(&mut pair, poll)?;
        let later = Self::half(&pair, 2 * middle + 1 - pair[0].len(), poll)?;
        let [first, second] = &steps.0;
        Ok(Self([
            later.apply(first, poll)?,
            later.apply(second, poll)?,
        ]))
    }
}

/// The monic greatest common divisor of `a` and the shorter `b`.
pub fn common_divisor<const N: usize>(
    a: &[Residue<N>],
    b: Polynomial<N>,
    poll: Poll,
) -> Result<Polynomial<N>> {
    let mut pair = [copy(a)?, b];
    while pair[1].len() > 1 {
        Step::new(&pair, poll)?.apply(&mut pair, poll)?;
        if pair[1].len() >= STEPWISE {
            pair = Matrix::half(&pair, 0, poll)?.apply(&pair, poll)?;
        }
    }
    let [mut divisor, rest] = pair;
    if !rest.is_empty() {
        return Ok(vec![Residue::ONE]);
    }
    make_monic(&mut divisor);
    Ok(divisor)
}

/// The monic polynomial of the shortest linear recurrence of `terms`, if its degree is at most
/// half their number.
pub fn shortest_recurrence<const N: usize>(
    terms: &[[u64; N]],
    poll: Poll,
) -> Result<Option<Polynomial<N>>> {
    let mut power = zeros(terms.len() + 1)?;
    power[terms.len()] = Residue::ONE;
    let series = trimmed(collect(terms.iter().rev().map(|&term| Residue(term)))?);
    let pair = [power, series];
    let Matrix([_, [_, mut recurrence]]) = Matrix::half(&pair, 0, poll)?;
    // Each coefficient from the degree up to the number of terms is one instance of the recurrence.
    let product = multiply(&recurrence, &pair[1], poll)?;
    let mut instances = product.iter().take(terms.len()).skip(recurrence.len() - 1);
    if instances.any(|&instance| instance != Residue::ZERO) {
        return Ok(None);
    }
    make_monic(&mut recurrence);
    Ok(Some(recurrence))
}
