//! Totals of weights, as whole numbers of 10⁻²⁰ modulo 2¹⁹². It takes over 10¹⁷ of the greatest
//! weight to wrap one.

use crate::stream::Stream;
use crate::{Weight, digest};
use sketchdiff_sketches::{Poll, Sign};

/// From the lowest word up.
pub type Total = [u64; 3];

const LANES: usize = digest::WORDS / 3;
const KEY: &[u8; 32] = b"sketchdiff weights, version 1   ";

#[inline(always)]
pub fn sum(sign: Sign, first: Total, second: Total) -> Total {
    let mut carry = false;
    std::array::from_fn(|at| {
        let word;
        (word, carry) = match sign {
            Sign::Plus => first[at].carrying_add(second[at], carry),
            Sign::Minus => first[at].borrowing_sub(second[at], carry),
        };
        word
    })
}

fn scaled(total: Total, factor: u64) -> Total {
    let mut term = 0;
    total.map(|mut word| {
        (word, term) = word.carrying_mul(factor, term);
        word
    })
}

pub fn of(weight: Weight) -> Total {
    let [units @ .., is_negative] = weight.to_words();
    let sign = if is_negative == 0 {
        Sign::Plus
    } else {
        Sign::Minus
    };
    sum(sign, [0; 3], units)
}

/// Adds to the sums that stand where other private sketches have their digest. No lattice problem
/// is hard with coefficients as large as weights, so these catch only differences that nobody chose.
pub fn add_to_checks(checks: &mut [u64], element: &[u64], amount: Total, poll: Poll) {
    poll();
    let mut factors = [0u64; LANES];
    Stream::keyed(KEY, element).fill_bytes(&mut factors);
    for (check, factor) in checks.as_chunks_mut().0.iter_mut().zip(factors) {
        let term = scaled(amount, u64::from_le(factor) | 1);
        *check = sum(Sign::Plus, *check, term);
    }
}
