//! A live database as a side: the extension's where that can serve, and otherwise a streamed one.

use super::extension::Extension;
use super::{Abilities, Selection, Side};
use crate::catalog::{Listed, Table};
use crate::plain::{Decision, Dialect, Hashing};
use crate::scan::{Request, Spec, Totals};
use crate::tracked::Tracking;
use crate::{Connection, Report, Result, Source};
use ahash::AHashMap;
use sketchdiff_sketches::hash::Key;

/// Where a side's rows are hashed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// In the server. Only sketches and differing rows travel.
    Extension,
    /// In this process, from a stream of all rows.
    Stream,
}

/// A live database, with or without the extension.
pub struct Server<C> {
    extension: Extension<C>,
    mode: Mode,
    /// The mode to go back to, after a table that the server's library could not scan.
    usual_mode: Mode,
    library_fault: Option<Report>,
    wants_plain_sql: bool,
    dialect: Option<Dialect>,
}

impl<C: Connection> Server<C> {
    /// Takes the caller's word on whether the database has the extension.
    pub fn new(connection: C, mode: Mode) -> Self {
        Self {
            extension: Extension::new(connection),
            mode,
            usual_mode: mode,
            library_fault: None,
            wants_plain_sql: false,
            dialect: None,
        }
    }

    /// Uses the extension if the database has it, the role may use it and the server can load it.
    pub fn detect(connection: C) -> Result<Self> {
        let mut server = Self::new(connection, Mode::Extension);
        let is_usable = server.extension.is_usable()?;
        if is_usable {
            server.library_fault = server.extension.load()?;
        }
        if !is_usable || server.library_fault.is_some() {
            (server.mode, server.usual_mode) = (Mode::Stream, Mode::Stream);
        }
        Ok(server)
    }

    /// Has its rows hashed where the user wants, and says what that comes to unless the extension does
    /// it. `earlier` spares the measuring, where another connection to the database has done that.
    #[doc(hidden)]
    pub fn hash(
        &mut self,
        hashing: Hashing,
        earlier: Option<Decision>,
    ) -> Result<Option<Decision>> {
        if self.usual_mode == Mode::Extension && hashing != Hashing::Client {
            return Ok(None);
        }
        let decision = earlier.map_or_else(|| Decision::new(hashing, self.connection()), Ok)?;
        (self.mode, self.usual_mode) = (Mode::Stream, Mode::Stream);
        self.wants_plain_sql = decision.is_in_sql;
        Ok(Some(decision))
    }

    /// Why the server could not load the library of an extension that its database has.
    #[doc(hidden)]
    pub fn library_fault(&self) -> Option<&Report> {
        self.library_fault.as_ref()
    }

    /// Where the current table's rows are hashed.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// For queries of the caller's own, between those of a comparison.
    pub fn connection(&mut self) -> &mut C {
        &mut self.extension.plain.rows.connection
    }

    fn side(&mut self) -> &mut dyn Side {
        match self.mode {
            Mode::Extension => &mut self.extension,
            Mode::Stream => &mut self.extension.plain,
        }
    }
}

impl<C: Connection> Side for Server<C> {
    fn abilities(&mut self) -> Abilities {
        self.side().abilities()
    }

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        self.side().resolve(names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        self.side().list()
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        self.side().describe(oids)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        if self.mode == Mode::Extension && !self.extension.can_run(scans)? {
            self.mode = Mode::Stream;
        }
        self.side().start_scans(scans)
    }

    fn step_scan(&mut self) -> Result<bool> {
        self.side().step_scan()
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        self.side().finish_scan()
    }

    fn will_list(&mut self, source: &Source) -> Result<bool> {
        self.side().will_list(source)
    }

    fn has_listed(&mut self, source: &Source, key: Key) -> bool {
        self.side().has_listed(source, key)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        self.side().start_request(request)
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        self.side().finish_request()
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        self.side().start_rows(source, selection)
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        self.side().next_row()
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        self.side().link()
    }

    fn wants_plain_sql(&self) -> bool {
        self.wants_plain_sql
    }

    fn dialect(&mut self) -> Result<Option<Dialect>> {
        if self.dialect.is_none() {
            self.dialect = Some(Dialect::read(self.connection())?);
        }
        Ok(self.dialect.clone())
    }

    fn start_tracking(&mut self, source: &Source) -> Result<()> {
        self.side().start_tracking(source)
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        match self.mode {
            Mode::Extension => self.extension.finish_tracking(),
            Mode::Stream => Ok(Tracking::unusable("tracking needs the extension")),
        }
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        self.side().start_tracked(source, spec)
    }

    fn reset(&mut self) -> Result<()> {
        self.mode = self.usual_mode;
        self.side().reset()
    }
}
