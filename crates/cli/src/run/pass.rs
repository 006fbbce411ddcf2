//! A job's part in one pass over the tables.

use super::crew::{Attempt, Crew};
use super::{Entry, Finding, Planned, Roster, Task};
use crate::failure::Failure;
use crate::observer::Progress;
use sketchdiff_compare::database::KeyRanges;
use sketchdiff_compare::{Comparison, Error, Plan, Report, Volume, Which};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const LOCK_NOT_AVAILABLE: &str = "55P03";

/// One left table or one range of it, against some right sides.
pub struct Unit {
    pub places: Vec<usize>,
    pub ranges: Option<Arc<KeyRanges>>,
    pub range: usize,
}

pub enum Turn {
    Found(Box<Finding>),
    /// Another session's lock was in the way, which this explains if that is news.
    Locked(Option<Report>),
    /// Another range of the table has failed.
    Skipped,
}

pub struct Pass<'a, T> {
    roster: &'a Roster,
    task: &'a T,
    is_short: bool,
    /// Whether a locked table is left for the next pass.
    is_impatient: bool,
    /// These spare each pair's other ranges the same wait.
    has_failed: Vec<AtomicBool>,
    is_locked: Vec<AtomicBool>,
}

impl<'a, T: Task> Pass<'a, T> {
    pub fn new(roster: &'a Roster, task: &'a T, is_short: bool, is_impatient: bool) -> Self {
        let flags = || Vec::from_iter(roster.entries().map(|_| AtomicBool::new(false)));
        Self {
            roster,
            task,
            is_short,
            is_impatient,
            has_failed: flags(),
            is_locked: flags(),
        }
    }

    /// What comes of each of a unit's pairs.
    pub fn work(&self, crew: &mut Crew, unit: &Unit) -> Result<Vec<Turn>, Failure> {
        let entries = || unit.places.iter().map(|&place| self.roster.entry(place));
        let (context, mut counted) = (crew.context.clone(), HashMap::new());
        let attempts = crew.each(
            entries().map(|entry| (entry.right, entry)),
            |comparison, entry| {
                let count = unit.ranges.as_ref().map_or(1, |ranges| ranges.count());
                context.progress(Progress::Begin(
                    context.job,
                    &entry.title(),
                    entry.weight() / count as u64,
                ));
                self.compare(comparison, entry, unit, &mut counted)
            },
        );
        context.progress(Progress::End(context.job));
        // The job's next piece waits for the throttle, which may take most of the run's time.
        if let Some(entry) = entries()
            .next_back()
            .filter(|_| context.manner.throttle.is_some())
        {
            context.progress(Progress::Begin(context.job, &entry.title(), 0));
            context.progress(Progress::Phase(context.job, "pausing"));
        }
        let each = entries().zip(attempts?).map(
            |(
                entry,
                Attempt {
                    result,
                    started,
                    cost,
                },
            )| {
                let mut finding = match result {
                    Ok(Turn::Found(finding)) => finding,
                    Ok(other) => return other,
                    Err(error) => Finding::failed(error.report()).into(),
                };
                self.has_failed[entry.place].fetch_or(finding.error.is_some(), Relaxed);
                (finding.started, finding.finished, finding.cost) =
                    (started, started + cost.time, cost);
                Turn::Found(finding)
            },
        );
        Ok(each.collect())
    }

    fn compare(
        &self,
        comparison: &mut Comparison,
        entry: Entry,
        unit: &Unit,
        counted: &mut HashMap<String, PageCount>,
    ) -> Result<Turn, Failure> {
        let whole = (entry.pair.plan()).ok_or_else(|| Error::protocol("a table has no plan"))?;
        if self.has_failed[entry.place].load(Relaxed) {
            return Ok(Turn::Skipped);
        } else if self.is_locked[entry.place].load(Relaxed) {
            return Ok(Turn::Locked(None));
        }
        let part = (unit.ranges.as_ref())
            .map(|ranges| ranges.narrow(whole, unit.range))
            .transpose()?;
        let table = Planned {
            entry,
            plan: part.as_ref().unwrap_or(whole),
            is_part: part.is_some(),
        };
        let mut find = || {
            if self.is_short {
                comparison.check_plans(&[whole])?;
            }
            let mut finding = self.task.compare(comparison, table)?;
            let query = |source| unit.ranges.as_ref()?.page_count(source, unit.range);
            if let [Some(left), Some(right)] = whole.sources.each_ref().map(query) {
                let both = count(comparison, [left, right], counted)?;
                finding.page_rows = Some(both.map(|(rows, _)| rows));
                finding.snapshots = both.map(|(_, snapshot)| Some(snapshot));
            }
            Ok(finding)
        };
        match find() {
            Err(Failure::Comparison(Error::On(which, error)))
                if error.report().sqlstate == LOCK_NOT_AVAILABLE =>
            {
                comparison.reset()?;
                let holders = holders(comparison, whole, which)?;
                if !self.is_impatient {
                    let mut report = error.on(which).report();
                    report.message += &format!(": it is locked by {holders}");
                    return Ok(Turn::Found(Finding::failed(report).into()));
                }
                let message = format!(
                    "{} is locked by {holders} on the {which} side, and will be compared last",
                    entry.title()
                );
                let is_news = !self.is_locked[entry.place].swap(true, Relaxed);
                Ok(Turn::Locked(is_news.then(|| Report::new("00000", message))))
            }
            other => Ok(Turn::Found(other?.into())),
        }
    }
}

/// The rows on some pages, and what stands for the snapshot that they were counted under.
type PageCount = (i64, i64);

/// Runs both sides' queries for a count at once. `counted` has the left's earlier answers.
fn count(
    comparison: &mut Comparison,
    queries: [String; 2],
    counted: &mut HashMap<String, PageCount>,
) -> Result<[PageCount; 2], Error> {
    let known = [counted.get(&queries[0]).copied(), None];
    comparison.on_both(|which, side| match (known[which as usize], side.link()) {
        (None, Some(link)) => link.start(vec![queries[which as usize].clone()], Volume::Small),
        _ => Ok(()),
    })?;
    let both = comparison.on_both(|which, side| match (known[which as usize], side.link()) {
        (None, Some(link)) => link.single(|row| Ok((row.integer()?, row.integer()?))),
        (known, _) => Ok(known.unwrap_or_default()),
    })?;
    let [left, _] = queries;
    counted.insert(left, both[0]);
    Ok(both)
}

/// Who keeps readers from a table, in words.
fn holders(comparison: &mut Comparison, plan: &Plan, which: Which) -> Result<String, Error> {
    let each = comparison.blockers(plan, which)?.into_iter();
    let each = each.map(|pid| {
        pid.map_or("a prepared transaction".to_owned(), |pid| {
            format!("pid {pid}")
        })
    });
    let words = Vec::from_iter(each).join(", ");
    Ok(if words.is_empty() {
        "another session".to_owned()
    } else {
        words
    })
}
