//! The order of a run's work: small tables in batches, then the others, whole or by key ranges, and
//! last those that were locked.

use super::crew::{Attempt, Crew};
use super::files::Files;
use super::ledger::Ledger;
use super::pass::{Pass, Turn, Unit};
use super::pool::Pool;
use super::{Entry, Finding, Roster, Task};
use crate::context::Context;
use crate::failure::Failure;
use crate::summary::Cost;
use sketchdiff_compare::database::{KeyRanges, Need, screening_batches};
use sketchdiff_compare::{Host, Plan, Report};
use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

/// The small tables of one round trip, without a throttle and with one.
const TABLES_A_BATCH: [usize; 2] = [100, 10];
/// The ranges for each job where they only spread the work.
const RANGES_A_JOB: usize = 4;
/// With fewer, ranges are slower than a scan of the pages by the extension and its parallel workers.
const JOBS_TO_BEAT_PAGES: usize = 4;

/// The reasons to cut a large table into key ranges.
#[derive(Clone, Copy)]
pub struct Cutting {
    /// Whether the run is resumable, or has short transactions.
    pub is_needed: bool,
    pub is_throttled: bool,
    pub jobs: usize,
    /// Whether the servers hash the rows of all sides.
    pub is_in_servers: bool,
}

impl Cutting {
    pub fn may_cut(self) -> bool {
        self.is_needed || self.is_throttled || self.jobs > 1
    }

    /// How many ranges to ask for, for a table with this share of the run's weight.
    fn count(self, plan: &Plan, share: f64) -> usize {
        let is_filtered = plan.sources.iter().any(|source| source.filter.is_some());
        match KeyRanges::wanted(plan) {
            wanted if self.is_needed => wanted,
            // Each range might repeat the work of the filter.
            _ if is_filtered => 1,
            wanted if self.is_throttled => wanted,
            _ if self.is_in_servers && self.jobs < JOBS_TO_BEAT_PAGES => 1,
            wanted if share * self.jobs as f64 > 1.0 => wanted.min(RANGES_A_JOB * self.jobs),
            _ => 1,
        }
    }
}

pub struct Schedule<'a, T> {
    context: &'a Context,
    roster: &'a Roster,
    task: &'a T,
    files: &'a Files<'a>,
    ledger: Ledger<'a, T>,
}

impl<'a, T: Task> Schedule<'a, T> {
    pub fn new(ledger: Ledger<'a, T>) -> Self {
        Self {
            context: ledger.context,
            roster: ledger.roster,
            task: ledger.task,
            files: ledger.files,
            ledger,
        }
    }

    /// Gives a finding for each pair of tables.
    pub fn run(
        mut self,
        pool: &mut Pool,
        cutting: Cutting,
        targets: &[String],
    ) -> Result<Vec<Option<Finding>>, Failure> {
        let context = self.context;
        let grow = |pool: &mut Pool, work: usize, is_impatient| {
            pool.grow(context, cutting.jobs.min(work), targets);
            (pool.crews.iter().flat_map(Crew::lines))
                .for_each(|line| line.set_impatient(is_impatient));
        };
        self.ledger.start(pool.is_short)?;
        grow(pool, self.open_groups().count(), true);
        self.screen(pool, cutting)?;
        let cuts = self.cut(pool, cutting)?;
        for is_impatient in [true, false] {
            let mut units = self.units(&cuts);
            if cutting.jobs > 1 {
                units.sort_by_key(|unit| Reverse(self.roster.entry(unit.places[0]).weight()));
            }
            grow(pool, units.len(), is_impatient);
            self.compare(pool, &units, is_impatient)?;
        }
        self.ledger.finish()
    }

    /// For each left table that has any, the pairs that have no finding yet.
    fn open_groups(&self) -> impl Iterator<Item = (usize, Vec<usize>)> {
        let open = |group: &std::ops::Range<usize>| {
            Vec::from_iter(group.clone().filter(|&place| self.ledger.is_open(place)))
        };
        (self.roster.groups.iter().map(open).enumerate()).filter(|(_, places)| !places.is_empty())
    }

    /// Settles the small tables whose sums agree.
    fn screen(&mut self, pool: &mut Pool, cutting: Cutting) -> Result<(), Failure> {
        let (roster, task, is_short) = (self.roster, self.task, pool.is_short);
        let small = HashSet::<usize>::from_iter(screening_batches(&roster.pairs).concat());
        let groups = self.open_groups().map(|(_, places)| places);
        let groups = Vec::from_iter(
            groups.filter(|places| places.iter().all(|place| small.contains(place))),
        );
        let batches = groups.chunks(TABLES_A_BATCH[usize::from(cutting.is_throttled)]);
        let batches = batches.filter(|batch| batch.len() > 1 && task.same(0).is_some());
        let work = |crew: &mut Crew, batch: &Vec<usize>| {
            let against = |right| {
                Vec::from_iter(
                    batch
                        .iter()
                        .copied()
                        .filter(|&place| roster.entry(place).right == right),
                )
            };
            let each = (0..crew.rights.len()).map(|right| (right, against(right)));
            crew.each(each, |comparison, places| {
                if is_short {
                    comparison.check_plans(&Vec::from_iter(
                        places
                            .iter()
                            .filter_map(|&place| roster.pairs[place].plan()),
                    ))?;
                }
                Ok((
                    places.len() as u32,
                    comparison.screen(&roster.pairs, &places)?,
                ))
            })
        };
        let batches = Vec::from_iter(batches.map(<[_]>::concat));
        pool.each((self.context, self.files), &batches, work, |_, attempts| {
            // After an error, such as a timeout, each table will meet its own.
            for Attempt {
                result,
                started,
                cost,
            } in attempts
            {
                let (tables, same) = result.unwrap_or_default();
                for (place, mut finding) in same
                    .into_iter()
                    .filter_map(|(place, rows)| Some((place, task.same(rows)?)))
                {
                    finding.started = started;
                    finding.cost = Cost {
                        time: cost.time / tables,
                        bytes: cost.bytes / u64::from(tables),
                    };
                    self.ledger.add(place, 0, finding)?;
                }
            }
            Ok(())
        })
    }

    /// The key ranges of each left table, if it is to be cut.
    fn cut(
        &mut self,
        pool: &mut Pool,
        cutting: Cutting,
    ) -> Result<Vec<Option<KeyRanges>>, Failure> {
        let (roster, mut cuts) = (self.roster, vec![None; self.roster.groups.len()]);
        let total = roster.entries().map(Entry::weight).sum::<u64>() as f64;
        let mut wanted = Vec::new();
        for (group, places) in Vec::from_iter(
            self.open_groups()
                .filter(|_| cutting.may_cut() && self.task.adds_up()),
        ) {
            let plans = || {
                places
                    .iter()
                    .filter_map(|&place| roster.pairs[place].plan())
            };
            let kept = self
                .ledger
                .kept_ranges(places[0])
                .filter(|kept| plans().all(|plan| kept.suits(plan)));
            let share = places
                .iter()
                .map(|&place| roster.entry(place).weight())
                .sum::<u64>() as f64
                / total;
            match (kept, plans().map(|plan| cutting.count(plan, share)).min()) {
                (Some(kept), _) => {
                    self.ledger.cut(&places, &kept, false)?;
                    cuts[group] = Some(kept);
                }
                (None, Some(count @ 2..)) => wanted.push((group, places, count)),
                _ => {}
            }
        }
        let need = if cutting.is_needed {
            Need::Always
        } else {
            Need::IfCheap
        };
        let work = |crew: &mut Crew, (_, places, count): &(usize, Vec<usize>, usize)| {
            let each = places.iter().filter_map(|&place| {
                Some((roster.entry(place).right, roster.pairs[place].plan()?))
            });
            crew.each(each, |comparison, plan| {
                Ok(comparison.key_ranges(plan, *count, need)?)
            })
        };
        pool.each((self.context, self.files), &wanted, work, |(group, places, _), attempts| {
            let found = Option::<Vec<_>>::from_iter(attempts.into_iter().map(|one| one.result.ok().flatten()));
            match found.as_deref() {
                Some([first, rest @ ..]) if rest.iter().all(|other| other.is_like(first)) => {
                    if !first.are_counted() {
                        let name = &roster.pairs[places[0]].name;
                        let message = format!("the key ranges of {name} cannot be checked against its pages, so a damaged index could hide rows");
                        let hint = "That takes PostgreSQL 14, and SELECT on the whole table.";
                        self.context.warn(&Report::new("01000", message).hint(hint));
                    }
                    self.ledger.cut(places, first, true)?;
                    cuts[*group] = Some(first.clone());
                }
                _ if cutting.is_needed => {
                    let name = &roster.pairs[places[0]].name;
                    let message = format!("{name} is compared in one piece, as it could not be cut into key ranges");
                    let hint = "That takes an integer, uuid or time column of its key, which leads an index or range partitions on both sides.";
                    self.context.notice(&Report::new("00000", message).hint(hint));
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(cuts)
    }

    /// The work that is left.
    fn units(&self, cuts: &[Option<KeyRanges>]) -> Vec<Unit> {
        let mut units = Vec::new();
        for (group, places) in self.open_groups() {
            let ranges = cuts[group].clone().map(Arc::new);
            for range in 0..ranges.as_ref().map_or(1, |ranges| ranges.count()) {
                let places = Vec::from_iter(
                    places
                        .iter()
                        .copied()
                        .filter(|&place| self.ledger.lacks(place, range)),
                );
                units.extend((!places.is_empty()).then(|| Unit {
                    places,
                    ranges: ranges.clone(),
                    range,
                }));
            }
        }
        units
    }

    fn compare(
        &mut self,
        pool: &mut Pool,
        units: &[Unit],
        is_impatient: bool,
    ) -> Result<(), Failure> {
        let pass = Pass::new(self.roster, self.task, pool.is_short, is_impatient);
        let work = |crew: &mut Crew, unit: &Unit| pass.work(crew, unit);
        pool.each((self.context, self.files), units, work, |unit, turns| {
            for (&place, turn) in unit.places.iter().zip(turns) {
                match turn {
                    Turn::Found(finding) => self.ledger.add(place, unit.range, *finding)?,
                    Turn::Skipped => self.ledger.skip(place, unit.range)?,
                    Turn::Locked(None) => {}
                    Turn::Locked(Some(notice)) => {
                        self.context.notice(&notice);
                        self.ledger.put_last(place)?;
                    }
                }
            }
            Ok(())
        })
    }
}
