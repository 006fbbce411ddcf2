//! Walking an array's elements in place.

use super::Reader;
use crate::pg::check_interrupts;
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;
use std::ffi::CStr;

pub struct Arrays {
    element: Reader,
    /// `typlen`: -1 for a variable-length datum and -2 for a C string.
    length: i16,
    by_value: bool,
    alignment: usize,
}

impl Arrays {
    pub fn new(element_type: Oid, element: Reader) -> Self {
        let (mut length, mut by_value, mut alignment) = Default::default();
        // SAFETY: it fills in what it is given, or raises an error.
        unsafe {
            pg_sys::get_typlenbyvalalign(element_type, &mut length, &mut by_value, &mut alignment)
        };
        let alignment = match alignment as u8 {
            b'c' => 1,
            b's' => 2,
            b'i' => 4,
            _ => 8,
        };
        Self {
            element,
            length,
            by_value,
            alignment,
        }
    }

    /// # Safety
    /// `value` must be an array of the element type.
    pub unsafe fn encode(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        // SAFETY: the header is followed by lengths, lower bounds, a null bitmap if `dataoffset`
        // is set, and then the aligned elements. See the server's `array.h`.
        unsafe {
            let array = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            let rank = (*array).ndim as usize;
            let numbers = array.add(1).cast::<i32>();
            let mut dimensions = [(0, 0); pg_sys::MAXDIM as usize];
            let dimensions = &mut dimensions[..rank];
            for (index, dimension) in dimensions.iter_mut().enumerate() {
                *dimension = (*numbers.add(index), *numbers.add(rank + index));
            }
            out.array(dimensions);

            let count = dimensions
                .iter()
                .map(|&(length, _)| length as usize)
                .reduce(|a, b| a * b);
            let bitmap = numbers.add(2 * rank).cast::<u8>();
            let (has_nulls, mut offset) = match (*array).dataoffset {
                0 => (false, size_of::<pg_sys::ArrayType>() + 8 * rank),
                offset => (true, offset as usize),
            };
            for index in 0..count.unwrap_or(0) {
                check_interrupts();
                out.make_room()?;
                if has_nulls && *bitmap.add(index / 8) & (1 << (index % 8)) == 0 {
                    out.null();
                    continue;
                }
                let (element, length) = self.element_at(array.cast::<u8>().add(offset));
                self.element.encode(Some(element), out)?;
                offset = (offset + length + self.alignment - 1) & !(self.alignment - 1);
            }
        }
        Ok(())
    }

    /// The element at `start`, and its length.
    #[inline]
    unsafe fn element_at(&self, start: *mut u8) -> (Datum, usize) {
        // SAFETY: the caller points at an element, which is aligned for its type.
        unsafe {
            match (self.length, self.by_value) {
                (-1, _) => (start.into(), pgrx::varsize_any(start.cast())),
                (-2, _) => (start.into(), CStr::from_ptr(start.cast()).count_bytes() + 1),
                (1, true) => ((*start.cast::<i8>()).into(), 1),
                (2, true) => (start.cast::<i16>().read_unaligned().into(), 2),
                (4, true) => (start.cast::<i32>().read_unaligned().into(), 4),
                (_, true) => (start.cast::<i64>().read_unaligned().into(), 8),
                (length, false) => (start.into(), length as usize),
            }
        }
    }
}
