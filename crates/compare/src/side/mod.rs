//! One side of a comparison, as the protocols see it.

mod extension;
mod postgres;
mod relations;
mod remembering;
mod server;
mod streamed;

pub use postgres::Postgres;
pub use remembering::Remembering;
pub use server::{Mode, Server};
pub use streamed::{RowSource, Streamed};

use crate::catalog::{Listed, Table};
use crate::extent::{self, Extent};
use crate::plain::{Dialect, Reply};
use crate::scan::{Request, Spec, Totals};
use crate::tracked::Tracking;
use crate::{Connection, Error, Result, Source, Volume};
use ahash::AHashMap;
use sketchdiff_sketches::hash::Key;
use std::fmt;

/// One of the two sides. As a number, it is an index into a pair.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Which {
    /// The side that the user names first.
    Left = 0,
    /// The other.
    Right = 1,
}

impl Which {
    /// In the order of their numbers.
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// The opposite side.
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// The sign with which this side's rows count in a difference.
    pub fn sign(self) -> i64 {
        match self {
            Self::Left => 1,
            Self::Right => -1,
        }
    }
}

impl fmt::Display for Which {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["left", "right"][*self as usize])
    }
}

/// The rows to fetch. A side may give more.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum Selection<'a> {
    /// Every row.
    All,
    /// The literals of each key's columns, one key after another. Every key column must have a
    /// [lookup type](crate::catalog::Column::lookup_type).
    Keys(&'a [String]),
    /// The rows whose hashes under `key` have these low words.
    Hashes {
        /// That of the scan.
        key: Key,
        /// In any order.
        hashes: &'a [u64],
        /// Whether one copy of each is enough.
        one_copy: bool,
    },
    /// Whatever these queries give, for a side that has a [`Side::dialect`].
    #[doc(hidden)]
    Queries(&'a [String]),
}

impl Selection<'_> {
    /// Only a second scan gains from parallel query, which a cursor would rule out.
    pub(crate) fn volume(&self, table: &Table) -> Volume {
        const FEW_ROWS: usize = 10_000;
        let is_narrow = table.bytes.is_some_and(|bytes| table.toast_bytes <= bytes);
        match self {
            Self::Hashes {
                hashes,
                one_copy: true,
                ..
            } if is_narrow && hashes.len() <= FEW_ROWS => Volume::Small,
            _ => Volume::Large,
        }
    }
}

/// What a side can do, for a protocol to choose by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Abilities {
    /// It is a running database, whose catalog says how its tables are related.
    pub is_live: bool,
    /// It finds the rows of [`Selection::Keys`] without reading the others.
    pub looks_up_keys: bool,
    /// Its server runs the extension's functions.
    pub has_extension: bool,
}

/// Each piece of work is started on both sides before it is awaited on either, so that they
/// overlap. After an error, call [`Side::reset`] before anything else.
pub trait Side {
    /// Outside the promise of compatibility. A side that leaves it out is judged by its link.
    #[doc(hidden)]
    fn abilities(&mut self) -> Abilities {
        Abilities {
            is_live: self.link().is_some(),
            looks_up_keys: true,
            has_extension: false,
        }
    }

    /// The OID of each table name, read as SQL reads it.
    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>>;

    /// The tables that a comparison of whole databases takes in.
    fn list(&mut self) -> Result<Vec<Listed>>;

    /// Describes tables. One that cannot be compared gets its error.
    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>>;

    /// The rows that each of some tables stands for.
    #[doc(hidden)]
    fn extents(&mut self, tables: &[&Table]) -> Result<Vec<Extent>> {
        match self.link() {
            Some(link) => extent::read(link, tables),
            None => Ok(tables.iter().map(|table| Extent::whole(table)).collect()),
        }
    }

    /// Starts scans that run one after another.
    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()>;

    /// Does a little of whatever part of the next scan falls to this process, and says whether
    /// any is left.
    fn step_scan(&mut self) -> Result<bool>;

    /// Waits for the next scan. The side holds its result until the one after. A live side fails
    /// unless the scan passes its [`crate::ScanCheck`].
    fn finish_scan(&mut self) -> Result<Totals>;

    /// Whether a scan of these rows will most likely list them.
    #[doc(hidden)]
    fn will_list(&mut self, _source: &Source) -> Result<bool> {
        Ok(false)
    }

    /// Whether its last scan was of these rows under this key, and has listed them. It then answers
    /// [`Request::Resize`], and finds [`Selection::Hashes`] without reading the other rows.
    #[doc(hidden)]
    fn has_listed(&mut self, _source: &Source, _key: Key) -> bool {
        false
    }

    /// Puts a request to the result that the side holds.
    fn start_request(&mut self, request: &Request) -> Result<()>;

    /// Waits for the answer to the request.
    fn finish_request(&mut self) -> Result<Vec<u8>>;

    /// Starts to fetch rows, which [`Side::next_row`] gives.
    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()>;

    /// The next fetched row, for [`crate::Row`] to read.
    fn next_row(&mut self) -> Result<Option<&[u8]>>;

    /// The way to run other queries in this side's snapshot, if it is one live database.
    fn link(&mut self) -> Option<&mut dyn Connection> {
        None
    }

    /// Whether it would rather hash its rows in plain SQL than stream them.
    #[doc(hidden)]
    fn wants_plain_sql(&self) -> bool {
        false
    }

    /// How to write plain SQL for it, if its rows are those that such queries read.
    #[doc(hidden)]
    fn dialect(&mut self) -> Result<Option<Dialect>> {
        Ok(None)
    }

    /// Its answers to earlier scans in plain SQL by their queries, if it keeps them.
    #[doc(hidden)]
    fn replies(&mut self) -> Option<&mut AHashMap<String, Reply>> {
        None
    }

    /// Asks whether the side keeps the table's sketch current.
    fn start_tracking(&mut self, _source: &Source) -> Result<()> {
        Ok(())
    }

    /// Waits for the answer to [`Side::start_tracking`].
    fn finish_tracking(&mut self) -> Result<Tracking> {
        Ok(Tracking::unusable("it tracks no tables"))
    }

    /// Takes the place of [`Side::start_scans`] for a table whose tracking is current.
    fn start_tracked(&mut self, _source: &Source, _spec: &Spec) -> Result<()> {
        Err(Error::protocol("the side tracks no tables"))
    }

    /// Abandons whatever was started.
    fn reset(&mut self) -> Result<()>;
}
