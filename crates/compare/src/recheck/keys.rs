//! Reading the rows of some keys of one table, and no others.

use super::note::Note;
use super::probe::{self, Term};
use super::versions::{Place, Seen};
use super::{Hasher, Watch};
use crate::sql::{self, Filter};
use crate::{Connection, Plan, Result, Row, ScanCheck, Selection, Source, Volume, Which};
use ahash::AHashMap;
use sketchdiff_sketches::hash::Key;
use std::collections::VecDeque;

/// The most rows of a side that are asked for by their places.
const MAX_PLACES: usize = 1 << 15;
/// A value this long may be stored apart from its row, and is then left out of a replicated update
/// that does not change it.
const LARGE_BYTES: usize = 1 << 10;

/// Some keys of one table. They are numbered as the notes that they were made from.
pub struct Keys<'a> {
    pub(super) plan: &'a Plan,
    table: usize,
    key: Key,
    pub(super) identities: Vec<u128>,
    terms: Vec<Vec<Term>>,
    /// The number of each key that is still wanted, by its identity.
    numbers: AHashMap<u128, usize>,
    /// Where each side had their rows at the last look, if that is known. It saves a scan where no
    /// index leads to them.
    places: [Option<Vec<String>>; 2],
    /// Whether some are drift although their rows keep changing.
    pub(super) are_followed: bool,
}

/// Queries that are sent and not yet read to their end.
pub(super) struct Reading {
    /// For each query, the keys that it answers for, in order. It may give rows of others.
    queries: VecDeque<Vec<usize>>,
    check: Option<ScanCheck>,
    hasher: Hasher,
}

impl<'a> Keys<'a> {
    /// The notes must be of the table at `table`.
    pub(super) fn new(table: usize, notes: &[Note], watch: &mut Watch<'a>) -> Result<Self> {
        let mut keys = Self {
            plan: watch.plan(table)?,
            table,
            key: watch.hasher.key,
            identities: Vec::new(),
            terms: Vec::new(),
            numbers: AHashMap::new(),
            places: [None, None],
            are_followed: false,
        };
        for (number, note) in notes.iter().enumerate() {
            let row = note.suspect.row(keys.plan)?;
            let identity = watch.hash(table, &row, probe::identity(keys.plan))?;
            let ascii_only = watch.faulted.contains(&table);
            keys.terms.push(probe::terms(keys.plan, &row, ascii_only)?);
            keys.identities.push(identity);
            keys.numbers.entry(identity).or_insert(number);
        }
        Ok(keys)
    }

    /// The table's place among the pairs.
    pub fn table(&self) -> usize {
        self.table
    }

    /// One side's rows of the table.
    pub fn source(&self, which: Which) -> &Source {
        self.plan.source(which)
    }

    /// Whether no key is wanted any more.
    pub fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// Whether the key of the note with this number is among them.
    pub fn has(&self, number: usize) -> bool {
        self.numbers.get(&self.identities[number]) == Some(&number)
    }

    /// Whether some of their rows would be written ahead of updates that are on their way.
    pub fn are_followed(&self) -> bool {
        self.are_followed
    }

    /// Chooses the rows that a side had at the last look, or failing that all of its rows.
    pub fn filter(&self, which: Which) -> Result<Option<Filter>> {
        let source = self.source(which);
        match &self.places[which as usize] {
            Some(places) => source.filter_and([sql::recheck::is_at(places)]),
            None => Ok(source.filter.clone()),
        }
    }

    pub(super) fn retain(&mut self, mut is_wanted: impl FnMut(usize) -> bool) {
        self.numbers.retain(|_, number| is_wanted(*number));
    }

    /// What a side holds for each key. `unique` are the columns for [`Seen::unique`].
    pub(super) fn look(
        &mut self,
        link: &mut dyn Connection,
        which: Which,
        unique: &[usize],
    ) -> Result<Vec<Seen>> {
        let mut source = self.plan.source(which).clone();
        source.extras = Vec::from_iter(sql::recheck::version(&source.table));
        let mut places = (!source.extras.is_empty()).then(Vec::new);
        let mut seen = vec![Seen::default(); self.identities.len()];
        let (mut reading, mut row) = (self.start(link, which, &source, false)?, Row::new(&source));
        while let Some(number) = self.next(&mut reading, link, &mut row)? {
            let (seen, hasher) = (&mut seen[number], &mut reading.hasher);
            (seen.rows).count(hasher.hash(self.table, &row, &self.plan.shown)?, 1);
            seen.unique = hasher.hash(self.table, &row, unique)?;
            let is_large = |&column: &usize| {
                let [left, right] = (self.plan.sources.each_ref()).map(|one| &one.columns[column]);
                row.wire(column)
                    .is_some_and(|value| value.len() >= LARGE_BYTES)
                    && left.shape == right.shape
            };
            let large = Vec::from_iter(self.plan.shown.iter().copied().filter(is_large));
            seen.large = hasher.hash(self.table, &row, &large)?;
            if !source.extras.is_empty() {
                let version = row.extra(0).unwrap_or_default();
                seen.versions = seen.versions.wrapping_add(self.key.hash(version));
                seen.place = Place::parse(version)?;
                match (&mut places, seen.place.tid()) {
                    (Some(places), Some(tid)) if places.len() < MAX_PLACES => places.push(tid),
                    _ => places = None,
                }
            }
        }
        self.places[which as usize] = places;
        Ok(seen)
    }

    /// Asks for the rows as `source` gives them. `is_unmoved` says that they lie where they did at
    /// the last look.
    pub(super) fn start(
        &self,
        link: &mut dyn Connection,
        which: Which,
        source: &Source,
        is_unmoved: bool,
    ) -> Result<Reading> {
        let mut numbers: Vec<usize> = self.numbers.values().copied().collect();
        numbers.sort_unstable();
        let asked: Vec<(Vec<usize>, String)> = match &self.places[which as usize] {
            Some(places) if is_unmoved => {
                let mut narrowed = source.clone();
                narrowed.filter = source.filter_and([sql::recheck::is_at(places)])?;
                let query = sql::rows::fetch(&narrowed, &Selection::All);
                vec![(numbers, query.concat())]
            }
            _ => {
                let mut plan = self.plan.clone();
                plan.sources[which as usize] = source.clone();
                let keys = Vec::from_iter(numbers.iter().map(|&one| (one, &*self.terms[one])));
                let probes = probe::probes(&plan, &keys)?.into_iter();
                let each = probes.map(|probe| (probe.keys, probe.queries[which as usize].clone()));
                each.collect()
            }
        };
        let (answers, texts): (VecDeque<_>, Vec<_>) = asked.into_iter().unzip();
        let mut check = source.scan_check();
        // They all stand where the check expects one scan.
        let mut queries = check.around(String::new());
        let scan = queries.len() - check.queries().len() - 1;
        queries.splice(scan..=scan, texts);
        link.start(queries, Volume::Large)?;
        check.begin(link)?;
        Ok(Reading {
            queries: answers,
            check: Some(check),
            hasher: Hasher::new(self.key),
        })
    }

    /// Loads the next row of one of the keys, and gives the key's number.
    pub(super) fn next(
        &self,
        reading: &mut Reading,
        link: &mut dyn Connection,
        row: &mut Row,
    ) -> Result<Option<usize>> {
        while let Some(answered) = reading.queries.front() {
            let Some(bytes) = link.next_row()? else {
                reading.queries.pop_front();
                continue;
            };
            row.load(bytes)?;
            let identity = (reading.hasher).hash(self.table, row, probe::identity(self.plan))?;
            let number = self.numbers.get(&identity);
            if let Some(&number) = number.filter(|one| answered.binary_search(one).is_ok()) {
                return Ok(Some(number));
            }
        }
        if let Some(check) = reading.check.take() {
            check.finish(link, false)?;
        }
        Ok(None)
    }
}
