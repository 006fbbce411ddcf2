//! The column that holds a table's points.

use crate::{Input, Relation, Row};
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::sql::identifier;
use sketchdiff_party::{Error, ErrorKind, Result};
use sketchdiff_points::check_dimensions;

/// How values of a type are read as points.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    /// Cast to `float8[]`.
    Doubles,
    /// Cast to `real[]`.
    Singles,
    /// A bit string, with a coordinate for each bit.
    Bits,
    /// The built-in type `point`.
    Plane,
}

impl Coding {
    /// The coding for a column's type.
    pub fn of(shape: &Shape) -> Self {
        match shape {
            Shape::Array(member) if **member != Shape::Scalar(Scalar::Float4) => Self::Doubles,
            Shape::Scalar(Scalar::Sent(name)) if name == "varbit" => Self::Bits,
            Shape::Scalar(Scalar::Floats { name: "point", .. }) => Self::Plane,
            _ => Self::Singles,
        }
    }
}

/// The query for a side's points. Its parameters are whether they are bits, and then `task`.
pub fn input(relation: &Relation, column: &str, task: &[u8]) -> sketchdiff_compare::Result<Input> {
    let column = relation.column(column)?;
    let (name, coding) = (identifier(&column.name), Coding::of(&column.shape));
    let value = match coding {
        Coding::Doubles => format!("{name}::pg_catalog.float8[]"),
        Coding::Singles => format!("{name}::pg_catalog.float4[]"),
        Coding::Bits => format!("pg_catalog.varbit_send({name}::pg_catalog.varbit)"),
        Coding::Plane => {
            format!("CASE WHEN {name} IS NOT NULL THEN ARRAY[{name}[0], {name}[1]] END")
        }
    };
    let parameters = [&[u8::from(coding == Coding::Bits)], task].concat();
    Ok(relation.input(parameters, vec![value]))
}

/// The error for a point with a NULL in it.
pub fn null_coordinate() -> Error {
    Error::new(ErrorKind::Input, "a point has a NULL coordinate")
}

/// Appends the first `length` bits of a bit string's `bytes`.
pub fn unpack_bits(length: u32, bytes: &[u8], point: &mut Vec<f64>) -> Result<()> {
    check_dimensions(length as usize)?;
    let bits = bytes
        .iter()
        .flat_map(|byte| (0..8).map(move |at| f64::from(byte >> (7 - at) & 1)));
    point.extend(bits.take(length as usize));
    Ok(())
}

/// Sets `point` to that of a row of [`input`], and says whether the row has one.
#[inline]
pub fn read(row: &mut Row, is_bits: bool, point: &mut Vec<f64>) -> Result<bool> {
    point.clear();
    if is_bits {
        let Some((length, bytes)) = row.bytes()?.and_then(<[u8]>::split_first_chunk) else {
            return Ok(false);
        };
        return unpack_bits(u32::from_be_bytes(*length), bytes, point).map(|()| true);
    }
    let Some(mut array) = row.array()? else {
        return Ok(false);
    };
    for field in array.by_ref().take(sketchdiff_points::MAX_DIMENSIONS) {
        let field = field?.ok_or_else(null_coordinate)?;
        point.push(match (field.try_into(), field.try_into()) {
            (Ok(double), _) => f64::from_be_bytes(double),
            (_, Ok(single)) => f32::from_be_bytes(single).into(),
            _ => return Err(Error::malformed("a coordinate is not a float")),
        });
    }
    check_dimensions(point.len() + array.take_while(Result::is_ok).count())?;
    Ok(true)
}
