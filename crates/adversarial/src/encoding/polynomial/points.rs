//! Work on many points at once, by halves.

use super::division::remainder;
use super::{Polynomial, collect, derivative, multiply, scale, sum};
use crate::encoding::field::Residue;
use sketchdiff_sketches::{Poll, Result};

/// Up to this many points are multiplied in one by one.
const FEW_FACTORS: usize = 8;
/// Up to this many points are evaluated one by one.
const FEW_VALUES: usize = 64;

/// Where to part a list so that its first half fills a transform.
fn middle(length: usize) -> usize {
    length.next_power_of_two() / 2
}

/// The product of z − x over the points.
pub fn with_roots<const N: usize>(points: &[Residue<N>], poll: Poll) -> Result<Polynomial<N>> {
    if points.len() > FEW_FACTORS {
        let (low, high) = points.split_at(middle(points.len()));
        return multiply(&with_roots(low, poll)?, &with_roots(high, poll)?, poll);
    }
    let mut product = vec![Residue::ONE; points.len() + 1];
    for (degree, &point) in points.iter().enumerate() {
        let mut below = Residue::ZERO;
        for c in &mut product[..degree] {
            (*c, below) = (below - *c * point, *c);
        }
        product[degree] = below - point;
    }
    Ok(product)
}

/// The sum of weight/(z − x) over the points, as a numerator and a monic denominator.
pub fn sum_of_fractions<const N: usize>(
    points: &[Residue<N>],
    weights: &[Residue<N>],
    poll: Poll,
) -> Result<(Polynomial<N>, Polynomial<N>)> {
    if weights.iter().all(|&weight| weight == weights[0]) {
        let denominator = with_roots(points, poll)?;
        let mut numerator = derivative(&denominator)?;
        scale(&mut numerator, weights[0]);
        return Ok((numerator, denominator));
    }
    let middle = middle(points.len());
    let (a, b) = sum_of_fractions(&points[..middle], &weights[..middle], poll)?;
    let (c, d) = sum_of_fractions(&points[middle..], &weights[middle..], poll)?;
    let numerator = sum(multiply(&a, &d, poll)?, multiply(&c, &b, poll)?);
    Ok((numerator, multiply(&b, &d, poll)?))
}

/// The values of two polynomials at each point.
pub fn evaluate<const N: usize>(
    polynomials: [&[Residue<N>]; 2],
    points: &[Residue<N>],
    poll: Poll,
) -> Result<Vec<[Residue<N>; 2]>> {
    if points.len() <= FEW_VALUES {
        return collect(points.iter().map(|&point| {
            let horner = |value, &c| value * point + c;
            polynomials.map(|polynomial| polynomial.iter().rfold(Residue::ZERO, horner))
        }));
    }
    let mut values = Vec::new();
    sketchdiff_sketches::reserve(&mut values, points.len())?;
    for half in points.chunks(middle(points.len())) {
        let modulus = with_roots(half, poll)?;
        let [first, second] = polynomials.map(|each| remainder(each, &modulus, poll));
        values.extend(evaluate([&first?, &second?], half, poll)?);
    }
    Ok(values)
}
