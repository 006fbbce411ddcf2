//! Exact decimal weights.

use super::field::Residue;
use crate::Error;
use std::fmt;

/// The digits after the point, and the most that a single weight may have before it.
const DIGITS: usize = 20;
const WORDS: usize = 3;

/// A whole number of 10⁻²⁰. One that is parsed is below 10²⁰ in size; a decoded total may be larger.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Weight {
    negative: bool,
    units: [u64; WORDS],
}

/// Sets `units` to `units`·`factor` + `term`.
fn scale(units: &mut [u64; WORDS], factor: u64, mut term: u64) {
    for word in units {
        (*word, term) = word.carrying_mul(factor, term);
    }
}

/// Divides `units` and returns the remainder.
fn divide(units: &mut [u64; WORDS], divisor: u64) -> u64 {
    units.iter_mut().rev().fold(0, |rest, word| {
        let both = u128::from(rest) << 64 | u128::from(*word);
        *word = (both / u128::from(divisor)) as u64;
        (both % u128::from(divisor)) as u64
    })
}

/// The square root of the units in 1.
const HALF_SCALE: u64 = 10u64.pow(DIGITS as u32 / 2);

impl Weight {
    fn new(negative: bool, units: [u64; WORDS]) -> Self {
        let negative = negative && units != [0; WORDS];
        Self { negative, units }
    }

    /// The weight as words that [`Self::from_words`] reads. They are no stored format.
    #[doc(hidden)]
    pub fn to_words(self) -> [u64; WORDS + 1] {
        let [low, middle, high] = self.units;
        [low, middle, high, self.negative.into()]
    }

    #[doc(hidden)]
    pub fn from_words([low, middle, high, sign]: [u64; WORDS + 1]) -> Self {
        Self::new(sign != 0, [low, middle, high])
    }

    /// The weight as a number of copies, if it is whole and fits.
    pub(super) fn to_i64(self) -> Option<i64> {
        let mut units = self.units;
        let fraction = divide(&mut units, HALF_SCALE) | divide(&mut units, HALF_SCALE);
        let size = i128::from(units[0]);
        let copies = i64::try_from(if self.negative { -size } else { size });
        copies.ok().filter(|_| fraction | units[1] | units[2] == 0)
    }

    pub(super) fn to_f64(self) -> f64 {
        let words = self.units.iter().rev();
        let size = words.fold(0.0, |high, &word| high * 2f64.powi(64) + word as f64);
        size / if self.negative { -1e20 } else { 1e20 }
    }

    pub(super) fn residue<const N: usize>(self) -> Residue<N> {
        let shift = Residue::from_words(&[0, 1]);
        let words = self.units.map(Residue::small);
        let size = (words[2] * shift + words[1]) * shift + words[0];
        if self.negative { -size } else { size }
    }

    /// The weight of less than 2¹⁹⁰ units that has this residue.
    pub(super) fn from_residue<const N: usize>(residue: Residue<N>) -> Option<Self> {
        let signed = [(false, residue), (true, -residue)];
        signed.into_iter().find_map(|(negative, size)| {
            let (units, above) = size.0.split_first_chunk::<WORDS>()?;
            let small = units[WORDS - 1] >> 62 == 0 && above.iter().all(|&word| word == 0);
            small.then(|| Self::new(negative, *units))
        })
    }
}

impl From<i64> for Weight {
    fn from(copies: i64) -> Self {
        let mut units = [copies.unsigned_abs(), 0, 0];
        scale(&mut units, HALF_SCALE, 0);
        scale(&mut units, HALF_SCALE, 0);
        Self::new(copies < 0, units)
    }
}

impl std::ops::Neg for Weight {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(!self.negative, self.units)
    }
}

/// Reads a plain decimal, as `numeric` prints one. It never rounds.
impl std::str::FromStr for Weight {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let shown = || match text.char_indices().nth(60) {
            Some((end, _)) => format!("{}...", &text[..end]),
            None => text.to_owned(),
        };
        let size = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = size.split_once('.').unwrap_or((size, ""));
        let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
        if digits.peek().is_none() || !digits.all(|digit| digit.is_ascii_digit()) {
            return Err(Error::WeightSyntax(shown()));
        }
        let whole = whole.trim_start_matches('0');
        let fraction = fraction.trim_end_matches('0');
        if whole.len().max(fraction.len()) > DIGITS {
            return Err(Error::WeightRange(shown()));
        }
        let padded = fraction.bytes().chain(std::iter::repeat(b'0')).take(DIGITS);
        let mut units = [0; WORDS];
        for digit in whole.bytes().chain(padded) {
            scale(&mut units, 10, (digit - b'0').into());
        }
        Ok(Self::new(text.starts_with('-'), units))
    }
}

/// The shortest plain decimal.
impl fmt::Display for Weight {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (mut units, mut digits) = (self.units, String::new());
        while units != [0; WORDS] || digits.len() <= DIGITS {
            digits.insert(0, char::from(b'0' + divide(&mut units, 10) as u8));
        }
        let (whole, fraction) = digits.split_at(digits.len() - DIGITS);
        let sign = if self.negative { "-" } else { "" };
        match fraction.trim_end_matches('0') {
            "" => write!(f, "{sign}{whole}"),
            fraction => write!(f, "{sign}{whole}.{fraction}"),
        }
    }
}
