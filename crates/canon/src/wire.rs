//! The canonical form of values in PostgreSQL's binary wire format, with strings in UTF-8.
//!
//! A value whose shape [is spelled](Shape::is_spelled) has no usable binary form, so its query
//! takes it apart:
//!
//! | value | travels as |
//! |---|---|
//! | scalar | its text |
//! | composite | a record of its fields, in declared order |
//! | array | a record of `array_dims` and an array of one-field records |
//! | range | a record of `isempty`, `lower_inc`, `upper_inc`, `lower` and `upper` |
//! | multirange | an array of such ranges |

use crate::cursor::{Cursor, exact};
use crate::normalize::{one_zero_one_nan, sorted_hstore, sorted_tsvector};
use crate::numeric::Numeric;
use crate::shape::{MAX_DIMENSIONS, MAX_FIELDS};
use crate::{Bound, Encoder, Error, Moment, Result, Scalar, Shape};

/// The fields of one row of binary COPY. `None` is NULL.
#[derive(Debug, Clone)]
pub struct Tuple<'a>(Cursor<'a>);

impl<'a> Tuple<'a> {
    /// Starts on a row that must have `fields` fields.
    #[inline]
    pub fn new(row: &'a [u8], fields: usize) -> Result<Self> {
        let mut cursor = Cursor(row);
        if usize::from(cursor.u16()?) != fields {
            return Err(Error::Malformed("a row has the wrong number of fields"));
        }
        Ok(Self(cursor))
    }

    /// The next field's bytes, or `None` for NULL. Reading past the end of the row is an error.
    #[inline]
    pub fn field(&mut self) -> Result<Option<&'a [u8]>> {
        self.0.field()
    }
}

/// Starts on a value sent by `record_send`, and gives its number of fields.
fn open_record(bytes: &[u8]) -> Result<(Cursor<'_>, usize)> {
    let mut cursor = Cursor(bytes);
    match cursor.count()? {
        count @ ..=MAX_FIELDS => Ok((cursor, count)),
        _ => Err(Error::Malformed("a record has too many fields")),
    }
}

fn record_fields(bytes: &[u8]) -> Result<Vec<Option<&[u8]>>> {
    let (mut cursor, count) = open_record(bytes)?;
    // Each field comes behind its type's OID.
    let fields = (0..count).map(|_| cursor.take(4).and_then(|_| cursor.field()));
    fields.collect()
}

/// Appends a value sent by `record_send` as a row of binary COPY, which names no types.
pub fn record_as_tuple(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    out.try_reserve(bytes.len()).map_err(|_| Error::TooLarge)?;
    out.extend_from_slice(bytes);
    record_into_tuple(out, start).inspect_err(|_| out.truncate(start))
}

/// The same in place, for the value that runs from `start` to the end of `bytes`.
#[doc(hidden)]
pub fn record_into_tuple(bytes: &mut Vec<u8>, start: usize) -> Result<()> {
    let (_, count) = open_record(bytes.get(start..).unwrap_or_default())?;
    bytes[start..start + 2].copy_from_slice(&(count as u16).to_be_bytes());
    let (mut read, mut written) = (start + 4, start + 2);
    for _ in 0..count {
        let mut cursor = Cursor(&bytes[read..]);
        cursor.take(4).and_then(|_| cursor.field())?;
        let field = read + 4..bytes.len() - cursor.0.len();
        bytes.copy_within(field.clone(), written);
        (read, written) = (field.end, written + field.len());
    }
    bytes.truncate(written);
    Ok(())
}

/// The length and lower bound of each dimension, and the elements.
pub type ArrayParts<'a> = (Vec<(i32, i32)>, Elements<'a>);

/// An array's elements in row-major order, with `None` for NULL. It ends after an error.
#[derive(Debug)]
pub struct Elements<'a>(Cursor<'a>);

impl<'a> Iterator for Elements<'a> {
    type Item = Result<Option<&'a [u8]>>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.0.is_empty()).then(|| self.0.field().inspect_err(|_| self.0.0 = &[]))
    }
}

/// Takes apart a value sent by `array_send`.
pub fn array_parts(bytes: &[u8]) -> Result<ArrayParts<'_>> {
    let mut cursor = Cursor(bytes);
    let count = cursor.count()?;
    if count > MAX_DIMENSIONS {
        return Err(Error::Malformed("an array has too many dimensions"));
    }
    let _nulls_and_type = cursor.take(8)?;
    let dimensions = (0..count).map(|_| Ok((cursor.i32()?, cursor.i32()?)));
    Ok((dimensions.collect::<Result<_>>()?, Elements(cursor)))
}

/// A `smallint`, `integer`, `bigint`, date or time as its number.
#[inline]
pub fn integer(bytes: &[u8]) -> Result<i64> {
    match bytes.len() {
        2 => Ok(i16::from_be_bytes(exact(bytes)?).into()),
        4 => Ok(i32::from_be_bytes(exact(bytes)?).into()),
        _ => Ok(i64::from_be_bytes(exact(bytes)?)),
    }
}

/// The text of a `jsonb` value.
pub(crate) fn jsonb_text(bytes: &[u8]) -> Result<&[u8]> {
    bytes
        .strip_prefix(&[1])
        .ok_or(Error::Malformed("unknown jsonb version"))
}

impl Encoder {
    /// Encodes one value as it came over the wire.
    #[inline(always)]
    pub fn wire(&mut self, shape: &Shape, value: Option<&[u8]>) -> Result<()> {
        match (shape, value) {
            (_, None) => self.null(),
            (Shape::Scalar(scalar), Some(bytes)) => self.wire_scalar(scalar, bytes)?,
            (_, Some(bytes)) => self.wire_container(shape, bytes)?,
        }
        Ok(())
    }

    /// As [`Self::wire`], for a scalar that is not NULL.
    #[inline(always)]
    pub fn wire_scalar(&mut self, scalar: &Scalar, bytes: &[u8]) -> Result<()> {
        match scalar {
            Scalar::Bool => self.boolean(exact(bytes)? != [0]),
            Scalar::Int2 | Scalar::Int4 | Scalar::Int8 => self.integer(integer(bytes)?),
            Scalar::Numeric => Numeric::sent(bytes)?.0.encode(self),
            Scalar::Float4 => self.float(f32::from_be_bytes(exact(bytes)?).into()),
            Scalar::Float8 => self.float(f64::from_be_bytes(exact(bytes)?)),
            Scalar::Text | Scalar::Label | Scalar::TextLike => self.text(bytes),
            Scalar::Padded => self.padded(bytes),
            Scalar::Bytes => self.bytea(bytes),
            Scalar::Uuid => self.uuid(&exact(bytes)?),
            Scalar::Moment(Moment::Date) => self.moment(Moment::Date, integer(bytes)?),
            Scalar::Moment(moment) => self.moment(*moment, i64::from_be_bytes(exact(bytes)?)),
            Scalar::Json => self.json(bytes),
            Scalar::Jsonb => self.spelled_jsonb(jsonb_text(bytes)?)?,
            Scalar::Floats { name, header } => self.sent(name, &one_zero_one_nan(bytes, *header)?),
            Scalar::Hstore => self.printed("hstore", &sorted_hstore(bytes)?),
            Scalar::TsVector => self.sent("tsvector", &sorted_tsvector(bytes)?),
            Scalar::Interval | Scalar::Sent(_) => self.sent(scalar.family(), bytes),
            Scalar::Object { .. } | Scalar::Printed(_) => self.printed(scalar.family(), bytes),
        }
        Ok(())
    }

    fn wire_container(&mut self, shape: &Shape, bytes: &[u8]) -> Result<()> {
        match shape {
            Shape::Scalar(scalar) => self.wire_scalar(scalar, bytes),
            Shape::Array(element) => self.wire_array(element, bytes),
            Shape::Range(bound) => self.wire_range(bound, bytes),
            Shape::Multirange(bound) => {
                let ranges = match bound.is_spelled() {
                    true => array_parts(bytes)?.1,
                    false => Elements(Cursor(bytes.get(4..).unwrap_or_default())),
                };
                self.multirange(Elements(ranges.0).count());
                for range in ranges {
                    self.make_room()?;
                    self.wire_range(bound, range?.unwrap_or_default())?;
                }
                Ok(())
            }
            Shape::Composite(fields) => {
                let values = record_fields(bytes)?;
                if values.len() != fields.len() {
                    return Err(Error::Malformed(
                        "a composite has the wrong number of fields",
                    ));
                }
                self.record(fields.len());
                for field in fields {
                    self.make_room()?;
                    self.wire(&field.shape, values[field.position])?;
                }
                Ok(())
            }
        }
    }

    fn wire_array(&mut self, element: &Shape, bytes: &[u8]) -> Result<()> {
        let spelled = element.is_spelled();
        let (dimensions, values) = if spelled {
            let [dimensions, values] = fixed_record(bytes)?;
            let dimensions = spelled_dimensions(dimensions.unwrap_or_default());
            let dimensions = dimensions.ok_or(Error::Malformed("an array has bad bounds"))?;
            (dimensions, array_parts(values.unwrap_or_default())?.1)
        } else {
            array_parts(bytes)?
        };
        self.array(&dimensions);
        for value in values {
            self.make_room()?;
            let [value] = match spelled {
                true => fixed_record(value?.unwrap_or_default())?,
                false => [value?],
            };
            self.wire(element, value)?;
        }
        Ok(())
    }

    fn wire_range(&mut self, bound: &Shape, bytes: &[u8]) -> Result<()> {
        let (empty, inclusive, values) = if bound.is_spelled() {
            let [empty, lower_inclusive, upper_inclusive, lower, upper] = fixed_record(bytes)?;
            let is_true = |flag: Option<&[u8]>| flag == Some(&[1]);
            (
                is_true(empty),
                [lower_inclusive, upper_inclusive].map(is_true),
                [lower, upper],
            )
        } else {
            // The flags are: 1 empty; 2, 4 inclusive; 8, 16 infinite.
            let mut cursor = Cursor(bytes);
            let flags = cursor.u8()?;
            let mut end = |absent: u8| {
                if flags & absent == 0 {
                    cursor.field()
                } else {
                    Ok(None)
                }
            };
            (
                flags & 1 != 0,
                [flags & 2 != 0, flags & 4 != 0],
                [end(1 | 8)?, end(1 | 16)?],
            )
        };
        self.range(
            (!empty).then(|| [0, 1].map(|end| Bound::new(values[end].is_none(), inclusive[end]))),
        );
        values
            .into_iter()
            .flatten()
            .try_for_each(|value| self.wire(bound, Some(value)))
    }
}

fn fixed_record<const N: usize>(bytes: &[u8]) -> Result<[Option<&[u8]>; N]> {
    let fields = record_fields(bytes)?.try_into();
    fields.map_err(|_| Error::Malformed("a record has the wrong number of fields"))
}

/// Reads `[1:2][0:4]`.
fn spelled_dimensions(text: &[u8]) -> Option<Vec<(i32, i32)>> {
    let dimension = |bounds: &str| {
        let (lower, upper) = bounds.strip_prefix('[')?.split_once(':')?;
        let (lower, upper) = (lower.parse::<i32>().ok()?, upper.parse::<i32>().ok()?);
        Some((upper.checked_sub(lower)?.checked_add(1)?, lower))
    };
    let mut spelled = str::from_utf8(text).ok()?.split_terminator(']');
    let dimensions = spelled.by_ref().take(MAX_DIMENSIONS).map(dimension);
    let dimensions = dimensions.collect::<Option<_>>()?;
    spelled.next().is_none().then_some(dimensions)
}
