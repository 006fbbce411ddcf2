//! Making datums, and reading the variable-length ones.

use super::charset;
use super::memory::Context;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_compare::Result;
use sketchdiff_compare::database::interrupts;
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
        Self::sized(Context::current().padded_copy(4, bytes, 0), bytes.len())
    }

    /// Writes the length word of a block from [`Context::padded`], which left room for it.
    fn sized(block: *mut u8, length: usize) -> Self {
        // SAFETY: such a block is aligned and under 1 GB.
        unsafe { block.cast::<u32>().write((length as u32 + 4) << 2) };
        Self(Some(block.into()))
    }

    /// A `text` that spells `bytes` in base64.
    pub fn base64_text(bytes: &[u8]) -> Self {
        let (block, length) = base64(4, bytes, 0);
        Self::sized(block, length)
    }

    pub fn base64_cstring(bytes: &[u8]) -> Self {
        Self(Some(base64(0, bytes, 1).0.into()))
    }

    pub fn text(utf8: impl AsRef<[u8]>) -> Self {
        Self::bytes(&charset::from_utf8_lossy(utf8.as_ref()))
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

    /// The same, unless the JSON is too large, too deep or has a value that `jsonb` lacks.
    pub fn jsonb_if_possible(json: &[u8]) -> Result<Option<Self>> {
        // A failed parse holds no resource, so it needs no subtransaction.
        match super::error::catch(|| Ok(Self::jsonb(json))) {
            Err(error) if interrupts(&error) => Err(error),
            parsed => Ok(parsed.ok()),
        }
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

/// As [`Context::padded_copy`] in base64, with the length of that.
fn base64(before: usize, bytes: &[u8], after: usize) -> (*mut u8, usize) {
    let length = bytes.len().div_ceil(3) * 4;
    let block = Context::current().padded([before, length, after], |start, piece| {
        let end = bytes.len().min((start + piece.len()) / 4 * 3);
        let written = BASE64.encode_slice(&bytes[start / 4 * 3..end], piece);
        written.expect("four characters hold three bytes");
    });
    (block, length)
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

/// The content of a variable-length datum that is neither compressed nor stored apart.
///
/// # Safety
/// `datum` must be one, and must outlive `'a`.
#[inline(always)]
pub unsafe fn untoasted<'a>(datum: Datum) -> Option<&'a [u8]> {
    let start = datum.cast_mut_ptr::<u8>().cast_const();
    // SAFETY: the low bits of the first byte say which header the datum has.
    unsafe {
        let (header, length) = match *start {
            first if first & 1 == 1 && first != 1 => (1, usize::from(first >> 1)),
            first if first & 3 == 0 => (4, (start.cast::<u32>().read_unaligned() >> 2) as usize),
            _ => return None,
        };
        Some(std::slice::from_raw_parts(
            start.add(header),
            length - header,
        ))
    }
}

/// The content of any variable-length datum. Only a toasted one costs a call.
///
/// # Safety
/// `datum` must be one, and it and the current context must outlive `'a`.
#[inline(always)]
pub unsafe fn varlena<'a>(datum: Datum) -> &'a [u8] {
    #[cold]
    unsafe fn detoast<'a>(datum: Datum) -> &'a [u8] {
        // SAFETY: the caller passes a variable-length datum.
        let plain = unsafe { untoasted(pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).into()) };
        plain.expect("a detoasted value is whole")
    }
    // SAFETY: the caller vouches for it.
    unsafe { untoasted(datum).unwrap_or_else(|| detoast(datum)) }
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
