//! `sketchdiff sync --recheck`.

use super::targets::Script;
use super::{Arguments, MADE, PLANNED, SOURCE, TARGET, compare, warn};
use crate::libpq::Transaction;
use crate::output::words;
use crate::process::Process;
use crate::progress;
use crate::sides::{Sides, at_once};
use sketchdiff_compare::database::TablePair;
use sketchdiff_compare::recheck::Session;
use sketchdiff_compare::{Report, Result};
use sketchdiff_repair::{Changes, LiveRepair, Sessions};
use std::time::{Duration, Instant};

impl Session for Transaction {
    fn execute(&mut self, statements: &str) -> Result<()> {
        Transaction::execute(self, statements)
    }
}

impl Arguments {
    /// Makes the changes that outlast the lag, a few at a time, or prints them.
    pub(super) fn repair_live(
        &self,
        sides: Sides,
        pairs: &[TablePair],
        databases: &[String; 2],
        patience: Duration,
    ) -> Result<Changes> {
        let mut repair = LiveRepair::new(self.options(), pairs, TARGET, &Process)?;
        compare(sides, pairs, |comparison, place, _| {
            repair.add(comparison, place)
        })?;
        let outcome = match repair.has_differences() {
            true => self.watch(&mut repair, databases, patience),
            false => Ok(()),
        };
        progress::clear();
        let mut total = Changes::default();
        for (place, changes) in repair.changes() {
            let words = if self.apply { MADE } else { PLANNED };
            (pairs[place].plan().into_iter())
                .for_each(|plan| self.tell_changes(plan, changes, words));
            total = total + changes;
        }
        repair.warnings().iter().for_each(|warning| warn(warning));
        outcome
            .map(|()| total)
            .map_err(|error| match total.total() {
                count @ 1.. if self.apply => {
                    let (report, made) = (error.report(), words::counted(count, "change"));
                    let message = format!("{}, after {made} checked and committed", report.message);
                    Report { message, ..report }.into()
                }
                _ => error,
            })
    }

    fn watch(
        &self,
        repair: &mut LiveRepair,
        databases: &[String; 2],
        patience: Duration,
    ) -> Result<()> {
        let [mut left, mut right] =
            at_once(|which| Transaction::unbegun(&databases[which as usize]))?;
        let again = Transaction::unbegun(&databases[SOURCE as usize]);
        let mut again = again.map_err(|error| error.on(SOURCE))?;
        let mut sessions = Sessions::new([&mut left, &mut right], &mut again);
        let started = Instant::now();
        let show = |left: u64| {
            let message = format!("rechecking {}", words::counted(left, "row"));
            progress::step(message, started.elapsed().div_duration_f64(patience));
        };
        let mut script = Script;
        let script = (!self.apply).then_some(&mut script as _);
        repair.run(&mut sessions, patience, script, &show)
    }
}
