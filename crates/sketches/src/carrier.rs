//! How a value becomes an element: a fixed number of words.

use crate::bytes::{Reader, put_words};
use crate::{Error, Result};
use std::fmt;

/// What a value is, as far as a sketch cares.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueClass {
    /// 8 bytes, little-endian two's complement.
    Integer,
    /// 16 bytes.
    Uuid,
    /// UTF-8.
    Text,
    /// The content of a `bytea`.
    Bytes,
    /// The canonical form of a row or of any other value.
    Other,
}

/// The form in which one sketch holds all of its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Carrier {
    /// One word, in two's complement.
    Integer,
    /// Two words.
    Uuid,
    /// A 16-bit length, then at most this many bytes, padded with zeros.
    Text(u16),
    /// A `bytea`, laid out as [`Self::Text`] is.
    Bytes(u16),
    /// A canonical form, laid out as [`Self::Text`] is.
    Other(u16),
    /// The 32-byte BLAKE3 hash of the value's canonical form.
    Hash,
    /// This many coordinates, each the bits of an `f64`.
    Point(u16),
}

const LENGTH_BYTES: usize = 2;

impl Carrier {
    /// The carrier from which a value of `class` can be read back.
    pub fn exact(class: ValueClass, width: u16) -> Self {
        match class {
            ValueClass::Integer => Self::Integer,
            ValueClass::Uuid => Self::Uuid,
            ValueClass::Text => Self::Text(width),
            ValueClass::Bytes => Self::Bytes(width),
            ValueClass::Other => Self::Other(width),
        }
    }

    /// The exact carrier for a scheme that takes only values of a fixed size.
    pub(crate) fn fixed(class: ValueClass, scheme: &str) -> Result<Self> {
        match class {
            ValueClass::Integer => Ok(Self::Integer),
            ValueClass::Uuid => Ok(Self::Uuid),
            _ => Err(Error::Unsupported(format!(
                "{scheme} holds only integers and uuids: \
                 pass other values through sketchdiff.fingerprint(), or use an iblt"
            ))),
        }
    }

    fn width(self) -> Option<usize> {
        match self {
            Self::Text(width) | Self::Bytes(width) | Self::Other(width) => Some(width.into()),
            Self::Integer | Self::Uuid | Self::Hash | Self::Point(_) => None,
        }
    }

    /// The words in one element.
    #[inline]
    pub fn words(self) -> usize {
        match self {
            Self::Integer => 1,
            Self::Uuid => 2,
            Self::Hash => 4,
            Self::Point(dimensions) => dimensions.into(),
            Self::Text(width) | Self::Bytes(width) | Self::Other(width) => {
                (LENGTH_BYTES + usize::from(width)).div_ceil(8)
            }
        }
    }

    /// Writes `value` into `element`, which has [`Self::words`] words.
    #[inline]
    pub fn pack(self, value: &[u8], element: &mut [u64]) -> Result<()> {
        let Some(width) = self.width() else {
            let mut reader = Reader::new(value);
            reader.words(element)?;
            return reader.finish();
        };
        if value.len() > width {
            let length = value.len();
            return Err(Error::TooWide { length, width });
        }
        element.fill(0);
        let length = (value.len() as u16).to_le_bytes();
        for (at, &byte) in length.iter().chain(value).enumerate() {
            element[at / 8] |= u64::from(byte) << (at % 8 * 8);
        }
        Ok(())
    }

    /// The inverse of [`Self::pack`].
    pub fn unpack(self, element: &[u64]) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(element.len() * 8);
        put_words(&mut bytes, element);
        if self.width().is_none() {
            return Ok(bytes);
        }
        let mut reader = Reader::new(&bytes);
        let length = reader.u16()?;
        Ok(reader.take(length.into())?.to_vec())
    }

    pub(crate) fn write(self, out: &mut Vec<u8>) {
        out.push(match self {
            Self::Integer => 1,
            Self::Uuid => 2,
            Self::Text(_) => 3,
            Self::Bytes(_) => 4,
            Self::Other(_) => 5,
            Self::Hash => 6,
            Self::Point(_) => 10,
        });
        let size = match self {
            Self::Point(dimensions) => dimensions,
            _ => self.width().unwrap_or(0) as u16,
        };
        out.extend(size.to_le_bytes());
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        match (reader.u8()?, reader.u16()?) {
            (1, 0) => Ok(Self::Integer),
            (2, 0) => Ok(Self::Uuid),
            (3, width) => Ok(Self::Text(width)),
            (4, width) => Ok(Self::Bytes(width)),
            (5, width) => Ok(Self::Other(width)),
            (6, 0) => Ok(Self::Hash),
            (10, dimensions) => Ok(Self::Point(dimensions)),
            (code, _) => Err(Error::damaged(format!("its value type {code} is unknown"))),
        }
    }
}

impl fmt::Display for Carrier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Integer => "integer",
            Self::Uuid => "uuid",
            Self::Text(_) => "text",
            Self::Bytes(_) => "bytea",
            Self::Other(_) => "other",
            Self::Hash => "hashed",
            Self::Point(dimensions) => return write!(f, "point of {dimensions} dimensions"),
        })
    }
}
