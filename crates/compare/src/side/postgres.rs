//! The rows of a live database. Every scan that is read here passes its [`ScanCheck`].

use super::{RowSource, Selection};
use crate::catalog::{self, Listed, Table};
use crate::{Connection, Result, ScanCheck, Source, Volume, sql};
use ahash::AHashMap;
use std::collections::VecDeque;

/// A database as a [`RowSource`].
pub struct Postgres<C> {
    /// No other query may be sent while a scan or a fetch is unread.
    pub connection: C,
    /// One for each scan that is started and not finished.
    checks: VecDeque<ScanCheck>,
    /// The queries of a fetch that are not yet sent, and whether one is open.
    fetches: VecDeque<String>,
    fetch_volume: Volume,
    fetching: bool,
}

impl<C: Connection> Postgres<C> {
    /// Reads in the connection's transaction.
    pub fn new(connection: C) -> Self {
        Self {
            connection,
            checks: VecDeque::new(),
            fetches: VecDeque::new(),
            fetch_volume: Volume::Small,
            fetching: false,
        }
    }

    /// Sends the queries of some scans, each with its check. [`RowSource::finish_scan`] must follow
    /// the answer to each.
    pub fn start_checked(
        &mut self,
        scans: impl IntoIterator<Item = (ScanCheck, String)>,
        volume: Volume,
    ) -> Result<()> {
        let mut queries = Vec::new();
        for (check, query) in scans {
            queries.extend(check.around(query));
            self.checks.push_back(check);
        }
        self.connection.start(queries, volume)
    }

    /// Reads the one `bytea` of a scan that ran in the server, and finishes the scan.
    pub fn scan_reply(&mut self) -> Result<Vec<u8>> {
        let reply = self.read_scan(|connection| (connection as &mut dyn Connection).reply())?;
        self.finish_scan().map(|()| reply)
    }

    /// Reads from the first unfinished scan. A tracked sketch is read in place of a table, and so
    /// has no check.
    fn read_scan<'s, T>(&'s mut self, read: impl FnOnce(&'s mut C) -> Result<T>) -> Result<T> {
        let Some(check) = self.checks.front_mut() else {
            return read(&mut self.connection);
        };
        check.begin(&mut self.connection)?;
        read(&mut self.connection).map_err(|error| check.explain(error))
    }

    /// Has [`RowSource::next_row`] give the rows of these queries.
    pub(super) fn start_fetches(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        (self.fetches, self.fetch_volume) = (queries.into(), volume);
        self.start_next_fetch()
    }

    fn start_next_fetch(&mut self) -> Result<()> {
        let query = self.fetches.pop_front();
        self.fetching = query.is_some();
        query.map_or(Ok(()), |query| {
            self.connection.start(vec![query], self.fetch_volume)
        })
    }
}

impl<C: Connection> RowSource for Postgres<C> {
    const LOOKS_UP_KEYS: bool = true;

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        catalog::resolve(&mut self.connection, names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        catalog::list(&mut self.connection)
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        catalog::describe(&mut self.connection, oids)
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        let queries = sql::rows::fetch(source, selection);
        self.start_fetches(queries, selection.volume(&source.table))
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        while self.fetching {
            if self.connection.advance()? {
                return Ok(Some(self.connection.row()));
            }
            self.start_next_fetch()?;
        }
        Ok(None)
    }

    fn reset(&mut self) -> Result<()> {
        self.checks.clear();
        self.fetches.clear();
        self.fetching = false;
        self.connection.reset()
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        Some(&mut self.connection)
    }

    fn start_scans(&mut self, sources: &[&Source]) -> Result<bool> {
        let each = sources.iter();
        let scans = each.map(|source| (source.scan_check(), sql::scan::outside(source)));
        self.start_checked(scans, Volume::Large).map(|()| true)
    }

    fn next_scanned(&mut self) -> Result<Option<&[u8]>> {
        self.read_scan(C::next_row)
    }

    fn finish_scan(&mut self) -> Result<()> {
        let check = self.checks.pop_front();
        check.map_or(Ok(()), |check| check.finish(&mut self.connection, false))
    }
}
