//! Repairing tables while both sides are written to. `docs/guides/live-tables.md` describes it.
//!
//! The tables are compared once. A [`Vigil`] then clears the differences that are lag, and proves
//! which are drift. That takes a wait: for a subscriber, until it has applied all that the source
//! had, and for any other target, all of the time that the user gave. The drift is then written by
//! ordinary [`Repair`]s of a few rows each.

mod attempt;
mod batches;
mod remains;
mod rounds;

use crate::catalog::Facts;
use crate::error::Refusal;
use crate::gather::{check_sides, read_facts};
use crate::repair::find_feed;
use crate::{Changes, Options, Target};
use sketchdiff_compare::database::TablePair;
use sketchdiff_compare::recheck::{Session, Vigil};
use sketchdiff_compare::replication::{self, Feed};
use sketchdiff_compare::{Comparison, Error, Host, Plan, Report, Result, Which};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

#[cfg(doc)]
use crate::Repair;

/// The connections that a [`LiveRepair`] works through.
pub struct Sessions<'a> {
    sides: [&'a mut dyn Session; 2],
    /// A second one to the source. Its snapshot keeps the old versions of rows that are followed.
    anchor: &'a mut dyn Session,
    is_anchored: bool,
}

impl<'a> Sessions<'a> {
    /// Takes one for each side, and another to the source.
    pub fn new(sides: [&'a mut dyn Session; 2], source_again: &'a mut dyn Session) -> Self {
        Self {
            sides,
            anchor: source_again,
            is_anchored: false,
        }
    }
}

/// A table that differed in the comparison.
struct Subject<'a> {
    plan: &'a Plan,
    facts: Facts,
    feed: Option<Feed>,
    /// What its subscription waits for, until it has first caught up.
    hindrance: Option<replication::Refusal>,
    /// Why some of its rows could not be written when that was last tried.
    trouble: Option<Report>,
    /// Whether a row was written ahead of updates that were on their way.
    is_ahead: bool,
}

/// A repair of tables that are being written to.
pub struct LiveRepair<'a> {
    options: Options,
    pairs: &'a [TablePair],
    target: Which,
    host: &'a dyn Host,
    vigil: Vigil<'a>,
    /// By their places among the pairs.
    subjects: BTreeMap<usize, Subject<'a>>,
    changes: BTreeMap<usize, Changes>,
    warnings: BTreeSet<String>,
}

impl<'a> LiveRepair<'a> {
    /// One that has compared none of `pairs` yet.
    pub fn new(
        options: Options,
        pairs: &'a [TablePair],
        target: Which,
        host: &'a dyn Host,
    ) -> Result<Self> {
        Ok(Self {
            options,
            pairs,
            target,
            host,
            vigil: Vigil::new(pairs, target, host)?,
            subjects: BTreeMap::new(),
            changes: BTreeMap::new(),
            warnings: BTreeSet::new(),
        })
    }

    /// Compares the table at `place` among the pairs. It writes to neither side. Add tables in
    /// order, and after an error do not run the repair.
    pub fn add(&mut self, comparison: &mut Comparison, place: usize) -> Result<()> {
        let plan = self.pairs.get(place).and_then(TablePair::plan);
        let plan = plan.ok_or_else(|| Error::protocol("a table has no plan"))?;
        let target = self.target;
        check_sides(comparison, plan, target)?;
        let (keeps, mut kept) = (self.options.no_delete, 0);
        let differs = self.vigil.add(comparison, place, |difference| {
            let is_extra = [difference.left, difference.right][target.other() as usize].is_none();
            kept += i64::from(keeps && is_extra) * difference.copies;
            !(keeps && is_extra)
        })?;
        self.changes.entry(place).or_default().kept = kept;
        if !differs {
            return Ok(());
        }
        let facts = read_facts(comparison, &plan.source(target).table, target)?;
        let sources = [target, target.other()].map(|which| plan.source(which));
        let feed = find_feed(comparison, sources, target)?;
        if !feed.as_ref().is_some_and(Feed::is_filtered)
            && let Some(unique) = unique_columns(plan, target, &facts)
        {
            self.vigil.follow_updates(place, unique, feed.is_some());
        }
        let subject = Subject {
            plan,
            facts,
            hindrance: feed.as_ref().map(|_| replication::Refusal::Behind),
            feed,
            trouble: None,
            is_ahead: false,
        };
        self.subjects.insert(place, subject);
        Ok(())
    }

    /// Whether any table differed. If none did, there is nothing to run.
    pub fn has_differences(&self) -> bool {
        !self.subjects.is_empty()
    }

    /// Repairs the differences that outlast replication lag, for about as long as `patience`, and
    /// fails if any is left. What it has committed stays, whatever becomes of it. With a `script`,
    /// it writes only to that. `progress` hears how many rows still differ.
    pub fn run(
        &mut self,
        sessions: &mut Sessions,
        patience: Duration,
        script: Option<&mut dyn Target>,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let mut subjects = self.subjects.values();
        if let Some(subject) = subjects.find(|one| script.is_none() && !one.facts.may_lock) {
            let table = &subject.plan.source(self.target).table;
            return Err(Refusal::CannotLock(&table.display_name).into());
        }
        let left = self.run_rounds(sessions, patience, script, progress);
        self.warn_of_doubts(patience);
        match left? {
            0 => Ok(()),
            _ => Err(self.remains()?.into()),
        }
    }

    /// Each table's place and changes so far: those committed, or for a script those found.
    pub fn changes(&self) -> impl Iterator<Item = (usize, Changes)> {
        self.changes
            .iter()
            .map(|(&place, &changes)| (place, changes))
    }

    /// What the user should know, whether or not the repair succeeds.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.iter().cloned().collect()
    }

    fn total(&self) -> i64 {
        self.changes.values().map(|changes| changes.total()).sum()
    }

    fn count(&mut self, place: usize, more: Changes) {
        let changes = self.changes.entry(place).or_default();
        *changes = *changes + Changes { kept: 0, ..more };
    }

    fn warn_of_doubts(&mut self, patience: Duration) {
        for (&place, subject) in &self.subjects {
            let table = &subject.plan.source(self.target).table.display_name;
            if subject.feed.is_none() && self.changes[&place].total() > 0 {
                self.warnings.insert(format!(
                    "no subscription writes to {table}, so a difference counted as drift once it had lasted {} s; \
                     whatever else replicates to it must not lag longer",
                    patience.as_secs_f64()
                ));
            }
            if self.vigil.has_lost_track(place) {
                self.warnings.insert(format!(
                    "{table} has no key, so drift in the rows that changed during the run looked like lag; give it one with --key"
                ));
            } else if self.vigil.has_vanished_rows(place) {
                self.warnings.insert(format!(
                    "rows that {table} lacked left the source during the run; if their keys were updated, \
                     it may lack them still, so compare again"
                ));
            }
        }
    }
}

/// The compared columns that are under the target's unique indexes, if one of those is the key.
/// Only then does replication find a row that was inserted ahead of its updates.
fn unique_columns(plan: &Plan, target: Which, facts: &Facts) -> Option<Vec<usize>> {
    let rows = plan.source(target);
    let key: BTreeSet<&str> = plan.key().iter().map(|&at| plan.column_name(at)).collect();
    let is_key = |own: &Vec<String>| key == own.iter().map(String::as_str).collect();
    let is_indexed = |&at: &usize| {
        let mut indexes = facts.indexes.iter();
        indexes.any(|index| index.columns.contains(&rows.columns[at].name))
    };
    (!facts.inherited && rows.table.keys.iter().any(is_key))
        .then(|| (0..rows.columns.len()).filter(is_indexed).collect())
}
