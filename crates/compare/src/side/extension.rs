//! A side whose server hashes its own rows, and holds the sketch.

use super::{Abilities, Postgres, Selection, Side, Streamed};
use crate::catalog::{Listed, Table};
use crate::scan::{Request, Spec, Totals};
use crate::tracked::{Header, Tracking};
use crate::{Connection, Result, Source, Volume, sql};
use ahash::AHashMap;
use sketchdiff_sketches::bytes::Reader;

pub(super) struct Extension<C> {
    /// The same database without the extension, which the catalog and fetched rows do not need.
    pub plain: Streamed<Postgres<C>>,
    /// Names the result that the extension holds for this side.
    handle: i64,
}

impl<C: Connection> Extension<C> {
    pub fn new(connection: C) -> Self {
        Self {
            plain: Streamed::new(Postgres::new(connection)),
            handle: rand::random_range(0..i64::MAX),
        }
    }

    /// Whether the database has the extension, and the role may use it.
    pub fn is_usable(&mut self) -> Result<bool> {
        (self.connection()).query_one(sql::catalog::extension_usable(), |row| row.boolean())
    }

    /// The library of version 0.1.0 refuses some scans.
    pub fn can_run(&mut self, scans: &[(&Source, Spec)]) -> Result<bool> {
        if !scans.iter().any(|(_, spec)| spec.is_past_0_1()) {
            return Ok(true);
        }
        (self.connection()).query_one(sql::catalog::extension_is_0_1(), |row| Ok(!row.boolean()?))
    }

    fn connection(&mut self) -> &mut dyn Connection {
        &mut self.plain.rows.connection
    }

    fn send(&mut self, query: String) -> Result<()> {
        self.connection().start(vec![query], Volume::Small)
    }
}

impl<C: Connection> Side for Extension<C> {
    fn abilities(&mut self) -> Abilities {
        Abilities {
            has_extension: true,
            ..self.plain.abilities()
        }
    }

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        self.plain.resolve(names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        self.plain.list()
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        self.plain.describe(oids)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        let each = scans.iter().map(|(source, spec)| {
            let query = sql::scan::in_extension(source, spec, self.handle);
            (source.scan_check(), query)
        });
        self.plain.rows.start_checked(each, Volume::Small)
    }

    fn step_scan(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        Totals::from_bytes(&self.plain.rows.scan_reply()?)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        self.send(sql::scan::ask(self.handle, &request.to_bytes()))
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        self.connection().reply()
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        let queries = sql::rows::fetch_in_extension(source, selection);
        (self.plain.rows).start_fetches(queries, selection.volume(&source.table))
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        self.plain.next_row()
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        self.plain.link()
    }

    fn start_tracking(&mut self, source: &Source) -> Result<()> {
        self.send(sql::scan::tracking(source))
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        self.connection().single(|row| {
            Ok(match row.nullable()? {
                Some(header) => Tracking::Current(Header::read(&mut Reader::new(header))?),
                None => Tracking::Unusable {
                    reason: row.text()?,
                    hint: row.optional_text()?,
                },
            })
        })
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        self.send(sql::scan::tracked(source, spec, self.handle))
    }

    fn reset(&mut self) -> Result<()> {
        self.plain.reset()
    }
}
