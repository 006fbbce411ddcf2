//! `numeric` values, as stored, as sent and as text.

use crate::buffer::Room;
use crate::cursor::Cursor;
use crate::{Encoder, Error, Result};

pub(crate) const POSITIVE: u8 = 0;
pub(crate) const NEGATIVE: u8 = 1;
const NAN: u8 = 2;
const INFINITY: u8 = 3;
const NEGATIVE_INFINITY: u8 = 4;

const BASE: u16 = 10_000;
const BAD: Error = Error::Malformed("it is not a number");

/// A number as PostgreSQL holds it: digit `i` counts `10000^(weight - i)`.
#[derive(Clone, Copy)]
pub(crate) struct Numeric<'a, const BIG_ENDIAN: bool> {
    pub sign: u8,
    pub weight: i16,
    pub digits: &'a [[u8; 2]],
}

/// The sign bits that the stored and the sent forms share.
#[inline]
fn sign(header: u16) -> Result<u8> {
    match header {
        0x0000..0x4000 => Ok(POSITIVE),
        0x4000..0x8000 => Ok(NEGATIVE),
        0xc000 => Ok(NAN),
        0xd000 => Ok(INFINITY),
        0xf000 => Ok(NEGATIVE_INFINITY),
        _ => Err(BAD),
    }
}

impl<'a> Numeric<'a, true> {
    /// Reads the binary wire form, and its display scale.
    #[inline]
    pub fn sent(bytes: &'a [u8]) -> Result<(Self, u16)> {
        let mut cursor = Cursor(bytes);
        let count = usize::from(cursor.u16()?);
        let weight = cursor.u16()?.cast_signed();
        let (sign, scale) = (sign(cursor.u16()?)?, cursor.u16()?);
        let digits = cursor.take(2 * count)?.as_chunks().0;
        cursor.finish()?;
        Ok((Self::new(sign, weight, digits), scale))
    }
}

impl<'a> Numeric<'a, false> {
    /// Reads a canonical decimal past its tag.
    #[inline]
    pub fn canonical(cursor: &mut Cursor<'a>) -> Result<Self> {
        let (count, sign) = (cursor.varint()?, cursor.u8()?);
        let weight = i16::from_le_bytes(cursor.array()?);
        let digits = cursor.take(2 * count)?.as_chunks().0;
        Ok(Self::new(sign, weight, digits))
    }
}

impl<'a, const BIG_ENDIAN: bool> Numeric<'a, BIG_ENDIAN> {
    #[inline(always)]
    pub fn new(sign: u8, weight: i16, digits: &'a [[u8; 2]]) -> Self {
        Self {
            sign,
            weight,
            digits,
        }
    }

    #[inline(always)]
    fn digit(bytes: &[u8; 2]) -> u16 {
        match BIG_ENDIAN {
            true => u16::from_be_bytes(*bytes),
            false => u16::from_le_bytes(*bytes),
        }
    }

    /// The digit that counts `10000^power`.
    #[inline(always)]
    fn at(&self, power: i32) -> u16 {
        let index = usize::try_from(i32::from(self.weight) - power).ok();
        index
            .and_then(|index| self.digits.get(index))
            .map_or(0, Self::digit)
    }

    pub fn is_finite(&self) -> bool {
        self.sign <= NEGATIVE
    }

    /// The same number with no zero digit at either end.
    #[inline(always)]
    pub fn trimmed(mut self) -> Self {
        while let [[0, 0], rest @ ..] = self.digits {
            (self.digits, self.weight) = (rest, self.weight.wrapping_sub(1));
        }
        while let [rest @ .., [0, 0]] = self.digits {
            self.digits = rest;
        }
        self
    }

    #[inline(always)]
    pub fn encode(self, out: &mut Encoder<impl Room>) {
        if !self.is_finite() {
            return out.decimal::<BIG_ENDIAN>(self.sign, 0, &[]);
        }
        let number = self.trimmed();
        match number.integer() {
            Some(integer) => out.integer(integer),
            None => out.decimal::<BIG_ENDIAN>(number.sign, number.weight, number.digits),
        }
    }

    #[inline(always)]
    fn integer(&self) -> Option<i64> {
        if self.digits.is_empty() {
            return Some(0);
        }
        if !(0..=4).contains(&self.weight) || self.digits.len() > self.weight as usize + 1 {
            return None;
        }
        let digits = (0..=self.weight.into()).rev().map(|power| self.at(power));
        let size = digits.fold(0, |size, digit| size * i128::from(BASE) + i128::from(digit));
        i64::try_from(if self.sign == NEGATIVE { -size } else { size }).ok()
    }

    /// Prints the number with `scale` decimals, or with as few as it needs.
    pub fn print(&self, scale: Option<u16>, out: &mut Vec<u8>) {
        match self.sign {
            POSITIVE => {}
            NEGATIVE => out.push(b'-'),
            NAN => return out.extend_from_slice(b"NaN"),
            INFINITY => return out.extend_from_slice(b"Infinity"),
            _ => return out.extend_from_slice(b"-Infinity"),
        }
        let group =
            |power| [1000, 100, 10, 1].map(|unit| b'0' + (self.at(power) / unit % 10) as u8);
        // JSON allows no zero before a digit.
        let first = self.digits.iter().position(|&digit| digit != [0, 0]);
        let top = first
            .map_or(0, |zeros| i32::from(self.weight) - zeros as i32)
            .max(0);
        out.extend_from_slice(itoa::Buffer::new().format(self.at(top)).as_bytes());
        out.extend((0..top).rev().flat_map(group));

        let held = (self.digits.len() as i32 - 1 - i32::from(self.weight)).max(0) as usize;
        let decimals = scale.map_or(4 * held, usize::from);
        if decimals > 0 {
            out.push(b'.');
            out.extend((1..).flat_map(|place| group(-place)).take(decimals));
            while scale.is_none() && out.pop_if(|digit| *digit == b'0').is_some() {}
        }
    }
}

impl<R: Room> Encoder<R> {
    /// A `numeric` as a little-endian server stores it, past its length word.
    #[inline(always)]
    pub fn stored_numeric(&mut self, bytes: &[u8]) -> Result<()> {
        let (header, rest) = bytes.as_chunks().0.split_first().ok_or(BAD)?;
        let header = u16::from_le_bytes(*header);
        let (sign, weight, digits) = if header & 0xc000 == 0x8000 {
            // The short form has a sign bit, six bits of scale and seven of weight.
            (
                (header >> 13 & 1) as u8,
                header.cast_signed() << 9 >> 9,
                rest,
            )
        } else if let [weight, digits @ ..] = rest {
            (sign(header)?, i16::from_le_bytes(*weight), digits)
        } else {
            (sign(header)?, 0, rest)
        };
        Numeric::<false>::new(sign, weight, digits).encode(self);
        Ok(())
    }

    /// A number as JSON spells it.
    pub(crate) fn spelled_numeric(&mut self, text: &[u8]) -> Result<()> {
        let text = str::from_utf8(text).map_err(|_| BAD)?;
        let (sign, text) = text
            .strip_prefix('-')
            .map_or((POSITIVE, text), |rest| (NEGATIVE, rest));
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let exponent = i64::from(exponent.parse::<i32>().map_err(|_| BAD)?);
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let figures = || whole.bytes().chain(fraction.bytes());
        if whole.is_empty() || !figures().all(|figure| figure.is_ascii_digit()) {
            return Err(BAD);
        }
        // These are the limits of `numeric`.
        let power = whole.len() as i64 - 1 + exponent;
        if power >= 131_072 || fraction.len() as i64 - exponent > 16_383 || mantissa.len() > 150_000
        {
            return Err(Error::TooLarge);
        }

        let padding = 3 - power.rem_euclid(4) as usize;
        let mut digits = vec![0; (padding + whole.len() + fraction.len()).div_ceil(4)];
        for (at, figure) in (padding..).zip(figures()) {
            digits[at / 4] += u16::from(figure - b'0') * [1000, 100, 10, 1][at % 4];
        }
        let digits: Vec<[u8; 2]> = digits.into_iter().map(u16::to_le_bytes).collect();
        let weight = power.div_euclid(4) as i16;
        Numeric::<false>::new(sign, weight, &digits).encode(self);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeros_before_the_first_digit_are_not_printed() {
        for (digits, expected) in [
            (&[[0, 0], [0, 7]][..], "70000"),
            (&[[0, 0]], "0"),
            (&[], "0"),
        ] {
            let (sign, weight, mut text) = (POSITIVE, 2, Vec::new());
            Numeric::<true> {
                sign,
                weight,
                digits,
            }
            .print(None, &mut text);
            assert_eq!(text, expected.as_bytes());
        }
    }
}
