//! A call's arguments as a row of binary COPY, without a call into the server for each value.

use crate::pg::catalog::{self, Type};
use crate::pg::{Call, charset, check_interrupts};
use sketchdiff_canon::{Error as ValueError, Scalar};
use sketchdiff_compare::{Error, Result};
use std::ops::Range;

const NULL: [u8; 4] = [0xff; 4];
/// The length word, which an array's offsets count and [`Call::bytes`] leaves out.
const HEADER: usize = 4;

/// How a value is stored.
#[derive(Clone, Copy)]
enum Form {
    /// In so many bytes, least significant first.
    Number(usize),
    Uuid,
    Text,
    Bytes,
}

impl Form {
    fn of(found: &Type) -> Option<Self> {
        let Type::Scalar { scalar, length, .. } = found else {
            return None;
        };
        Some(match scalar {
            Scalar::Bool | Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => {
                Self::Number(*length as usize)
            }
            Scalar::Float4 | Scalar::Float8 => Self::Number(*length as usize),
            Scalar::Uuid => Self::Uuid,
            Scalar::Text => Self::Text,
            Scalar::Bytes => Self::Bytes,
            _ => return None,
        })
    }
}

enum Column {
    Single(Form),
    Array(Form),
}

pub struct RowWriter {
    columns: Vec<(usize, Column)>,
    row: Vec<u8>,
}

impl RowWriter {
    /// For the arguments at `indexes`.
    pub fn new(call: &Call, indexes: Range<usize>) -> Result<Self> {
        let column = |index| {
            let column = match catalog::classify(call.type_of(index)?)? {
                Type::Array { element } => {
                    Form::of(&catalog::classify(element)?).map(Column::Array)
                }
                other => Form::of(&other)
                    .filter(|form| !matches!(form, Form::Uuid))
                    .map(Column::Single),
            };
            let column =
                column.ok_or_else(|| Error::protocol("a party cannot read a column's type"));
            Ok((index, column?))
        };
        Ok(Self {
            columns: indexes.map(column).collect::<Result<_>>()?,
            row: Vec::new(),
        })
    }

    /// `call` must come from the same place in the query.
    #[inline]
    pub fn row(&mut self, call: &Call) -> Result<&[u8]> {
        let out = &mut self.row;
        out.clear();
        out.extend((self.columns.len() as u16).to_be_bytes());
        for (index, column) in &self.columns {
            let content = || call.bytes(*index).unwrap_or_default();
            match (column, call.datum(*index)) {
                (_, None) => put(&NULL, out)?,
                (Column::Single(Form::Number(width)), Some(datum)) => {
                    field(&datum.value().to_be_bytes()[8 - width..], out)?;
                }
                (Column::Single(form), _) => string(*form, content(), out)?,
                (Column::Array(form), _) => array(*form, content(), out)?,
            }
        }
        Ok(out)
    }
}

#[inline]
fn reserve(bytes: usize, out: &mut Vec<u8>) -> Result<()> {
    Ok(out.try_reserve(bytes).map_err(|_| ValueError::TooLarge)?)
}

#[inline]
fn put(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    reserve(bytes.len(), out)?;
    out.extend_from_slice(bytes);
    Ok(())
}

#[inline]
fn field(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    put(&(bytes.len() as u32).to_be_bytes(), out)?;
    put(bytes, out)
}

#[inline]
fn string(form: Form, bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    match form {
        Form::Text => field(&charset::to_utf8(bytes), out),
        _ => field(bytes, out),
    }
}

/// Appends an array as `array_send` would. The server's `array.h` gives the layout of `stored`.
#[inline]
fn array(form: Form, stored: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let word = |at: usize| u32::from_le_bytes(stored[at..at + 4].try_into().unwrap_or_default());
    let (rank, data_offset) = (word(0) as usize, word(4) as usize);
    let (lengths, bitmap) = (12, 12 + 8 * rank);
    let start = out.len() + 4;
    reserve(4 + bitmap, out)?;
    out.extend([0, rank as u32, 0, 0].map(u32::to_be_bytes).as_flattened());
    let mut count = usize::from(rank > 0);
    for at in (lengths..lengths + 4 * rank).step_by(4) {
        count *= word(at) as usize;
        out.extend(
            [word(at), word(at + 4 * rank)]
                .map(u32::to_be_bytes)
                .as_flattened(),
        );
    }
    let mut at = data_offset.checked_sub(HEADER).unwrap_or(bitmap);
    for index in 0..count {
        check_interrupts();
        if data_offset > 0 && stored[bitmap + index / 8] & (1 << (index % 8)) == 0 {
            put(&NULL, out)?;
            continue;
        }
        let rest = &stored[at..];
        at += match form {
            Form::Number(8) => number::<8>(rest, out)?,
            Form::Number(4) => number::<4>(rest, out)?,
            Form::Number(2) => number::<2>(rest, out)?,
            Form::Number(_) => number::<1>(rest, out)?,
            Form::Uuid => field(&rest[..16], out).map(|()| 16)?,
            Form::Text | Form::Bytes => {
                let (header, length) = match rest[0] & 1 {
                    1 => (1, usize::from(rest[0] >> 1)),
                    _ => (HEADER, word(at) as usize >> 2),
                };
                string(form, &rest[header..length], out)?;
                length.next_multiple_of(4)
            }
        };
    }
    let length = i32::try_from(out.len() - start).map_err(|_| ValueError::TooLarge)?;
    out[start - 4..start].copy_from_slice(&length.to_be_bytes());
    Ok(())
}

/// Appends the number that starts `stored`, and gives its width.
#[inline(always)]
fn number<const WIDTH: usize>(stored: &[u8], out: &mut Vec<u8>) -> Result<usize> {
    let mut bytes = [0; WIDTH];
    bytes.copy_from_slice(&stored[..WIDTH]);
    bytes.reverse();
    field(&bytes, out).map(|()| WIDTH)
}
