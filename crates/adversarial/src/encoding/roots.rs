//! The roots of a polynomial, by the method of Cantor and Zassenhaus.
//!
//! A polynomial is its coefficients from the constant up, with no zero on top.

use super::field::Residue;
use sketchdiff_sketches::Poll;

type Polynomial<const N: usize> = Vec<Residue<N>>;

fn trim<const N: usize>(polynomial: &mut Polynomial<N>) {
    while polynomial.pop_if(|top| *top == Residue::ZERO).is_some() {}
}

pub fn make_monic<const N: usize>(polynomial: &mut [Residue<N>]) {
    let inverse = polynomial[polynomial.len() - 1].inverse();
    polynomial.iter_mut().for_each(|c| *c = *c * inverse);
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

fn reversed<const N: usize>(polynomial: &[Residue<N>]) -> Polynomial<N> {
    polynomial.iter().rev().copied().collect()
}

/// Divides by a monic `divisor`, leaves the remainder in `rest` and returns the quotient.
pub fn divide<const N: usize>(
    rest: &mut Polynomial<N>,
    divisor: &[Residue<N>],
    poll: Poll,
) -> Polynomial<N> {
    let degree = divisor.len() - 1;
    let below_top = reversed(&divisor[..degree]);
    let mut quotient = rest.split_off(degree.min(rest.len()));
    for at in (0..quotient.len()).rev() {
        poll();
        quotient[at] = quotient[at] - Residue::dot(&quotient[at + 1..], &below_top);
    }
    for (power, c) in rest.iter_mut().enumerate() {
        poll();
        *c = *c - coefficient(&quotient, &below_top, power);
    }
    trim(rest);
    quotient
}

/// The square of a polynomial, with zeros on top.
fn square<const N: usize>(polynomial: &[Residue<N>], poll: Poll) -> Polynomial<N> {
    let reversed = reversed(polynomial);
    let each = |power: usize| {
        poll();
        // Each product of two different coefficients comes twice.
        let lower = &polynomial[..power.div_ceil(2)];
        let half = coefficient(lower, &reversed, power);
        match polynomial.get(power / 2) {
            Some(&middle) if power.is_multiple_of(2) => half + half + middle * middle,
            _ => half + half,
        }
    };
    (0..2 * polynomial.len()).map(each).collect()
}

/// (z + `shift`)^((Q − 1) / 2) − 1 modulo `modulus`. It vanishes at the roots that the shift
/// turns into squares.
fn half_of_roots<const N: usize>(
    modulus: &[Residue<N>],
    shift: Residue<N>,
    poll: Poll,
) -> Polynomial<N> {
    let mut power = vec![Residue::ONE];
    for digit in (-Residue::<N>::ONE).digits().take(64 * N - 1) {
        let mut square = square(&power, poll);
        if digit {
            let mut below = Residue::ZERO;
            for c in &mut square {
                (*c, below) = (*c * shift + below, *c);
            }
        }
        trim(&mut square);
        divide(&mut square, modulus, poll);
        power = square;
    }
    power.resize(power.len().max(1), Residue::ZERO);
    power[0] = power[0] - Residue::ONE;
    trim(&mut power);
    power
}

/// The monic greatest common divisor of a monic `a` and `b`.
fn common_divisor<const N: usize>(
    mut a: Polynomial<N>,
    mut b: Polynomial<N>,
    poll: Poll,
) -> Polynomial<N> {
    while !b.is_empty() {
        poll();
        make_monic(&mut b);
        divide(&mut a, &b, poll);
        (a, b) = (b, a);
    }
    a
}

/// The roots of a monic polynomial, if it has as many distinct ones, none zero, as its degree.
pub fn roots<const N: usize>(monic: &[Residue<N>], poll: Poll) -> Option<Vec<Residue<N>>> {
    let mut pending = vec![monic.to_vec()];
    if monic.len() > 2 {
        // Each such root is a square or is not, so the two gcds must share them all out.
        let mut half = half_of_roots(monic, Residue::ZERO, poll);
        let squares = common_divisor(monic.to_vec(), half.clone(), poll);
        half.resize(half.len().max(1), Residue::ZERO);
        half[0] = half[0] + Residue::small(2);
        trim(&mut half);
        let others = common_divisor(monic.to_vec(), half, poll);
        if squares.len() + others.len() != monic.len() + 1 {
            return None;
        }
        pending = vec![squares, others];
    }
    let (mut roots, mut shift) = (Vec::new(), Residue::ZERO);
    while let Some(mut factor) = pending.pop() {
        match factor[..] {
            [_] => {}
            [constant, _] => roots.push(-constant),
            _ => {
                shift = shift + Residue::ONE;
                let part =
                    common_divisor(factor.clone(), half_of_roots(&factor, shift, poll), poll);
                pending.extend([divide(&mut factor, &part, poll), part]);
            }
        }
    }
    Some(roots)
}
