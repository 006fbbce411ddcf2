//! A table's row, laid out as binary COPY does.

use sketchdiff_canon::wire::{self, Elements, Tuple};
use sketchdiff_party::{Error, ErrorKind, Result};

/// The fields of a row, read from left to right. `None` is NULL.
pub struct Row<'a>(Tuple<'a>);

/// The elements of an array of any shape, in the order of `unnest`.
pub struct Array<'a> {
    /// An empty array has none.
    pub dimensions: usize,
    elements: Elements<'a>,
}

#[cold]
fn malformed(error: sketchdiff_canon::Error) -> Error {
    Error::malformed(&error.to_string())
}

impl<'a> Row<'a> {
    /// Fails if the row is cut short.
    #[inline]
    pub fn new(row: &'a [u8]) -> Result<Self> {
        let count = row.first_chunk().map_or(0, |n| u16::from_be_bytes(*n));
        Tuple::new(row, count.into()).map(Self).map_err(malformed)
    }

    /// The next field as it was sent.
    #[inline]
    pub fn bytes(&mut self) -> Result<Option<&'a [u8]>> {
        self.0.field().map_err(malformed)
    }

    /// The next field, which must be UTF-8.
    #[inline]
    pub fn text(&mut self) -> Result<Option<&'a str>> {
        self.bytes()?.map(Self::as_text).transpose()
    }

    /// The next field, which must be an array.
    #[inline]
    pub fn array(&mut self) -> Result<Option<Array<'a>>> {
        let parts = self.bytes()?.map(wire::array_parts).transpose();
        Ok(parts.map_err(malformed)?.map(|(bounds, elements)| Array {
            dimensions: bounds.len(),
            elements,
        }))
    }

    /// Reads a field or an element of type `smallint`, `integer` or `bigint`.
    #[inline]
    pub fn as_integer(bytes: &[u8]) -> Result<i64> {
        wire::integer(bytes).map_err(malformed)
    }

    /// Reads a field or an element of type `text`.
    #[inline]
    pub fn as_text(bytes: &[u8]) -> Result<&str> {
        str::from_utf8(bytes).map_err(|_| {
            Error::new(ErrorKind::Input, "a text is not valid UTF-8")
                .with_hint("Compare a view that converts it, or encodes it in hex.")
        })
    }
}

impl<'a> Iterator for Array<'a> {
    type Item = Result<Option<&'a [u8]>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        Some(self.elements.next()?.map_err(malformed))
    }
}
