//! A way to run queries on one database, and the reading of their rows.

use crate::{Error, Result};
use sketchdiff_canon::wire::{self, Tuple};

/// A server drops a cancellation that comes while it is still reading the statement, so a
/// connection that abandons its work repeats it this often.
pub const CANCEL_AGAIN_AFTER: std::time::Duration = std::time::Duration::from_millis(500);

/// What every connection sets for the length of its transaction, so that views, filters and
/// rendered values mean the same on both sides.
pub const SETTINGS: [(&str, &str); 9] = [
    ("timezone", "UTC"),
    ("datestyle", "ISO, MDY"),
    ("intervalstyle", "postgres"),
    ("extra_float_digits", "3"),
    ("bytea_output", "hex"),
    ("lc_monetary", "C"),
    ("standard_conforming_strings", "on"),
    ("array_nulls", "on"),
    ("quote_all_identifiers", "off"),
];

/// How much a query may return.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Volume {
    /// Little enough to hold in memory.
    Small,
    /// Anything. A connection that needs a cursor for this gives up parallel query.
    Large,
}

/// A read-only transaction with one snapshot, under [`SETTINGS`].
pub trait Connection {
    /// Sends `SELECT` queries in one round trip, and does not wait for them.
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()>;

    /// Moves to the next row, or gives `false` once at the end of each query. After an error, the
    /// later queries do not run.
    fn advance(&mut self) -> Result<bool>;

    /// The current row, laid out as binary COPY does, with strings in UTF-8.
    fn row(&self) -> &[u8];

    /// Advances, and gives the row if there is one.
    #[inline]
    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        Ok(self.advance()?.then(|| self.row()))
    }

    /// Drops what is unread and recovers from an error. The snapshot stays; locks may go.
    fn reset(&mut self) -> Result<()>;
}

impl dyn Connection + '_ {
    /// Reads each row of the current query.
    pub fn collect<T>(&mut self, mut read: impl FnMut(&mut Fields) -> Result<T>) -> Result<Vec<T>> {
        let mut rows = Vec::new();
        while let Some(row) = self.next_row()? {
            rows.push(read(&mut Fields::new(row)?)?);
        }
        Ok(rows)
    }

    /// Reads the one row of the current query.
    pub fn single<T>(&mut self, read: impl FnMut(&mut Fields) -> Result<T>) -> Result<T> {
        let rows: std::result::Result<[T; 1], _> = self.collect(read)?.try_into();
        let [row] = rows.map_err(|_| Error::protocol("a query did not give one row"))?;
        Ok(row)
    }

    /// Runs one small query, and reads each of its rows.
    #[doc(hidden)]
    pub fn query<T>(
        &mut self,
        query: String,
        read: impl FnMut(&mut Fields) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.start(vec![query], Volume::Small)?;
        self.collect(read)
    }

    /// The same for a query that gives one row.
    #[doc(hidden)]
    pub fn query_one<T>(
        &mut self,
        query: String,
        read: impl FnMut(&mut Fields) -> Result<T>,
    ) -> Result<T> {
        self.start(vec![query], Volume::Small)?;
        self.single(read)
    }

    /// Reads the one `bytea` of the current query.
    pub fn reply(&mut self) -> Result<Vec<u8>> {
        self.single(|row| {
            let (reply, mut copy) = (row.bytes()?, Vec::new());
            let refused = |_| sketchdiff_sketches::Error::OutOfMemory(reply.len());
            copy.try_reserve_exact(reply.len()).map_err(refused)?;
            copy.extend_from_slice(reply);
            Ok(copy)
        })
    }
}

/// The fields of a row, read from left to right.
pub struct Fields<'a>(Tuple<'a>);

impl<'a> Fields<'a> {
    /// Takes a row as [`Connection::row`] gives it.
    pub fn new(row: &'a [u8]) -> Result<Self> {
        let count = row
            .first_chunk()
            .map_or(0, |count| u16::from_be_bytes(*count));
        Ok(Self(Tuple::new(row, count.into())?))
    }

    /// The next field's bytes, or `None` for NULL.
    pub fn nullable(&mut self) -> Result<Option<&'a [u8]>> {
        Ok(self.0.field()?)
    }

    /// The next field's bytes. Here and below, NULL is an error.
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.nullable()?
            .ok_or_else(|| Error::protocol("a value is NULL"))
    }

    /// A string, with any bytes that are not UTF-8 replaced.
    pub fn text(&mut self) -> Result<String> {
        self.bytes().map(text)
    }

    pub(crate) fn optional_text(&mut self) -> Result<Option<String>> {
        Ok(self.nullable()?.map(text))
    }

    /// A `smallint`, an `integer` or a `bigint`.
    pub fn integer(&mut self) -> Result<i64> {
        Ok(wire::integer(self.bytes()?)?)
    }

    /// An `oid`.
    pub fn oid(&mut self) -> Result<u32> {
        self.bytes().and_then(oid)
    }

    /// A `boolean`.
    pub fn boolean(&mut self) -> Result<bool> {
        Ok(self.bytes()? == [1])
    }

    /// An array of strings.
    pub fn texts(&mut self) -> Result<Vec<String>> {
        self.array(|element| Ok(text(element)))
    }

    /// An `oid[]`.
    pub fn oids(&mut self) -> Result<Vec<u32>> {
        self.array(oid)
    }

    fn array<T>(&mut self, read: impl Fn(&[u8]) -> Result<T>) -> Result<Vec<T>> {
        let (_, elements) = wire::array_parts(self.bytes()?)?;
        elements
            .map(|element| read(element?.unwrap_or_default()))
            .collect()
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn oid(bytes: &[u8]) -> Result<u32> {
    Ok(wire::integer(bytes)? as u32)
}
