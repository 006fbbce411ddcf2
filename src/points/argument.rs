//! An argument of any type as a point, by the same rules as a table's column.

use crate::pg::Call;
use crate::pg::cast::ToFloats;
use crate::value::{self, StoredArray};
use pgrx::pg_sys;
use sketchdiff_canon::Shape;
use sketchdiff_compare::{Report, Result};
use sketchdiff_points::check_dimensions;
use sketchdiff_structures::kinds::points::{Coding, null_coordinate, unpack_bits};
use sketchdiff_structures::reported;

/// The point's place: after the state or the sketch.
const INDEX: usize = 1;

pub enum PointReader {
    Bits,
    Plane,
    /// A literal or a NULL without a type.
    Untyped,
    Array(ToFloats),
    Cast(ToFloats),
}

impl PointReader {
    /// It lives in the current memory context.
    pub fn new(call: &Call) -> Result<Self> {
        let oid = call.type_of(INDEX)?;
        let shape = value::shape(oid)?;
        let cast = |coding| ToFloats::new(oid, coding == Coding::Singles);
        Ok(match Coding::of(&shape) {
            _ if oid == pg_sys::UNKNOWNOID => Self::Untyped,
            Coding::Bits => Self::Bits,
            Coding::Plane => Self::Plane,
            coding if matches!(shape, Shape::Array(_)) => Self::Array(cast(coding)?),
            coding => Self::Cast(cast(coding)?),
        })
    }

    /// The argument, which must not be NULL. `call` must come from the same place in the query.
    pub fn read(&mut self, call: &Call) -> Result<Vec<f64>> {
        match self {
            Self::Bits => {
                let stored = call.bytes(INDEX).and_then(<[u8]>::split_first_chunk);
                let ((length, bytes), mut point) = (stored.unwrap_or((&[0; 4], &[])), Vec::new());
                unpack_bits(u32::from_le_bytes(*length), bytes, &mut point).map_err(reported)?;
                Ok(point)
            }
            Self::Plane => Ok(call.point(INDEX).into_iter().flatten().collect()),
            Self::Untyped => {
                let report = Report::new("42804", "a point must have a type");
                Err(report.hint("Cast the literal to float8[].").into())
            }
            Self::Array(cast) => {
                // The cast of a huge array could not be cancelled.
                admit(StoredArray::new(call.bytes(INDEX).unwrap_or_default()).len())?;
                floats(cast, call)
            }
            Self::Cast(cast) => floats(cast, call),
        }
    }
}

fn admit(dimensions: usize) -> Result<()> {
    check_dimensions(dimensions).map_err(reported)
}

fn floats(cast: &mut ToFloats, call: &Call) -> Result<Vec<f64>> {
    let floats = cast.apply(call, INDEX, admit)?;
    floats.ok_or_else(|| reported(null_coordinate()))
}
