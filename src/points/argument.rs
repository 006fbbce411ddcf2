//! An argument of any type as a point, by the same rules as a table's column.

use crate::pg::Call;
use crate::pg::cast::ToFloats;
use crate::value;
use sketchdiff_compare::Result;
use sketchdiff_points::check_dimensions;
use sketchdiff_structures::kinds::points::{Coding, null_coordinate, unpack_bits};
use sketchdiff_structures::reported;

/// The point's place: after the state or the sketch.
const INDEX: usize = 1;

pub enum PointReader {
    Bits,
    Plane,
    Cast(ToFloats),
}

impl PointReader {
    /// It lives in the current memory context.
    pub fn new(call: &Call) -> Result<Self> {
        let oid = call.type_of(INDEX)?;
        Ok(match Coding::of(&value::shape(oid)?) {
            Coding::Bits => Self::Bits,
            Coding::Plane => Self::Plane,
            coding => Self::Cast(ToFloats::new(oid, coding == Coding::Singles)?),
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
            Self::Cast(cast) => {
                let admit = |length| check_dimensions(length).map_err(reported);
                let floats = cast.apply(call, INDEX, admit)?;
                floats.ok_or_else(|| reported(null_coordinate()))
            }
        }
    }
}
