//! Comparing numbers and times to within a tolerance.
//!
//! A scan replaces each value by its cell in a randomly shifted [`Grid`]. Values in one cell are
//! within the tolerance, so no real difference is missed. Near values seldom fall in two cells, and
//! [`Tolerance::is_exceeded`] then clears them.

use crate::cursor::Cursor;
use crate::numeric::{NEGATIVE, Numeric};
use crate::{Encoder, tag};

/// The largest difference that does not count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tolerance {
    /// For integers, `numeric` and floats, in the values' own unit.
    Number(f64),
    /// For times and timestamps.
    Microseconds(i64),
}

/// A cell is this share of the tolerance, which leaves room for the rounding of floats.
const CELL_SHARE: f64 = 0.99;
/// Up to this many cells from zero, rounding moves a value by under a thousandth of a cell. Values
/// farther out stay exact.
const FARTHEST_CELL: f64 = (1u64 << 38) as f64;
/// The base-10,000 digits that settle a float, and the powers that one can hold.
const LEADING_DIGITS: usize = 6;
const MAX_POWER: i32 = 70;

/// Cells no wider than a tolerance, from [`Tolerance::grid`]. Both sides must use the same one.
#[derive(Debug, Clone, Copy)]
pub enum Grid {
    /// A number's cell is `number × cells_a_unit + shift`, rounded down.
    Numbers {
        /// One over the width of a cell.
        cells_a_unit: f64,
        /// A share of a cell, from 0 to below 1.
        shift: f64,
    },
    /// A time's cell is `(microseconds + shift) / width`, rounded down.
    Times {
        /// The microseconds in a cell, at least 1.
        width: i64,
        /// Microseconds, from 0 to below `width`.
        shift: i64,
    },
}

impl Tolerance {
    /// Whether it is finite and above zero.
    pub fn is_positive(self) -> bool {
        match self {
            Self::Number(number) => number > 0.0 && number.is_finite(),
            Self::Microseconds(count) => count > 0,
        }
    }

    /// The grid for a positive tolerance, shifted by a uniformly `random` word.
    pub fn grid(self, random: u64) -> Grid {
        match self {
            Self::Number(number) => Grid::Numbers {
                cells_a_unit: 1.0 / (CELL_SHARE * number),
                shift: (random >> 11) as f64 / (1u64 << 53) as f64,
            },
            Self::Microseconds(count) => {
                let width = count.max(1);
                Grid::Times {
                    width,
                    shift: (random % width.cast_unsigned()).cast_signed(),
                }
            }
        }
    }

    /// Whether two canonical values differ by more than this. NULL, NaN and infinity are near
    /// nothing but themselves. A `numeric` is held exactly to the tolerance's shortest decimal.
    pub fn is_exceeded(self, a: &[u8], b: &[u8]) -> bool {
        let within = match (self, Value::read(a), Value::read(b)) {
            _ if a == b => true,
            (Self::Microseconds(most), Value::Time(a), Value::Time(b)) => {
                a.abs_diff(b) <= most.unsigned_abs()
            }
            (Self::Number(most), Value::Float(a), Value::Float(b)) => (a - b).abs() <= most,
            (Self::Number(most), a, b) => decimals_within(a, b, most).unwrap_or(false),
            _ => false,
        };
        !within
    }
}

/// A canonical value, as far as tolerance goes.
enum Value<'a> {
    Integer(i64),
    Decimal(Numeric<'a, false>),
    Float(f64),
    Time(i64),
    Other,
}

impl<'a> Value<'a> {
    #[inline]
    fn read(canonical: &'a [u8]) -> Self {
        let word = |bytes: &[u8]| bytes.try_into().ok().map(i64::from_le_bytes);
        let value = match canonical {
            [tag::INTEGER, rest @ ..] => word(rest).map(Self::Integer),
            [tag::FLOAT, rest @ ..] => {
                word(rest).map(|bits| Self::Float(f64::from_bits(bits.cast_unsigned())))
            }
            [tag::TIME..=tag::TIMESTAMPTZ, rest @ ..] => word(rest)
                .filter(|count| ![i64::MIN, i64::MAX].contains(count))
                .map(Self::Time),
            [tag::DECIMAL, rest @ ..] => Numeric::canonical(&mut Cursor(rest))
                .ok()
                .filter(Numeric::is_finite)
                .map(Self::Decimal),
            _ => None,
        };
        value.unwrap_or(Self::Other)
    }

    /// The nearest float or nearly so, by operations that give the same bits on every machine.
    #[inline]
    fn approximate(&self) -> Option<f64> {
        match self {
            Self::Integer(integer) => Some(*integer as f64),
            Self::Float(float) => Some(*float),
            Self::Decimal(number) => {
                let leading = &number.digits[..number.digits.len().min(LEADING_DIGITS)];
                let whole = leading.iter().fold(0.0, |sum, digit| {
                    sum * 1e4 + f64::from(u16::from_le_bytes(*digit))
                });
                let power = i32::from(number.weight) + 1 - leading.len() as i32;
                let step = if power < 0 { 1e-4 } else { 1e4 };
                let size = (power.abs() <= MAX_POWER)
                    .then(|| (0..power.abs()).fold(whole, |size, _| size * step))?;
                Some(if number.sign == NEGATIVE { -size } else { size })
            }
            Self::Time(_) | Self::Other => None,
        }
    }

    /// Each signed base-10,000 digit with its power.
    fn digits(&self) -> Option<Vec<(i32, i64)>> {
        match self {
            Self::Integer(integer) => Some(vec![(0, integer % 10_000), (1, integer / 10_000)]),
            Self::Decimal(number) => {
                let sign = if number.sign == NEGATIVE { -1 } else { 1 };
                let powers = (0..).map(|place| i32::from(number.weight) - place);
                let signed = |digit: &[u8; 2]| sign * i64::from(u16::from_le_bytes(*digit));
                Some(powers.zip(number.digits.iter().map(signed)).collect())
            }
            _ => None,
        }
    }
}

fn decimals_within(a: Value, b: Value, most: f64) -> Option<bool> {
    let mut spelled = Encoder::default();
    spelled
        .spelled_numeric(format!("{most:e}").as_bytes())
        .ok()?;
    let (a, b, most) = (
        a.digits()?,
        b.digits()?,
        Value::read(spelled.bytes()).digits()?,
    );
    Some(
        !is_negative(&[(1, &most), (1, &a), (-1, &b)])
            && !is_negative(&[(1, &most), (-1, &a), (1, &b)]),
    )
}

/// Whether a signed sum of numbers is below zero.
fn is_negative(terms: &[(i64, &[(i32, i64)])]) -> bool {
    let signed = terms.iter().flat_map(|&(sign, digits)| {
        digits
            .iter()
            .map(move |&(power, digit)| (power, sign * digit))
    });
    let mut digits: Vec<(i32, i64)> = signed.collect();
    digits.sort_unstable();
    // Carrying upward leaves only digits that are not negative, so the last carry has the sign.
    let (mut carry, mut reached) = (0i64, digits.first().map_or(0, |&(power, _)| power));
    for (power, digit) in digits {
        carry = (reached..power).fold(carry, |carry, _| carry.div_euclid(10_000)) + digit;
        reached = power;
    }
    carry < 0
}

impl Encoder {
    /// Replaces the value that starts at `start` and ends the buffer by its cell, if it has one.
    #[inline]
    pub fn snap(&mut self, start: usize, grid: &Grid) {
        let cell = match (*grid, Value::read(&self.bytes()[start..])) {
            (Grid::Times { width, shift }, Value::Time(count)) => count
                .checked_add(shift)
                .map(|count| count.div_euclid(width)),
            (
                Grid::Numbers {
                    cells_a_unit,
                    shift,
                },
                value,
            ) => {
                let place = value
                    .approximate()
                    .map(|number| number * cells_a_unit + shift);
                // The offset makes the cast round down, with no call to `floor`.
                place
                    .filter(|place| place.abs() < FARTHEST_CELL)
                    .map(|place| (place + FARTHEST_CELL) as i64)
            }
            _ => None,
        };
        if let Some(cell) = cell {
            self.truncate(start);
            // As a row, so that no exact value of the column can look the same.
            self.record(1);
            self.integer(cell);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Encoder {
        let mut out = Encoder::default();
        out.spelled_numeric(text.as_bytes()).unwrap();
        out
    }

    #[test]
    fn decimals_are_held_exactly_to_the_tolerance() {
        for (a, b, tolerance, exceeded) in [
            ("1", "1.01", 0.01, false),
            ("1", "1.0100000000000000000000000001", 0.01, true),
            ("-0.005", "0.005", 0.01, false),
            ("-0.005", "0.0051", 0.01, true),
            ("9223372036854775807", "-9223372036854775808", 1e19, true),
            ("9223372036854775807", "9223372036854775808", 1.0, false),
            ("1e400", "1e-400", 1e300, true),
            ("0", "1e-400", 5e-324, false),
        ] {
            let (a, b) = (number(a), number(b));
            let tolerance = Tolerance::Number(tolerance);
            assert_eq!(tolerance.is_exceeded(a.bytes(), b.bytes()), exceeded);
            assert_eq!(tolerance.is_exceeded(b.bytes(), a.bytes()), exceeded);
        }
    }

    #[test]
    fn values_past_the_tolerance_never_share_a_cell_and_near_ones_mostly_do() {
        let (mut shared, mut trials) = (0, 0);
        for exponent in [-300, -9, -2, 0, 7, 250] {
            let tolerance = Tolerance::Number(format!("1e{exponent}").parse().unwrap());
            for trial in 0..2000u64 {
                let random = trial.wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let start = (random.cast_signed() >> (8 + trial % 50)) / 16;
                let cell = |thousandths: i64| {
                    let mut out = number(&format!("{}e{}", start + thousandths, exponent - 3));
                    out.snap(0, &tolerance.grid(random.rotate_left(17)));
                    out.bytes().to_vec()
                };
                assert_ne!(cell(0), cell(1001));
                if exponent > -300 && start.abs() < 1 << 40 {
                    trials += 1;
                    shared += i32::from(cell(0) == cell(1));
                }
            }
        }
        assert!(shared * 100 > trials * 99, "{shared} of {trials}");
    }
}
