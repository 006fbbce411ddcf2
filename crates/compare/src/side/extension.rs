//! A side whose server hashes its own rows, and holds the sketch.

use super::{Abilities, Postgres, Selection, Side, Streamed};
use crate::catalog::{Listed, Table};
use crate::database::interrupts;
use crate::scan::{Request, Spec, Totals};
use crate::tracked::{Header, Tracking};
use crate::{Connection, Report, Result, Source, Volume, sql};
use ahash::AHashMap;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;

/// A row takes so many bytes of its page, and seldom fewer than this for each column.
const ROW_OVERHEAD: u64 = 28;
const COLUMN_BYTES: u64 = 6;
/// Well under the rows that a list without keys has room for.
const SURELY_LISTED_ROWS: u64 = 9_000_000;

pub(super) struct Extension<C> {
    /// The same database without the extension, which the catalog and fetched rows do not need.
    pub plain: Streamed<Postgres<C>>,
    /// Names the result that the extension holds for this side.
    handle: i64,
    /// Whether the extension can read pages itself, once that is known.
    reads_pages: Option<bool>,
    /// The table and the key of the last scan that was started, and whether it has listed its rows.
    last_scan: Option<(u32, Key, bool)>,
}

/// Whether its rows may be just those on its pages. The server has the last word.
fn is_whole_table(source: &Source) -> bool {
    b"rpm".contains(&source.table.kind)
        && source.filter.is_none()
        && !source.extent().is_restricted()
}

impl<C: Connection> Extension<C> {
    pub fn new(connection: C) -> Self {
        Self {
            plain: Streamed::new(Postgres::new(connection)),
            handle: rand::random_range(0..i64::MAX),
            reads_pages: None,
            last_scan: None,
        }
    }

    /// Whether the database has the extension, and the role may use it.
    pub fn is_usable(&mut self) -> Result<bool> {
        let query = sql::catalog::callable(&["_hold", "_hold_pages", "_listed_rows"]);
        let names = self.connection().query(query, |row| row.text())?;
        let has = |name| names.iter().any(|own| own == name);
        self.reads_pages = Some(has("_hold_pages") && has("_listed_rows"));
        Ok(has("_hold"))
    }

    /// Whether the extension will try to read a source's pages itself.
    fn reads_pages_of(&mut self, source: &Source) -> Result<bool> {
        if self.reads_pages.is_none() && is_whole_table(source) {
            self.is_usable()?;
        }
        Ok(self.reads_pages == Some(true) && is_whole_table(source))
    }

    /// Has the server load the library, and gives the reason if it cannot.
    pub fn load(&mut self) -> Result<Option<Report>> {
        match self
            .connection()
            .query(sql::scan::LOAD.to_owned(), |_| Ok(()))
        {
            Ok(_) => Ok(None),
            Err(error) if interrupts(&error) => Err(error),
            Err(error) => self.connection().reset().map(|()| Some(error.report())),
        }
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
        let each = scans.iter().map(|(source, _)| self.reads_pages_of(source));
        let by_pages: Vec<bool> = each.collect::<Result<_>>()?;
        self.last_scan = match scans {
            [(source, spec)] => Some((source.table.oid, spec.key, false)),
            _ => None,
        };
        let each = scans
            .iter()
            .zip(by_pages)
            .map(|((source, spec), by_pages)| {
                let query = match by_pages {
                    true => sql::pages::hold(source, spec, self.handle),
                    false => sql::scan::in_extension(source, spec, self.handle),
                };
                (source.scan_check(), query)
            });
        self.plain.rows.start_checked(each, Volume::Small)
    }

    fn step_scan(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        let reply = self.plain.rows.scan_reply()?;
        let (totals, listed) = reply.split_at(Totals::BYTES.min(reply.len()));
        if let Some((.., is_listed)) = &mut self.last_scan {
            *is_listed = listed == [1];
        }
        Totals::from_bytes(totals)
    }

    fn will_list(&mut self, source: &Source) -> Result<bool> {
        let table = &source.table;
        let row_bytes = ROW_OVERHEAD + COLUMN_BYTES * table.columns.len() as u64;
        let fits = table
            .bytes
            .is_some_and(|bytes| bytes / row_bytes < SURELY_LISTED_ROWS);
        Ok(fits && table.stands_alone && self.reads_pages_of(source)?)
    }

    fn has_listed(&mut self, source: &Source, key: Key) -> bool {
        self.last_scan == Some((source.table.oid, key, true))
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        self.send(sql::scan::ask(self.handle, &request.to_bytes()))
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        self.connection().reply()
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        let (queries, volume) = match *selection {
            Selection::Hashes {
                key,
                hashes,
                one_copy: true,
            } if self.has_listed(source, key) => (
                sql::pages::fetch(source, hashes, self.handle),
                Volume::Large,
            ),
            _ => (
                sql::rows::fetch_in_extension(source, selection),
                selection.volume(&source.table),
            ),
        };
        self.plain.rows.start_fetches(queries, volume)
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
        self.last_scan = None;
        self.send(sql::scan::tracked(source, spec, self.handle))
    }

    fn reset(&mut self) -> Result<()> {
        self.last_scan = None;
        self.plain.reset()
    }
}
