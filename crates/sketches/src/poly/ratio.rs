//! From power sums to the two sides' characteristic polynomials, with what they share cancelled.

use super::field::{Number, PRIME};
use super::polynomial::Polynomial;
use crate::Poll;
use std::mem::swap;

/// The monic polynomials whose roots are the surplus of each side, if there are at most as many
/// of them as `sums`. `count` is the first's degree less the second's.
///
/// With more, the result is `None` or meaningless.
pub fn surplus_polynomials<const N: usize>(
    sums: &[Number<N>],
    count: i64,
    poll: Poll,
) -> Option<[Polynomial<N>; 2]> {
    let known = sums.len();
    if count.unsigned_abs() > known as u64 {
        return None;
    }
    let most = known.wrapping_add_signed(count as isize) / 2;

    // Euclid's algorithm, stopped part way, gives the series' Padé approximant. Throughout, each
    // remainder is its cofactor times the series, up to the terms that are known.
    let mut cut = vec![Number::ZERO; known + 1];
    cut.push(Number::ONE);
    let mut older = [Polynomial::new(&cut), Polynomial::new(&[])];
    let mut newer = [
        Polynomial::new(&series(sums, poll)),
        Polynomial::new(&[Number::ONE]),
    ];
    let mut next = [Polynomial::default(), Polynomial::default()];
    newer[0].trim();
    while newer[0].len() > most + 1 {
        while let Some(gap) = older[0].len().checked_sub(newer[0].len()) {
            poll();
            for (at, next) in next.iter_mut().enumerate() {
                let terms = [
                    newer[0].lead_times(&older[at]),
                    older[0].lead_times(&newer[at]).raised(gap).negated(),
                ];
                next.set_sum(&terms, older[at].len().max(newer[at].len() + gap), poll);
                next.trim();
            }
            swap(&mut older, &mut next);
        }
        swap(&mut older, &mut newer);
    }
    let [above, below] = newer;
    if above.len() as i64 - below.len() as i64 != count || below.get(0) == Number::ZERO {
        return None;
    }
    // Both have the same constant term. Reversed, their roots are the elements, not the inverses.
    let scale = below.get(0).inverse();
    Some([above, below].map(|side| {
        let reversed = side
            .coefficients()
            .rev()
            .map(|coefficient| coefficient * scale);
        Polynomial::new(&reversed.collect::<Vec<_>>())
    }))
}

/// The first terms of the ratio of the characteristic polynomials, by Newton's identities.
fn series<const N: usize>(sums: &[Number<N>], poll: Poll) -> Vec<Number<N>> {
    let mut series = vec![Number::ONE];
    let mut inverses = vec![Number::<N>::ZERO, Number::ONE];
    for k in 1..=sums.len() {
        poll();
        if k > 1 {
            let (quotient, rest) = (PRIME / k as u128, PRIME % k as u128);
            inverses.push(-Number::real(quotient) * inverses[rest as usize]);
        }
        let products = series.iter().rev().zip(sums);
        let sum = products.fold(Number::ZERO, |sum, (&term, &power)| sum + term * power);
        series.push(-sum * inverses[k]);
    }
    series
}
