//! The roots of a polynomial, by Cantor and Zassenhaus's splitting.
//!
//! In a field of `q` members, `(z + shift)` to the power `(q - 1) / 2` is 1 at about half of the
//! roots and -1 at the rest, so a greatest common divisor parts them.

use super::field::{Number, PRIME};
use super::polynomial::Polynomial;
use crate::Poll;
use crate::hash::split_mix;
use std::mem::swap;

/// The distinct roots of a monic polynomial, each with how often it is one, or `None` if it is
/// not a product of linear factors. `seed` changes only the order and the time taken.
pub fn roots<const N: usize>(
    whole: &Polynomial<N>,
    seed: u64,
    poll: Poll,
) -> Option<Vec<(Number<N>, i64)>> {
    let slopes = whole.coefficients().zip(0..).skip(1);
    let slopes: Vec<_> = slopes
        .map(|(term, power)| term * Number::real(power))
        .collect();
    let repeated = common_divisor(whole.clone(), Polynomial::new(&slopes), poll);
    let distinct = distinct_roots(quotient(whole, &repeated, poll), seed, poll)?;

    let mut repeated: Vec<_> = repeated.coefficients().rev().collect();
    let counted = distinct.into_iter().map(|root| {
        let mut copies = 1;
        while let Some(rest) = without_root(&repeated, root) {
            poll();
            (repeated, copies) = (rest, copies + 1);
        }
        poll();
        (root, copies)
    });
    Some(counted.collect())
}

/// Divides by `z - root`, if that leaves nothing over. The coefficients run from the leading one.
fn without_root<const N: usize>(
    coefficients: &[Number<N>],
    root: Number<N>,
) -> Option<Vec<Number<N>>> {
    let mut value = Number::ZERO;
    let steps = coefficients.iter().map(|&coefficient| {
        value = value * root + coefficient;
        value
    });
    let mut quotient: Vec<_> = steps.collect();
    (quotient.pop()? == Number::ZERO).then_some(quotient)
}

fn distinct_roots<const N: usize>(
    whole: Polynomial<N>,
    seed: u64,
    poll: Poll,
) -> Option<Vec<Number<N>>> {
    let (mut roots, mut factors, mut draws) = (Vec::new(), vec![whole], 0);
    while let Some(factor) = factors.pop() {
        poll();
        match factor.len() - 1 {
            0 => {}
            1 => roots.push(-factor.get(0)),
            2 if N == 1 => roots.extend(quadratic(factor.get(1), factor.get(0))?),
            _ => {
                let shift = Number(std::array::from_fn(|_| {
                    draws += 1;
                    split_mix(seed, draws).into()
                }));
                let half = Ring::new(&factor, poll).half(shift)?;
                factors.extend([quotient(&factor, &half, poll), half]);
            }
        }
    }
    Some(roots)
}

/// The roots of `z² + b z + c` in the prime field.
fn quadratic<const N: usize>(b: Number<N>, c: Number<N>) -> Option<[Number<N>; 2]> {
    let middle = -b * Number::real(PRIME.div_ceil(2));
    let square = middle * middle - c;
    let offset = square.power((PRIME + 1) / 4);
    (offset * offset == square).then_some([middle + offset, middle - offset])
}

/// The quotient by a monic polynomial.
fn quotient<const N: usize>(
    dividend: &Polynomial<N>,
    divisor: &Polynomial<N>,
    poll: Poll,
) -> Polynomial<N> {
    if divisor.len() == 1 {
        return dividend.clone();
    }
    let mut quotient = vec![Number::ZERO; dividend.len() + 1 - divisor.len()];
    let (mut rest, mut next) = (dividend.clone(), Polynomial::default());
    for (gap, coefficient) in quotient.iter_mut().enumerate().rev() {
        *coefficient = rest.get(rest.len() - 1);
        cancel_lead(&mut rest, divisor, gap, &mut next, poll);
    }
    Polynomial::new(&quotient)
}

/// Makes `rest` one shorter with a multiple of `divisor`, which is `gap` shorter. To do without
/// an inverse, it first scales `rest` by the divisor's leading coefficient.
fn cancel_lead<const N: usize>(
    rest: &mut Polynomial<N>,
    divisor: &Polynomial<N>,
    gap: usize,
    scratch: &mut Polynomial<N>,
    poll: Poll,
) {
    poll();
    let terms = [
        divisor.lead_times(rest),
        rest.lead_times(divisor).raised(gap).negated(),
    ];
    scratch.set_sum(&terms, rest.len() - 1, poll);
    swap(rest, scratch);
}

/// The monic greatest common divisor. Neither may have a leading zero, nor `a` be zero.
fn common_divisor<const N: usize>(
    mut a: Polynomial<N>,
    mut b: Polynomial<N>,
    poll: Poll,
) -> Polynomial<N> {
    let mut scratch = Polynomial::default();
    while b.len() > 0 {
        while let Some(gap) = a.len().checked_sub(b.len()) {
            cancel_lead(&mut a, &b, gap, &mut scratch, poll);
            a.trim();
        }
        swap(&mut a, &mut b);
    }
    let scale = Polynomial::new(&[a.get(a.len() - 1).inverse()]);
    Polynomial::sum(&[scale.times(&a)], a.len(), poll)
}

/// Arithmetic modulo a monic polynomial of degree 2 or more, by Barrett's reduction.
struct Ring<'a, const N: usize> {
    modulus: &'a Polynomial<N>,
    /// `z` to the power `2 × degree - 2`, over the modulus.
    reciprocal: Polynomial<N>,
    scratch: [Polynomial<N>; 3],
    poll: Poll<'a>,
}

impl<'a, const N: usize> Ring<'a, N> {
    fn new(modulus: &'a Polynomial<N>, poll: Poll<'a>) -> Self {
        let mut power = vec![Number::ZERO; 2 * modulus.len() - 4];
        power.push(Number::ONE);
        Self {
            modulus,
            reciprocal: quotient(&Polynomial::new(&power), modulus, poll),
            scratch: Default::default(),
            poll,
        }
    }

    /// Multiplies `a` by `b`, or by itself.
    fn multiply(&mut self, a: &mut Polynomial<N>, b: Option<&Polynomial<N>>) {
        let (degree, poll) = (self.modulus.len() - 1, self.poll);
        let [high, quotient, rest] = &mut self.scratch;
        let b = b.unwrap_or(a);
        let (product, length) = (a.times(b), a.len() + b.len() - 1);
        if length <= degree {
            rest.set_sum(&[product], length, poll);
        } else {
            high.set_sum(&[product.clone().lowered(degree)], length - degree, poll);
            let estimate = high.times(&self.reciprocal).lowered(degree - 2);
            quotient.set_sum(&[estimate], length - degree, poll);
            rest.set_sum(
                &[product, quotient.times(self.modulus).negated()],
                degree,
                poll,
            );
        }
        swap(a, rest);
    }

    /// The factor with the roots at which `z + shift` is a square, or `None` if the modulus, which
    /// has no repeated factor, is not a product of linear ones.
    fn half(&mut self, shift: Number<N>) -> Option<Polynomial<N>> {
        // (q - 1) / 2 is the first powers of two less the second, so squarings are nearly all it
        // takes: where the whole power is 1, the two partial powers are equal.
        let exponents: [&[u32]; 2] = match N {
            1 => [&[65], &[0, 1]],
            _ => [&[2, 3, 131], &[66, 68]],
        };
        let mut power = Polynomial::new(&[shift, Number::ONE]);
        let mut parts = [(); 2].map(|()| Polynomial::new(&[Number::ONE]));
        for squarings in 0..=exponents[0][exponents[0].len() - 1] {
            (self.poll)();
            if squarings > 0 {
                self.multiply(&mut power, None);
            }
            for (part, exponents) in parts.iter_mut().zip(exponents) {
                if exponents.contains(&squarings) {
                    self.multiply(part, Some(&power));
                }
            }
        }
        let equal_at = self.difference(&parts);
        // The whole power is 1 or -1 just at the members of the field.
        parts.iter_mut().for_each(|part| self.multiply(part, None));
        (self.difference(&parts).len() == 0)
            .then(|| common_divisor(self.modulus.clone(), equal_at, self.poll))
    }

    fn difference(&self, [a, b]: &[Polynomial<N>; 2]) -> Polynomial<N> {
        let one = self.modulus;
        let terms = [one.lead_times(a), one.lead_times(b).negated()];
        let mut difference = Polynomial::sum(&terms, a.len().max(b.len()), self.poll);
        difference.trim();
        difference
    }
}
