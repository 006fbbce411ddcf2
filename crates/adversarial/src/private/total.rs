//! Totals of weights, as whole numbers of 10⁻²⁰ modulo 2¹⁹². It takes over 10¹⁷ of the greatest
//! weight to wrap one.

use crate::stream::Stream;
use crate::{Weight, digest};
use sketchdiff_sketches::{Poll, Sign};

/// From the lowest word up.
pub type Total = [u64; 3];

/// The digits that a [`Weight`] has after its point.
const DIGITS: usize = 20;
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

/// `total` × `factor` + `term`.
fn scaled(total: Total, factor: u64, mut term: u64) -> Total {
    total.map(|mut word| {
        (word, term) = word.carrying_mul(factor, term);
        word
    })
}

pub fn of(weight: Weight) -> Total {
    let text = weight.to_string();
    let (sign, size) = match text.strip_prefix('-') {
        Some(size) => (Sign::Minus, size),
        None => (Sign::Plus, &*text),
    };
    let (whole, fraction) = size.split_once('.').unwrap_or((size, ""));
    let units = (format!("{whole}{fraction:0<DIGITS$}").bytes()).fold([0; 3], |high, digit| {
        scaled(high, 10, (digit - b'0').into())
    });
    sum(sign, [0; 3], units)
}

/// Adds to the sums that stand where other private sketches have their digest. No lattice problem
/// is hard with coefficients as large as weights, so these catch only differences that nobody chose.
pub fn add_to_checks(checks: &mut [u64], element: &[u64], amount: Total, poll: Poll) {
    poll();
    let mut factors = [0u64; LANES];
    Stream::keyed(KEY, element).fill_bytes(&mut factors);
    for (check, factor) in checks.as_chunks_mut().0.iter_mut().zip(factors) {
        let term = scaled(amount, u64::from_le(factor) | 1, 0);
        *check = sum(Sign::Plus, *check, term);
    }
}
