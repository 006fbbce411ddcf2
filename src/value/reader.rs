//! Encoding a datum of one type. The common types take no text and no call into the server.

use super::array::Arrays;
use super::range::Ranges;
use super::record::Records;
use crate::pg::catalog::{self, Type};
use crate::pg::datum::{self, untoasted, varlena};
use crate::pg::memory::Context;
use crate::pg::{charset, settings};
use pgrx::pg_sys::{self, Datum, Oid};
use sketchdiff_canon::{
    Encoder, Error as ValueError, MAX_DEPTH, Moment, QuickEncoder, Room, Scalar, Slots,
};
use sketchdiff_compare::Result;
use sketchdiff_sketches::ValueClass;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ffi::CStr;
use std::rc::Rc;

/// What readers are made for.
#[derive(Clone)]
pub struct Setup {
    /// No reader may outlive it.
    pub context: Context,
    /// The types to read by their text although they have a binary form.
    printed: Rc<[String]>,
}

impl Setup {
    pub fn new(context: Context, printed: &[String]) -> Self {
        let printed = printed.into();
        Self { context, printed }
    }
}

pub enum Reader {
    Bool,
    Int2,
    Int4,
    Int8,
    Numeric,
    Float4,
    Float8,
    Uuid,
    Date,
    Microseconds(Moment),
    /// `text` that is already UTF-8.
    Text,
    Other(Box<Other>),
}

/// The types that are less common or cost more anyway, kept out of the inlined path.
pub enum Other {
    ConvertedText,
    Padded,
    /// A `name`, or an untyped literal.
    CString,
    Label(BTreeMap<u32, Vec<u8>>),
    Bytes,
    Interval,
    Json,
    StoredJsonb,
    Sent(Scalar, pg_sys::FmgrInfo),
    Printed(Scalar, Oid),
    Array(Arrays),
    Range(Ranges),
    Multirange(Ranges),
    Record(Records),
}

impl From<Other> for Reader {
    fn from(other: Other) -> Self {
        Self::Other(Box::new(other))
    }
}

impl Reader {
    /// A reader for a type `depth` levels inside a column's.
    pub fn new(type_oid: Oid, setup: &Setup, depth: usize) -> Result<Self> {
        if depth > MAX_DEPTH {
            return Err(ValueError::TooDeep.into());
        }
        let inner = |oid| Self::new(oid, setup, depth + 1);
        Ok(match catalog::classify(type_oid)? {
            Type::Scalar {
                oid,
                scalar,
                length,
            } => Self::scalar(oid, scalar, length, setup),
            Type::Array { element } => Other::Array(Arrays::new(element, inner(element)?)).into(),
            Type::Range { range, bound } => Other::Range(Ranges::new(range, inner(bound)?)).into(),
            Type::Multirange { range, bound } => {
                Other::Multirange(Ranges::new(range, inner(bound)?)).into()
            }
            Type::Record(_) => Other::Record(Records::new(setup, depth)).into(),
        })
    }

    fn scalar(oid: Oid, scalar: Scalar, length: i16, setup: &Setup) -> Self {
        match scalar {
            _ if matches!(
                oid,
                pg_sys::NAMEOID | pg_sys::UNKNOWNOID | pg_sys::CSTRINGOID
            ) =>
            {
                Other::CString.into()
            }
            Scalar::Bool => Self::Bool,
            Scalar::Int2 => Self::Int2,
            Scalar::Int4 => Self::Int4,
            Scalar::Int8 => Self::Int8,
            Scalar::Numeric => Self::Numeric,
            Scalar::Float4 => Self::Float4,
            Scalar::Float8 => Self::Float8,
            Scalar::Uuid => Self::Uuid,
            Scalar::Moment(Moment::Date) => Self::Date,
            Scalar::Moment(moment) => Self::Microseconds(moment),
            Scalar::Text | Scalar::TextLike if length == -1 && charset::is_utf8() => Self::Text,
            Scalar::Text | Scalar::TextLike if length == -1 => Other::ConvertedText.into(),
            Scalar::Padded => Other::Padded.into(),
            Scalar::Label => Other::Label(BTreeMap::new()).into(),
            Scalar::Bytes => Other::Bytes.into(),
            Scalar::Interval => Other::Interval.into(),
            Scalar::Json => Other::Json.into(),
            // In another encoding its keys are stored in another order.
            Scalar::Jsonb if charset::is_utf8() => Other::StoredJsonb.into(),
            Scalar::Sent(name) if setup.printed.contains(&name) => {
                Other::Printed(Scalar::Printed(name), oid).into()
            }
            Scalar::Object { .. } | Scalar::Printed(_) | Scalar::Hstore => {
                Other::Printed(scalar, oid).into()
            }
            _ => {
                let (mut send, mut is_varlena, mut function) = Default::default();
                // SAFETY: both fill in what they are given, or raise an error.
                unsafe {
                    pg_sys::getTypeBinaryOutputInfo(oid, &mut send, &mut is_varlena);
                    pg_sys::fmgr_info_cxt(send, &mut function, setup.context.raw());
                }
                Other::Sent(scalar, function).into()
            }
        }
    }

    /// # Safety
    /// `value` must be of the reader's type.
    #[inline(always)]
    pub unsafe fn encode(&mut self, value: Option<Datum>, out: &mut Encoder) -> Result<()> {
        // SAFETY: the caller vouches for the type.
        unsafe {
            match (&mut *self, value) {
                (Self::Other(other), Some(value)) => other.encode(value, out),
                _ => Ok(self
                    .encode_common(value, out, |value, _| Some(varlena(value)))
                    .map(drop)?),
            }
        }
    }

    /// Adds a value to each row, or leaves the row out. `apart` is given one of a less common type,
    /// and writes it if it can.
    ///
    /// # Safety
    /// The values must be of the reader's type.
    pub unsafe fn encode_column(
        &mut self,
        values: &[Option<Datum>],
        slots: &mut Slots,
        mut apart: impl FnMut(&mut Self, Option<Datum>, &mut QuickEncoder) -> bool,
    ) {
        /// With a constant reader, this is a loop that knows its type.
        #[inline(always)]
        unsafe fn each(reader: &Reader, values: &[Option<Datum>], slots: &mut Slots) {
            // SAFETY: the caller vouches for the type.
            slots.column(
                values,
                #[inline(always)]
                |&value, out| unsafe {
                    let content = |value, out: &QuickEncoder| {
                        untoasted(value).filter(|bytes| out.fits(bytes.len()))
                    };
                    reader.encode_common(value, out, content).unwrap_or(false)
                },
            );
        }
        // SAFETY: each arm passes a reader like this one.
        unsafe {
            match *self {
                Self::Bool => each(&Self::Bool, values, slots),
                Self::Int2 => each(&Self::Int2, values, slots),
                Self::Int4 => each(&Self::Int4, values, slots),
                Self::Int8 => each(&Self::Int8, values, slots),
                Self::Numeric => each(&Self::Numeric, values, slots),
                Self::Float4 => each(&Self::Float4, values, slots),
                Self::Float8 => each(&Self::Float8, values, slots),
                Self::Uuid => each(&Self::Uuid, values, slots),
                Self::Date => each(&Self::Date, values, slots),
                Self::Microseconds(moment) => each(&Self::Microseconds(moment), values, slots),
                Self::Text => each(&Self::Text, values, slots),
                Self::Other(_) => slots.column(values, |&value, out| apart(self, value, out)),
            }
        }
    }

    /// Says whether it wrote the value: not for another type, nor where `content` gives none.
    ///
    /// # Safety
    /// As for [`Self::encode`].
    #[inline(always)]
    unsafe fn encode_common<'a, R: Room>(
        &self,
        value: Option<Datum>,
        out: &mut Encoder<R>,
        content: impl FnOnce(Datum, &Encoder<R>) -> Option<&'a [u8]>,
    ) -> sketchdiff_canon::Result<bool> {
        let Some(value) = value else {
            out.null();
            return Ok(true);
        };
        let word = value.value();
        match self {
            Self::Bool => out.boolean(word as u8 != 0),
            Self::Int2 => out.integer((word as i16).into()),
            Self::Int4 => out.integer((word as i32).into()),
            Self::Int8 => out.integer(word as i64),
            Self::Numeric => match content(value, out) {
                Some(bytes) => out.stored_numeric(bytes)?,
                None => return Ok(false),
            },
            Self::Float4 => out.float(f32::from_bits(word as u32).into()),
            Self::Float8 => out.float(f64::from_bits(word as u64)),
            // SAFETY: such a datum points at 16 bytes.
            Self::Uuid => out.uuid(unsafe { &*value.cast_mut_ptr() }),
            Self::Date => out.moment(Moment::Date, (word as i32).into()),
            Self::Microseconds(moment) => out.moment(*moment, word as i64),
            Self::Text => match content(value, out) {
                Some(bytes) => out.text(bytes),
                None => return Ok(false),
            },
            Self::Other(_) => return Ok(false),
        }
        Ok(true)
    }

    /// Whether encoding a sound value runs code of the server's that may raise an error.
    pub fn may_raise(&self) -> bool {
        let Self::Other(other) = self else {
            return false;
        };
        match &**other {
            Other::Bytes | Other::Interval | Other::StoredJsonb => false,
            Other::Padded | Other::CString | Other::Label(_) | Other::Json => !charset::is_utf8(),
            Other::Array(arrays) => arrays.element.may_raise(),
            _ => true,
        }
    }

    pub fn class(&self) -> ValueClass {
        match self {
            Self::Int2 | Self::Int4 | Self::Int8 => ValueClass::Integer,
            Self::Uuid => ValueClass::Uuid,
            Self::Text => ValueClass::Text,
            Self::Other(other) => match **other {
                Other::ConvertedText | Other::Padded | Other::CString | Other::Label(_) => {
                    ValueClass::Text
                }
                Other::Bytes => ValueClass::Bytes,
                _ => ValueClass::Other,
            },
            _ => ValueClass::Other,
        }
    }
}

impl Other {
    /// # Safety
    /// As for [`Reader::encode`].
    #[inline(never)]
    unsafe fn encode(&mut self, value: Datum, out: &mut Encoder) -> Result<()> {
        let oid = || Oid::from(value.value() as u32);
        // SAFETY: each arm reads the datum as its type is stored.
        unsafe {
            match self {
                Self::ConvertedText => out.text(&charset::to_utf8(varlena(value))),
                Self::Padded => out.padded(&charset::to_utf8(varlena(value))),
                Self::CString => out.text(&charset::to_utf8(
                    CStr::from_ptr(value.cast_mut_ptr()).to_bytes(),
                )),
                Self::Label(labels) => out.text(match labels.entry(oid().to_u32()) {
                    Entry::Occupied(label) => label.into_mut(),
                    Entry::Vacant(slot) => slot.insert(catalog::enum_label(oid())?),
                }),
                Self::Bytes => out.bytea(varlena(value)),
                Self::Interval => {
                    let interval = value.cast_mut_ptr::<pg_sys::Interval>().read_unaligned();
                    out.interval(interval.time, interval.day, interval.month);
                }
                Self::Json => out.json(&charset::to_utf8(varlena(value))),
                Self::StoredJsonb => out.stored_jsonb(varlena(value))?,
                Self::Sent(scalar, function) => {
                    let wire =
                        charset::with_utf8_client(|| pg_sys::SendFunctionCall(function, value));
                    out.wire_scalar(scalar, varlena(wire.into()))?;
                    pg_sys::pfree(wire.cast());
                }
                Self::Printed(scalar, type_oid) => {
                    let print = || datum::print(value, *type_oid);
                    let text = match *scalar {
                        Scalar::Hstore => print(),
                        Scalar::Object { catalog, .. } => settings::pinned(|| {
                            catalog::object_identity(catalog, oid()).into_bytes()
                        }),
                        _ => settings::pinned(print),
                    };
                    out.wire_scalar(scalar, &text)?;
                }
                Self::Array(arrays) => arrays.encode(value, out)?,
                Self::Range(ranges) => ranges.encode(value, out)?,
                Self::Multirange(ranges) => ranges.encode_multirange(value, out)?,
                Self::Record(records) => records.encode(value, out)?,
            }
        }
        Ok(())
    }
}
