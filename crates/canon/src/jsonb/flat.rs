//! Writing an object of common scalars as a little-endian server stores `jsonb`. Parsing their
//! text instead would be most of the work of a large diff in SQL.

use super::stored::{FALSE, HAS_OFFSET, IS_OBJECT, NULL, NUMERIC, STRING, TRUE};
use crate::numeric::Numeric;
use crate::{Scalar, Shape, json, wire};

/// The server gives every such entry its end offset in place of its length.
const OFFSET_STRIDE: usize = 32;
/// Far below what an entry can hold. Larger objects are the server's to check.
const MAX_BYTES: usize = 1 << 24;

/// A writer of objects that all have the same keys.
#[derive(Debug)]
pub struct FlatObject {
    /// Each key with the caller's number for it, in the order in which they are stored.
    keys: Vec<(String, usize)>,
    bytes: Vec<u8>,
    /// Where the keys end in `bytes`, once they are written. They stay from object to object.
    keys_end: Option<usize>,
}

impl FlatObject {
    /// The keys must be distinct.
    pub fn new<'a>(keys: impl IntoIterator<Item = (&'a str, usize)>) -> Self {
        let mut keys: Vec<_> = keys
            .into_iter()
            .map(|(key, number)| (key.to_owned(), number))
            .collect();
        keys.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
        Self {
            keys,
            bytes: Vec::new(),
            keys_end: None,
        }
    }

    /// The object past its length word, with strings in UTF-8, if every value is of a kind that
    /// this knows. `value` gives a key's shape and wire value by its number.
    pub fn write<'a>(
        &mut self,
        value: impl Fn(usize) -> (&'a Shape, Option<&'a [u8]>),
    ) -> Option<&[u8]> {
        let (count, out) = (self.keys.len(), &mut self.bytes);
        let data = 4 + 8 * count;
        out.resize(self.keys_end.unwrap_or(data), 0);
        out[..4].copy_from_slice(&(IS_OBJECT | count as u32).to_le_bytes());
        for entry in self.keys_end.map_or(0, |_| count)..2 * count {
            let start = out.len();
            if entry == count {
                self.keys_end = Some(start);
            }
            let kind = match entry.checked_sub(count) {
                None => string(self.keys[entry].0.as_bytes(), out)?,
                Some(place) => scalar(value(self.keys[place].1), out)?,
            };
            let size = match entry % OFFSET_STRIDE {
                0 => HAS_OFFSET | (out.len() - data) as u32,
                _ => (out.len() - start) as u32,
            };
            out[4 + 4 * entry..][..4].copy_from_slice(&(kind << 28 | size).to_le_bytes());
        }
        Some(out)
    }
}

fn string(text: &[u8], out: &mut Vec<u8>) -> Option<u32> {
    let fits = out.len() + text.len() <= MAX_BYTES;
    (fits && (text.is_ascii() || str::from_utf8(text).is_ok()))
        .then(|| out.extend_from_slice(text))?;
    Some(STRING)
}

fn scalar((shape, value): (&Shape, Option<&[u8]>), out: &mut Vec<u8>) -> Option<u32> {
    let (scalar, bytes) = match (shape, value) {
        (_, None) => return Some(NULL),
        (Shape::Scalar(scalar), Some(bytes)) => (scalar, bytes),
        _ => return None,
    };
    match scalar {
        Scalar::Bool => Some(if bytes == [0] { FALSE } else { TRUE }),
        Scalar::Text | Scalar::Padded | Scalar::Label | Scalar::TextLike => string(bytes, out),
        Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => {
            let integer = wire::integer(bytes).ok()?;
            let (mut rest, mut digits) = (integer.unsigned_abs(), [[0; 2]; 5]);
            for digit in digits.iter_mut().rev() {
                *digit = ((rest % 10_000) as u16).to_be_bytes();
                rest /= 10_000;
            }
            number(Numeric::new((integer < 0).into(), 4, &digits), 0, out)
        }
        Scalar::Numeric => Numeric::sent(bytes)
            .ok()
            .and_then(|(value, scale)| number(value, scale, out)),
        Scalar::Uuid | Scalar::Moment(_) => {
            // Their JSON is a string without escapes.
            let quote = out.len();
            json::render(shape, value, out).ok()?;
            out.pop();
            out.remove(quote);
            Some(STRING)
        }
        _ => None,
    }
}

/// Writes a number that fits the short stored form, aligned and behind its length word.
fn number(number: Numeric<true>, scale: u16, out: &mut Vec<u8>) -> Option<u32> {
    let number = number.trimmed();
    let (sign, digits) = (number.sign, number.digits);
    let weight = if digits.is_empty() { 0 } else { number.weight };
    if !number.is_finite() || scale > 63 || !(-64..64).contains(&weight) {
        return None;
    }
    out.resize(out.len().next_multiple_of(4), 0);
    out.extend_from_slice(&((6 + 2 * digits.len() as u32) << 2).to_le_bytes());
    let header = 0x8000 | u16::from(sign) << 13 | scale << 7 | (weight.cast_unsigned() & 0x7f);
    out.extend_from_slice(&header.to_le_bytes());
    digits
        .iter()
        .for_each(|&[high, low]| out.extend_from_slice(&[low, high]));
    Some(NUMERIC)
}
