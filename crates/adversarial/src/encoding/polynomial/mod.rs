//! Polynomials over a cell's field, in time that is nearly linear in their degree.
//!
//! A polynomial is its coefficients from the constant up. Whatever allocates in proportion to a
//! degree fails without aborting.

mod division;
mod euclid;
mod points;
mod primes;
mod roots;
mod spectrum;
#[cfg(test)]
mod tests;

pub use division::divide;
pub use euclid::shortest_recurrence;
pub use points::{evaluate, sum_of_fractions};
pub use roots::roots;

use super::field::Residue;
use crate::error::filled;
use sketchdiff_sketches::{Poll, Result, reserve};
use spectrum::Spectrum;

pub type Polynomial<const N: usize> = Vec<Residue<N>>;

/// With a factor of up to this many coefficients, the schoolbook is faster than a transform.
const SHORT: usize = 9;

pub fn zeros<const N: usize>(length: usize) -> Result<Polynomial<N>> {
    filled(Residue::ZERO, length)
}

pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, items.len())?;
    vector.extend(items);
    Ok(vector)
}

fn copy<const N: usize>(polynomial: &[Residue<N>]) -> Result<Polynomial<N>> {
    collect(polynomial.iter().copied())
}

fn reversed<const N: usize>(polynomial: &[Residue<N>]) -> Result<Polynomial<N>> {
    collect(polynomial.iter().rev().copied())
}

/// Drops the zeros on top.
fn trimmed<const N: usize>(mut polynomial: Polynomial<N>) -> Polynomial<N> {
    while polynomial.pop_if(|top| *top == Residue::ZERO).is_some() {}
    polynomial
}

/// Adds as much of `term` as `sum` has room for.
fn add<const N: usize>(sum: &mut [Residue<N>], term: &[Residue<N>]) {
    (sum.iter_mut().zip(term)).for_each(|(sum, &term)| *sum = *sum + term);
}

fn sum<const N: usize>(a: Polynomial<N>, b: Polynomial<N>) -> Polynomial<N> {
    let (mut longer, shorter) = if a.len() < b.len() { (b, a) } else { (a, b) };
    add(&mut longer, &shorter);
    trimmed(longer)
}

fn scale<const N: usize>(polynomial: &mut [Residue<N>], factor: Residue<N>) {
    polynomial.iter_mut().for_each(|c| *c = *c * factor);
}

/// The coefficient of z^`power`, which may be past the top.
fn term<const N: usize>(polynomial: &[Residue<N>], power: usize) -> Residue<N> {
    polynomial.get(power).copied().unwrap_or(Residue::ZERO)
}

/// Its top coefficient must not be zero.
pub fn make_monic<const N: usize>(polynomial: &mut [Residue<N>]) {
    scale(polynomial, polynomial[polynomial.len() - 1].inverse());
}

pub fn derivative<const N: usize>(polynomial: &[Residue<N>]) -> Result<Polynomial<N>> {
    let terms = polynomial.iter().enumerate().skip(1);
    collect(terms.map(|(power, &c)| c * Residue::small(power as u64)))
}

/// The coefficient of z^`power` in a·b, given b from its top down.
fn coefficient<const N: usize>(
    a: &[Residue<N>],
    reversed: &[Residue<N>],
    power: usize,
) -> Residue<N> {
    match (power + 1).checked_sub(reversed.len()) {
        Some(skipped) => Residue::dot(a.get(skipped..).unwrap_or_default(), reversed),
        None => Residue::dot(a, &reversed[reversed.len() - 1 - power..]),
    }
}

/// Polls now and then in a loop whose steps are a few products each.
fn pace(step: usize, poll: Poll) {
    if step.is_multiple_of(1024) {
        poll();
    }
}

pub fn multiply<const N: usize>(
    a: &[Residue<N>],
    b: &[Residue<N>],
    poll: Poll,
) -> Result<Polynomial<N>> {
    let (long, short) = if a.len() < b.len() { (b, a) } else { (a, b) };
    if short.is_empty() {
        return Ok(Vec::new());
    }
    let degree = long.len() + short.len() - 2;
    if short.len() <= SHORT {
        let reversed = reversed(short)?;
        return collect((0..degree + 1).map(|power| {
            pace(power, poll);
            coefficient(long, &reversed, power)
        }));
    }
    let size = degree.min(2 * short.len()).next_power_of_two();
    let factor = Spectrum::new(short, size, poll)?;
    let mut product = zeros(degree + 1)?;
    let step = if degree == size {
        long.len()
    } else {
        size + 1 - short.len()
    };
    for (start, piece) in (0..).step_by(step).zip(long.chunks(step)) {
        let powers = 0..size.min(piece.len() + short.len() - 1);
        let piece = Spectrum::new(piece, size, poll)?.times(&factor);
        add(&mut product[start..], &piece.coefficients(powers)?);
    }
    if degree == size {
        // The top coefficient alone has wrapped around.
        product[degree] = long[long.len() - 1] * short[short.len() - 1];
        product[0] = product[0] - product[degree];
    }
    Ok(product)
}
