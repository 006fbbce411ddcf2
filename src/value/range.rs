//! Taking ranges and multiranges apart.

use super::Reader;
use crate::pg::check_interrupts;
use pgrx::pg_sys::{self, Datum, Oid, RangeBound, RangeType, TypeCacheEntry};
use sketchdiff_canon::{Bound, Encoder};
use sketchdiff_compare::Result;

unsafe extern "C-unwind" {
    /// pgrx has no binding for `multirangetypes.h`.
    fn multirange_get_range(
        range: *mut TypeCacheEntry,
        multirange: *const u32,
        index: i32,
    ) -> *mut RangeType;
}

pub struct Ranges {
    /// The server never frees these entries.
    range_type: *mut TypeCacheEntry,
    bound: Reader,
}

impl Ranges {
    pub fn new(range_type: Oid, bound: Reader) -> Self {
        // SAFETY: it takes any type, or raises an error.
        let range_type =
            unsafe { pg_sys::lookup_type_cache(range_type, pg_sys::TYPECACHE_RANGE_INFO as i32) };
        Self { range_type, bound }
    }

    /// # Safety
    /// `value` must be a range of this type.
    pub unsafe fn encode(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        let (mut ends, mut empty) = ([RangeBound::default(); 2], false);
        // SAFETY: the caller vouches for the range, and its finite bounds have the bound's type.
        unsafe {
            let range = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast();
            let [lower, upper] = &mut ends;
            pg_sys::range_deserialize(self.range_type, range, lower, upper, &mut empty);
            out.range((!empty).then(|| ends.map(|end| Bound::new(end.infinite, end.inclusive))));
            for end in ends.iter().filter(|end| !empty && !end.infinite) {
                self.bound.encode(Some(end.val), out)?;
            }
        }
        Ok(())
    }

    /// # Safety
    /// `value` must be a multirange of this range type.
    pub unsafe fn encode_multirange(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        // SAFETY: a multirange starts with its length, its type and its number of ranges.
        unsafe {
            let multirange = pg_sys::pg_detoast_datum(value.cast_mut_ptr()).cast::<u32>();
            let count = *multirange.add(2);
            out.multirange(count as usize);
            for index in 0..count as i32 {
                check_interrupts();
                out.make_room()?;
                let range = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                    multirange_get_range(self.range_type, multirange, index)
                });
                self.encode(range.into(), out)?;
                pg_sys::pfree(range.cast());
            }
        }
        Ok(())
    }
}
