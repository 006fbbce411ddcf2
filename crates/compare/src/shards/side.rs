//! A server as a side, whose sharded tables are scanned on their shards.

use super::layout::Route;
use super::page::Page;
use super::sum::Sum;
use crate::catalog::{Listed, Table};
use crate::extent::{Extent, Restriction};
use crate::plain::Dialect;
use crate::scan::{Request, Spec, Totals};
use crate::sql::{self, Filter, shards as queries};
use crate::tracked::Tracking;
use crate::{Abilities, Connection, Report, Result, Selection, Server, Side, Source, Volume};
use ahash::AHashMap;
use sketchdiff_sketches::hash::Key;
use std::collections::VecDeque;

/// Any other table goes straight to the [`Server`].
pub struct Sharded<C> {
    server: Server<C>,
    /// Tells the user why a table's rows go through the coordinator.
    notice: Box<dyn Fn(&Report) + Send + Sync>,
    /// Names the coordinator, and the result that each shard holds.
    handle: i64,
    /// The query that opened the last sharded table, and what came of it.
    opened: Option<(String, Route)>,
    /// Scans that wait for the one under way.
    waiting: VecDeque<(Source, Spec)>,
    /// The last scan, if it went to the shards.
    scan: Option<Spec>,
    /// The last fetch, if it went to the shards.
    fetch: Option<Fetch>,
}

struct Fetch {
    /// The queries that are not yet sent.
    queries: VecDeque<String>,
    volume: Volume,
    page: Page,
    /// Whether a page is on its way, and if so whether a query was sent ahead of it.
    coming: Option<bool>,
}

/// The same source, for a query that the coordinator hands to each shard.
fn on_shards(source: &Source) -> Source {
    let mut source = source.clone();
    source.table.schema.clear();
    source.table.name = queries::ROWS.to_owned();
    (source.table.only, source.filter) = (false, None);
    source
}

impl<C: Connection> Sharded<C> {
    /// `notice` hears why a table's rows go through the coordinator after all.
    pub fn new(server: Server<C>, notice: impl Fn(&Report) + Send + Sync + 'static) -> Self {
        Self {
            server,
            notice: Box::new(notice),
            handle: rand::random_range(0..i64::MAX),
            opened: None,
            waiting: VecDeque::new(),
            scan: None,
            fetch: None,
        }
    }

    fn connection(&mut self) -> &mut dyn Connection {
        self.server.connection()
    }

    fn start(&mut self, queries: Vec<String>) -> Result<()> {
        self.connection().start(queries, Volume::Small)
    }

    fn skip_reply(&mut self) -> Result<()> {
        self.connection().single(|_| Ok(()))
    }

    fn announce(&self, source: &Source, reason: &str) {
        (self.notice)(&Report::new(
            "00000",
            format!(
                "reading every row of {} through postgres_fdw: {reason}",
                source.table.display_name
            ),
        ));
    }

    /// Decides once for all scans and fetches of a source, so that they read the same snapshots.
    fn route(&mut self, source: &Source) -> Result<Route> {
        if source.table.shard_keys.is_none() || source.table.only {
            return Ok(Route::Plain);
        }
        let columns: Vec<&str> = source.names().collect();
        let filter = source.filter.as_ref();
        let query = queries::open(self.handle, source.table.oid, &columns, filter);
        if let Some((_, route)) = self.opened.as_ref().filter(|(last, _)| *last == query) {
            return Ok(route.clone());
        }
        self.opened = None;
        let route = self.connection().query_one(query.clone(), |row| {
            Ok(match (row.boolean()?, row.optional_text()?) {
                (true, _) => Route::Shards,
                (false, None) => Route::Plain,
                (false, Some(reason)) => Route::Fallback {
                    reason,
                    keep_filter: row.boolean()?,
                },
            })
        })?;
        if let Route::Fallback { reason, .. } = &route {
            self.announce(source, reason);
        }
        self.opened = Some((query, route.clone()));
        Ok(route)
    }

    /// The source for the server to read itself, or none if the shards read it.
    fn unsharded(&mut self, source: &Source) -> Result<Option<Source>> {
        let mut source = source.clone();
        match (self.route(&source)?, &source.filter) {
            (Route::Shards, _) => return Ok(None),
            (Route::Fallback { keep_filter, .. }, Some(filter)) if keep_filter => {
                source.filter = Some(Filter::new(&queries::kept_local(filter))?);
            }
            _ => {}
        }
        Ok(Some(source))
    }

    fn start_waiting_scan(&mut self) -> Result<()> {
        let Some((source, spec)) = self.waiting.pop_front() else {
            return Ok(());
        };
        self.scan = None;
        if let Some(source) = self.unsharded(&source)? {
            return self.server.start_scans(&[(&source, spec)]);
        } else if !Sum::suits(&spec.goal) {
            self.announce(
                &source,
                "the method adversarial keeps its secret in one server",
            );
            return self.server.start_scans(&[(&source, spec)]);
        }
        let scan = sql::scan::in_extension(&on_shards(&source), &spec, self.handle);
        self.start(vec![queries::send(self.handle, &scan, Volume::Small)])?;
        // A connection to this very database runs a query only when its reply is read.
        self.skip_reply()?;
        self.start(vec![queries::sum(self.handle, &spec, None)])?;
        self.scan = Some(spec);
        Ok(())
    }
}

impl Fetch {
    /// Asks for the next page, if there is one, so that it travels while this one is read.
    fn ask(&mut self, link: &mut dyn Connection, handle: i64) -> Result<()> {
        let mut asked = Vec::new();
        if !self.page.is_full() {
            let Some(query) = self.queries.pop_front() else {
                return Ok(());
            };
            asked.push(queries::send(handle, &query, self.volume));
        }
        self.coming = Some(!asked.is_empty());
        asked.push(queries::page(handle));
        link.start(asked, Volume::Small)
    }

    fn next_row(&mut self, link: &mut dyn Connection, handle: i64) -> Result<Option<&[u8]>> {
        while !self.page.has_row() {
            match self.coming.take() {
                None => return Ok(None),
                Some(true) => link.single(|_| Ok(()))?,
                Some(false) => {}
            }
            self.page = Page::from_bytes(link.reply()?);
            self.ask(link, handle)?;
        }
        self.page.take_row().map(Some)
    }
}

impl<C: Connection> Side for Sharded<C> {
    fn abilities(&mut self) -> Abilities {
        self.server.abilities()
    }

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        self.server.resolve(names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        self.server.list()
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        let mut tables = self.server.describe(oids)?;
        let mut candidates: Vec<&mut Table> = tables.values_mut().flatten().collect();
        candidates.retain(|table| b"pf".contains(&table.kind));
        if candidates.is_empty() || !self.abilities().has_extension {
            return Ok(tables);
        }
        self.opened = None;
        let each = candidates.iter();
        let asked = each.map(|table| queries::describe(self.handle, table.oid));
        self.start(asked.collect())?;
        for table in candidates {
            self.connection().collect(|row| {
                if row.boolean()? {
                    let bytes = row.nullable()?.and_then(|bytes| bytes.try_into().ok());
                    table.bytes = bytes.map(u64::from_be_bytes);
                    table.toast_bytes = row.integer()?.unsigned_abs();
                    let names = row.texts()?;
                    let keys = names.split(String::is_empty).filter(|key| !key.is_empty());
                    table.shard_keys = Some(keys.map(<[String]>::to_vec).collect());
                }
                Ok(())
            })?;
        }
        Ok(tables)
    }

    /// The shards that can be asked say what row security they apply.
    fn extents(&mut self, tables: &[&Table]) -> Result<Vec<Extent>> {
        let mut extents = self.server.extents(tables)?;
        let mut sharded = Vec::from_iter(tables.iter().zip(&mut extents));
        sharded.retain(|(table, _)| table.shard_keys.is_some());
        if sharded.is_empty() {
            return Ok(extents);
        }
        if !(self.connection()).query_one(queries::has_restrictions(), |row| row.boolean())? {
            return Ok(extents);
        }
        self.opened = None;
        let each = sharded.iter();
        let asked = each.map(|(table, _)| queries::restrictions(self.handle, table.oid));
        self.start(asked.collect())?;
        for (_, extent) in sharded {
            self.connection().single(|row| {
                let (asked, words) = (row.oids()?, row.texts()?);
                extent.foreign.retain(|(oid, _)| !asked.contains(oid));
                let each = words.as_chunks().0.iter().map(Restriction::from_words);
                extent.restrictions.extend(each);
                Ok(())
            })?;
        }
        Ok(extents)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        self.scan = None;
        if (scans.iter()).all(|(source, _)| source.table.shard_keys.is_none()) {
            return self.server.start_scans(scans);
        }
        let owned = (scans.iter()).map(|(source, spec)| ((*source).clone(), spec.clone()));
        self.waiting = owned.collect();
        self.start_waiting_scan()
    }

    fn step_scan(&mut self) -> Result<bool> {
        self.server.step_scan()
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        let totals = match self.scan {
            Some(_) => Totals::from_bytes(&self.connection().reply()?)?,
            None => self.server.finish_scan()?,
        };
        self.start_waiting_scan().map(|()| totals)
    }

    fn will_list(&mut self, source: &Source) -> Result<bool> {
        self.server.will_list(source)
    }

    fn has_listed(&mut self, source: &Source, key: Key) -> bool {
        self.scan.is_none() && self.server.has_listed(source, key)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        let Some(spec) = &self.scan else {
            return self.server.start_request(request);
        };
        let ask = sql::scan::ask(self.handle, &request.to_bytes());
        self.start(vec![
            queries::send(self.handle, &ask, Volume::Small),
            queries::sum(self.handle, spec, Some(request)),
        ])
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        match self.scan {
            Some(_) => self.skip_reply().and_then(|()| self.connection().reply()),
            None => self.server.finish_request(),
        }
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        self.fetch = None;
        if let Some(source) = self.unsharded(source)? {
            return self.server.start_rows(&source, selection);
        }
        let fetch = self.fetch.insert(Fetch {
            queries: sql::rows::fetch_in_extension(&on_shards(source), selection).into(),
            volume: selection.volume(&source.table),
            page: Page::default(),
            coming: None,
        });
        fetch.ask(self.server.connection(), self.handle)
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        match &mut self.fetch {
            Some(fetch) => fetch.next_row(self.server.connection(), self.handle),
            None => self.server.next_row(),
        }
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        self.server.link()
    }

    fn wants_plain_sql(&self) -> bool {
        self.server.wants_plain_sql()
    }

    fn dialect(&mut self) -> Result<Option<Dialect>> {
        self.server.dialect()
    }

    fn start_tracking(&mut self, source: &Source) -> Result<()> {
        self.server.start_tracking(source)
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        self.server.finish_tracking()
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        self.scan = None;
        self.server.start_tracked(source, spec)
    }

    fn reset(&mut self) -> Result<()> {
        self.waiting.clear();
        (self.opened, self.scan, self.fetch) = (None, None, None);
        self.server.reset()
    }
}
