//! A side that is compared with several others, and scanned once for all of them.

use super::{Abilities, Selection, Side};
use crate::catalog::{Listed, Table};
use crate::extent::Extent;
use crate::plain::{Dialect, Reply};
use crate::scan::{Goal, Request, Spec, Totals};
use crate::tracked::Tracking;
use crate::{Connection, Error, Result, Source, sql};
use ahash::AHashMap;
use sketchdiff_sketches::hash::Key;
use std::collections::VecDeque;

/// All that decides the result of a scan: its query, and its spec.
type Scanned = (String, Vec<u8>);

enum Step {
    Known(Totals),
    /// Nothing is remembered of a tracked sketch.
    Running(Option<Scanned>),
}

/// It answers a scan that it has run before from memory. The comparisons must have a
/// [`crate::SharedKey`].
pub struct Remembering<'a> {
    side: &'a mut dyn Side,
    is_shared: bool,
    totals: AHashMap<Scanned, Totals>,
    replies: AHashMap<String, Reply>,
    /// The scan whose sketch the side holds, as it was built.
    held: Option<Scanned>,
    started: VecDeque<Step>,
}

impl<'a> Remembering<'a> {
    /// One that remembers nothing yet. It `is_shared` if there is more than one other side.
    pub fn new(side: &'a mut dyn Side, is_shared: bool) -> Self {
        Self {
            side,
            is_shared,
            totals: AHashMap::new(),
            replies: AHashMap::new(),
            held: None,
            started: VecDeque::new(),
        }
    }
}

impl Side for Remembering<'_> {
    fn abilities(&mut self) -> Abilities {
        self.side.abilities()
    }

    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        self.side.resolve(names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        self.side.list()
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        self.side.describe(oids)
    }

    fn extents(&mut self, tables: &[&Table]) -> Result<Vec<Extent>> {
        self.side.extents(tables)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        let mut new = Vec::new();
        for (source, spec) in scans {
            let scanned = (sql::scan::outside(source), spec.to_bytes());
            let is_held = new.is_empty() && self.held.as_ref() == Some(&scanned);
            let known = self.totals.get(&scanned);
            match known.filter(|_| is_held || spec.goal == Goal::Totals) {
                Some(&totals) => self.started.push_back(Step::Known(totals)),
                None => {
                    new.push((*source, spec.clone()));
                    self.started.push_back(Step::Running(Some(scanned)));
                }
            }
        }
        if new.is_empty() {
            return Ok(());
        }
        self.held = None;
        self.side.start_scans(&new)
    }

    fn step_scan(&mut self) -> Result<bool> {
        match self.started.front() {
            Some(Step::Running(_)) => self.side.step_scan(),
            _ => Ok(false),
        }
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        match self.started.pop_front() {
            None => Err(Error::protocol("no scan was started")),
            Some(Step::Known(totals)) => Ok(totals),
            Some(Step::Running(scanned)) => {
                let totals = self.side.finish_scan()?;
                self.totals.extend(scanned.clone().zip(Some(totals)));
                self.held = scanned;
                Ok(totals)
            }
        }
    }

    /// Whether the keys can be left out must not depend on which other side it is compared with.
    fn will_list(&mut self, source: &Source) -> Result<bool> {
        Ok(!self.is_shared && self.side.will_list(source)?)
    }

    fn has_listed(&mut self, source: &Source, key: Key) -> bool {
        self.side.has_listed(source, key)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        if !matches!(request, Request::Fold { .. } | Request::Whole) {
            self.held = None;
        }
        self.side.start_request(request)
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        self.side.finish_request()
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        self.side.start_rows(source, selection)
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        self.side.next_row()
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        self.side.link()
    }

    fn wants_plain_sql(&self) -> bool {
        self.side.wants_plain_sql()
    }

    fn dialect(&mut self) -> Result<Option<Dialect>> {
        self.side.dialect()
    }

    fn replies(&mut self) -> Option<&mut AHashMap<String, Reply>> {
        self.is_shared.then_some(&mut self.replies)
    }

    fn start_tracking(&mut self, source: &Source) -> Result<()> {
        self.side.start_tracking(source)
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        self.side.finish_tracking()
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        self.held = None;
        self.started.push_back(Step::Running(None));
        self.side.start_tracked(source, spec)
    }

    fn reset(&mut self) -> Result<()> {
        self.held = None;
        self.started.clear();
        self.side.reset()
    }
}
