//! The tables of a run, each paired with its partner on every right side.

use super::crew::Crew;
use super::names;
use super::record::Record;
use crate::failure::Failure;
use sketchdiff_compare::Plan;
use sketchdiff_compare::database::{Named, Omissions, Pairing, Scope, TablePair};
use std::collections::HashMap;
use std::ops::Range;

/// What a table weighs beyond its bytes, and what one of unknown size is taken to weigh.
const LEAST_WEIGHT: u64 = 1 << 16;
const UNKNOWN_WEIGHT: u64 = 1 << 26;
/// What stands for the tables of a side whose catalog could not be read.
const ALL_TABLES: &str = "(all tables)";
const UNDEFINED_TABLE: &str = "42P01";

pub struct Roster {
    /// Those of one left table lie together.
    pub pairs: Vec<TablePair>,
    /// The places of each left table's pairs.
    pub groups: Vec<Range<usize>>,
    /// Each pair's right side.
    rights: Vec<usize>,
    file_stamps: Vec<[i64; 2]>,
    /// The name of each right side, if there are several.
    labels: Vec<String>,
    pub omissions: Omissions,
}

/// One pair of tables.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub place: usize,
    pub pair: &'a TablePair,
    pub right: usize,
    /// In a resumable run, these tell a table from what it was before it was truncated.
    pub file_stamps: [i64; 2],
    /// The right side's name, in a run that has several.
    pub side: Option<&'a str>,
}

impl Entry<'_> {
    /// For people.
    pub fn title(self) -> String {
        let name = &self.pair.name;
        (self.side).map_or(name.clone(), |side| format!("{name} [{side}]"))
    }

    pub fn weight(self) -> u64 {
        self.pair.plan().map_or(0, |plan| {
            let sizes = plan.sources.iter().filter_map(|source| source.table.bytes);
            sizes.max().unwrap_or(UNKNOWN_WEIGHT) + LEAST_WEIGHT
        })
    }
}

impl Roster {
    pub(super) fn read(crew: &mut Crew, scope: &Scope, record: &Record) -> Result<Self, Failure> {
        let scopes = Vec::from_iter(crew.rights.iter().map(|right| {
            // A snapshot of some tables says nothing of the others.
            let mut sides = [&crew.left].into_iter().chain(right);
            let chosen = sides.find_map(|opened| opened.chosen_tables.clone());
            let names = chosen
                .filter(|_| scope.is_everything())
                .into_iter()
                .flatten();
            let mut scope = scope.clone();
            (scope.named).extend(names.map(|left| Named { left, right: None }));
            scope
        }));
        let attempts = crew.each(scopes.iter().enumerate(), |comparison, scope| {
            let pairs = comparison.pair_tables(scope)?;
            Ok((comparison.omissions(scope, &pairs)?, pairs))
        })?;
        let (mut omissions, mut lines, mut all) = (Omissions::default(), Vec::new(), Vec::new());
        for (attempt, scope) in attempts.into_iter().zip(&scopes) {
            all.push(match attempt.result {
                Ok((own, pairs)) => {
                    omissions = omissions.widened(&own);
                    lines.extend(Vec::from_iter(
                        names::lines(scope, &pairs)
                            .into_iter()
                            .filter(|line| !lines.contains(line)),
                    ));
                    pairs
                }
                Err(error) if scopes.len() == 1 => return Err(error.into()),
                Err(error) => vec![TablePair {
                    name: ALL_TABLES.to_owned(),
                    pairing: Pairing::Failed(error.report()),
                }],
            });
        }
        lines.iter().for_each(|line| crew.context.remark(line));
        Ok(Self::grouped(all, record.labels(), omissions))
    }

    fn grouped(all: Vec<Vec<TablePair>>, labels: Vec<String>, omissions: Omissions) -> Self {
        // A run may pair one left table with several of one right side.
        let (mut numbers, mut groups) = (HashMap::new(), Vec::<Vec<_>>::new());
        for (right, pairs) in all.into_iter().enumerate() {
            let mut seen = HashMap::new();
            for pair in pairs {
                let nth = *seen
                    .entry(pair.name.clone())
                    .and_modify(|nth| *nth += 1)
                    .or_insert(0);
                let number = *numbers
                    .entry((pair.name.clone(), nth))
                    .or_insert(groups.len());
                groups.resize_with(groups.len().max(number + 1), Vec::new);
                groups[number].push((right, pair));
            }
        }
        let mut roster = Self {
            pairs: Vec::new(),
            groups: Vec::new(),
            rights: Vec::new(),
            file_stamps: Vec::new(),
            labels,
            omissions,
        };
        for mut group in groups {
            let mut plans =
                Vec::from_iter(
                    group
                        .iter_mut()
                        .filter_map(|(_, pair)| match &mut pair.pairing {
                            Pairing::Planned(plan) => Some(&mut **plan),
                            _ => None,
                        }),
                );
            if plans.len() > 1 {
                Plan::align(&mut plans);
            }
            let start = roster.pairs.len();
            roster.groups.push(start..start + group.len());
            for (right, pair) in group {
                roster.rights.push(right);
                roster.pairs.push(pair);
            }
        }
        roster
    }

    /// Drops all tables but those that the user has named and a side lacks.
    pub(super) fn keep_only_missing(&mut self) {
        let mut all = vec![Vec::new(); self.labels.len().max(1)];
        for entry in self.entries() {
            let is_missing = matches!(&entry.pair.pairing, Pairing::Failed(report) if report.sqlstate == UNDEFINED_TABLE);
            all[entry.right].extend(is_missing.then(|| entry.pair.clone()));
        }
        *self = Self::grouped(all, self.labels.clone(), Omissions::default());
    }

    /// Reads each pair's [`Entry::file_stamps`].
    pub(super) fn stamp(&mut self, crew: &mut Crew) -> Result<(), Failure> {
        let planned = |right| {
            self.entries()
                .filter(move |entry| entry.right == right)
                .filter_map(|entry| Some((entry.place, entry.pair.plan()?)))
        };
        let each = (0..crew.rights.len())
            .map(|right| (right, planned(right).unzip::<_, _, Vec<_>, Vec<_>>()));
        let attempts = crew.each(each, |comparison, (places, plans)| {
            Ok(places.into_iter().zip(comparison.file_stamps(&plans)?))
        })?;
        let mut stamps = vec![[-1; 2]; self.pairs.len()];
        for attempt in attempts {
            match attempt.result {
                Ok(found) => found.for_each(|(place, own)| stamps[place] = own),
                // A side that is lost fails its own tables.
                Err(error) if error.is_fatal() => {}
                Err(error) => return Err(error.into()),
            }
        }
        self.file_stamps = stamps;
        Ok(())
    }

    pub fn entry(&self, place: usize) -> Entry<'_> {
        let right = self.rights[place];
        Entry {
            place,
            pair: &self.pairs[place],
            right,
            file_stamps: self.file_stamps.get(place).copied().unwrap_or_default(),
            side: self.labels.get(right).map(String::as_str),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.pairs.len()).map(|place| self.entry(place))
    }

    /// The names of the right sides, if there are several.
    pub fn labels(&self) -> &[String] {
        &self.labels
    }
}
