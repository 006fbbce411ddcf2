//! Making datums, and reading the variable-length ones.

use super::charset;
use super::memory::Context;
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_compare::Result;
use std::ffi::CStr;

/// A SQL value in the current memory context, or NULL.
#[derive(Clone, Copy)]
pub struct Value(pub(super) Option<Datum>);

impl Value {
    pub const NULL: Self = Self(None);

    pub fn boolean(value: bool) -> Self {
        Self(Some(value.into()))
    }

    pub fn bigint(value: i64) -> Self {
        Self(Some(value.into()))
    }

    pub fn float(value: f64) -> Self {
        Self(Some(value.to_bits().into()))
    }

    pub fn uuid(bytes: &[u8; 16]) -> Self {
        Self(Some(Context::current().padded_copy(0, bytes, 0).into()))
    }

    /// A `bytea`, a sketch or any other variable-length value, from its stored bytes.
    pub fn bytes(bytes: &[u8]) -> Self {
        let block = Context::current().padded_copy(4, bytes, 0);
        // SAFETY: the block is aligned and under 1 GB, and starts with room for its length word.
        unsafe { block.cast::<u32>().write((bytes.len() as u32 + 4) << 2) };
        Self(Some(block.into()))
    }

    pub fn text(utf8: impl AsRef<[u8]>) -> Self {
        Self::bytes(&charset::from_utf8_lossy(utf8.as_ref()))
    }

    pub fn cstring(ascii: &str) -> Self {
        Self(Some(Context::current().cstring(ascii.as_bytes()).into()))
    }

    /// An `internal` state that the current context owns.
    pub fn state<T: 'static>(state: T) -> Self {
        Self(Some(Context::current().adopt(state).into()))
    }

    /// The argument at `index`, as it came.
    pub fn argument(call: &super::Call, index: usize) -> Self {
        Self(call.datum(index))
    }

    pub fn jsonb(json: &[u8]) -> Self {
        let text = Context::current().cstring(&charset::from_utf8_lossy(json));
        // SAFETY: `jsonb_in` takes one C string.
        Self(unsafe { pgrx::direct_function_call_as_datum(pg_sys::jsonb_in, &[Some(text.into())]) })
    }

    /// A one-dimensional array of values of type `element`.
    pub fn array(element: Oid, values: impl IntoIterator<Item = Result<Self>>) -> Result<Self> {
        let context = Context::current().0;
        // SAFETY: the caller passes values of that type, which the builder copies.
        unsafe {
            let builder = pg_sys::initArrayResult(element, context, false);
            for value in values {
                let Self(value) = value?;
                super::check_interrupts();
                pg_sys::accumArrayResult(
                    builder,
                    value.unwrap_or(Datum::null()),
                    value.is_none(),
                    element,
                    context,
                );
            }
            Ok(Self(Some(pg_sys::makeArrayResult(builder, context))))
        }
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::NULL, Into::into)
    }
}

/// A type's input function.
pub struct Parser {
    function: pg_sys::FmgrInfo,
    parameter: Oid,
}

impl Parser {
    pub fn new(type_oid: Oid) -> Self {
        let (mut oid, mut parameter, mut function) = Default::default();
        // SAFETY: both fill in what they are given, or raise an error.
        unsafe {
            pg_sys::getTypeInputInfo(type_oid, &mut oid, &mut parameter);
            pg_sys::fmgr_info(oid, &mut function);
        }
        Self {
            function,
            parameter,
        }
    }

    pub fn parse(&mut self, utf8: &[u8]) -> Value {
        let text = Context::current().cstring(&charset::from_utf8(utf8));
        // SAFETY: the text is a C string in the database's encoding.
        Value(Some(unsafe {
            pg_sys::InputFunctionCall(&mut self.function, text, self.parameter, -1)
        }))
    }
}

/// The content of a variable-length datum. Only a toasted one costs a call.
///
/// # Safety
/// `datum` must be one, and it and the current context must outlive `'a`.
#[inline(always)]
pub unsafe fn varlena<'a>(datum: Datum) -> &'a [u8] {
    #[cold]
    unsafe fn detoast(start: *const u8) -> *const u8 {
        // SAFETY: the caller passes a variable-length datum.
        unsafe { pg_sys::pg_detoast_datum(start.cast_mut().cast()).cast() }
    }
    // SAFETY: the low bits of the first byte say which header the datum has.
    unsafe {
        let mut start = datum.cast_mut_ptr::<u8>().cast_const();
        let first = *start;
        if first & 1 == 1 && first != 1 {
            return std::slice::from_raw_parts(start.add(1), usize::from(first >> 1) - 1);
        } else if first & 3 != 0 {
            start = detoast(start);
        }
        std::slice::from_raw_parts(
            start.add(4),
            (start.cast::<u32>().read_unaligned() >> 2) as usize - 4,
        )
    }
}

/// The strings of an array, unless one is NULL.
///
/// # Safety
/// `array` must be a `text[]`.
pub(super) unsafe fn texts(array: Datum) -> Option<Vec<String>> {
    // SAFETY: the caller vouches for the type.
    let array = unsafe { <pgrx::Array<&[u8]> as pgrx::FromDatum>::from_datum(array, false) }?;
    array
        .iter()
        .map(|text| text.map(charset::to_string))
        .collect()
}

/// A value's text in UTF-8, or as it is in a SQL_ASCII database.
///
/// # Safety
/// `value` must be of that type.
pub unsafe fn print(value: Datum, type_oid: Oid) -> Vec<u8> {
    let (mut function, mut is_varlena) = Default::default();
    // SAFETY: an output function gives a C string.
    unsafe {
        pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut is_varlena);
        charset::to_utf8(CStr::from_ptr(pg_sys::OidOutputFunctionCall(function, value)).to_bytes())
            .into_owned()
    }
}

/// The text of a value in the binary form of the named type, if the search path has such a type.
pub fn print_received(type_name: &str, wire: &[u8]) -> Option<Vec<u8>> {
    let context = Context::current();
    let (mut function, mut parameter) = Default::default();
    // SAFETY: a receive function checks its bytes, and gives a value of its type.
    unsafe {
        let type_oid =
            pg_sys::TypenameGetTypid(context.cstring(&charset::from_utf8(type_name.as_bytes())));
        if type_oid == Oid::INVALID {
            return None;
        }
        pg_sys::getTypeBinaryInputInfo(type_oid, &mut function, &mut parameter);
        let length = i32::try_from(wire.len()).ok()?;
        let mut buffer = pg_sys::StringInfoData {
            data: context.cstring(wire),
            len: length,
            maxlen: length + 1,
            cursor: 0,
        };
        let value = charset::with_utf8_client(|| {
            pg_sys::OidReceiveFunctionCall(function, &mut buffer, parameter, -1)
        });
        Some(print(value, type_oid))
    }
}

/// An interval's length, with 30 days to a month as in its comparisons.
///
/// # Safety
/// `interval` must be one.
pub(super) unsafe fn microseconds(interval: Datum) -> i64 {
    // SAFETY: the caller vouches for it.
    let interval = unsafe { interval.cast_mut_ptr::<pg_sys::Interval>().read_unaligned() };
    let days = 30 * i64::from(interval.month) + i64::from(interval.day);
    days.saturating_mul(86_400_000_000)
        .saturating_add(interval.time)
}

/// The length of the interval that `text` spells.
pub fn parse_microseconds(text: &str) -> i64 {
    let Value(interval) = Parser::new(pg_sys::INTERVALOID).parse(text.as_bytes());
    // SAFETY: the input function gave an interval.
    interval.map_or(0, |interval| unsafe { microseconds(interval) })
}
