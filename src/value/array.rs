//! Walking an array's elements in place.

use super::{Reader, StoredArray};
use crate::pg::datum::varlena;
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;
use std::ffi::CStr;

pub struct Arrays {
    pub(super) element: Reader,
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
        // SAFETY: the caller vouches for it.
        let array = unsafe { aligned(value) };
        let mut dimensions = [(0, 0); pg_sys::MAXDIM as usize];
        let dimensions = &mut dimensions[..array.dimensions().len()];
        for (slot, dimension) in dimensions.iter_mut().zip(array.dimensions()) {
            *slot = dimension;
        }
        out.array(dimensions);
        // SAFETY: as above.
        unsafe { self.encode_elements(array, out) }
    }

    /// Encodes the elements as that many arguments would be: one alone, and others as a row.
    ///
    /// # Safety
    /// As for [`Self::encode`].
    pub unsafe fn encode_spread(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        // SAFETY: the caller vouches for it.
        let array = unsafe { aligned(value) };
        if array.len() != 1 {
            out.record(array.len());
        }
        // SAFETY: as above.
        unsafe { self.encode_elements(array, out) }
    }

    #[inline(always)]
    unsafe fn encode_elements(&mut self, array: StoredArray, out: &mut Encoder) -> Result<()> {
        array.walk(|rest| {
            out.make_room()?;
            let Some(rest) = rest else {
                out.null();
                return Ok(0);
            };
            // SAFETY: the caller passes an aligned array of the element type.
            unsafe {
                let (element, length) = self.element_at(rest.as_ptr().cast_mut());
                self.element.encode(Some(element), out)?;
                Ok((length + self.alignment - 1) & !(self.alignment - 1))
            }
        })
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

/// # Safety
/// `value` must be an array, and it and the current context must outlive `'a`.
unsafe fn aligned<'a>(value: Datum) -> StoredArray<'a> {
    // SAFETY: detoasting also undoes a short header, after which the elements would be askew.
    StoredArray::new(unsafe { varlena(pg_sys::pg_detoast_datum(value.cast_mut_ptr()).into()) })
}
