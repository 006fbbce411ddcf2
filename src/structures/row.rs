//! A call's arguments as a row of binary COPY, without a call into the server for each value.

use crate::pg::catalog::{self, Type};
use crate::pg::{Call, charset};
use crate::value::{StoredArray, varlena_lengths};
use sketchdiff_canon::{Error as ValueError, Scalar};
use sketchdiff_compare::{Error, Result};
use std::ops::Range;

const NULL: [u8; 4] = [0xff; 4];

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
                (Column::Array(form), _) => array(*form, StoredArray::new(content()), out)?,
            }
        }
        Ok(out)
    }
}

#[inline]
fn put(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    (out.try_reserve(bytes.len())).map_err(|_| ValueError::TooLarge)?;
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

/// Appends an array as `array_send` would.
#[inline]
fn array(form: Form, array: StoredArray, out: &mut Vec<u8>) -> Result<()> {
    let (start, rank) = (out.len() + 4, array.dimensions().len() as u32);
    put([0, rank, 0, 0].map(u32::to_be_bytes).as_flattened(), out)?;
    for (length, lower) in array.dimensions() {
        put([length, lower].map(i32::to_be_bytes).as_flattened(), out)?;
    }
    array.walk(|rest| match (form, rest) {
        (_, None) => put(&NULL, out).map(|()| 0),
        (Form::Number(8), Some(rest)) => number::<8>(rest, out),
        (Form::Number(4), Some(rest)) => number::<4>(rest, out),
        (Form::Number(2), Some(rest)) => number::<2>(rest, out),
        (Form::Number(_), Some(rest)) => number::<1>(rest, out),
        (Form::Uuid, Some(rest)) => field(&rest[..16], out).map(|()| 16),
        (Form::Text | Form::Bytes, Some(rest)) => {
            let (length, header) = varlena_lengths(rest);
            string(form, &rest[header..length], out).map(|()| length.next_multiple_of(4))
        }
    })?;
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
