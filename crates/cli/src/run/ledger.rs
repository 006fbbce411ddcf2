//! The findings of a run as they come in: adding up each table's ranges, keeping them for a later run,
//! and reporting the tables in their order.

use super::files::Files;
use super::state::State;
use super::{Entry, Finding, Planned, Roster, Task};
use crate::context::Context;
use crate::failure::Failure;
use crate::observer::Progress;
use crate::words::number;
use sketchdiff_compare::database::{KeyRanges, Pairing, Status};
use sketchdiff_compare::{Error, Host, Report, Which};
use std::collections::VecDeque;

/// A table, or one of its key ranges.
#[derive(Default)]
struct Part {
    /// What the state file knows it by.
    name: Option<String>,
    is_done: bool,
    finding: Option<Finding>,
}

pub struct Ledger<'a, T> {
    pub context: &'a Context,
    pub roster: &'a Roster,
    pub task: &'a T,
    pub files: &'a Files<'a>,
    state: Option<&'a mut State>,
    report: &'a mut dyn FnMut(Entry, &Finding) -> Result<(), Failure>,
    /// Those of each pair, until it has its finding.
    parts: Vec<Vec<Part>>,
    findings: Vec<Option<Finding>>,
    unreported: VecDeque<usize>,
    is_short: bool,
}

impl<'a, T: Task> Ledger<'a, T> {
    pub fn new(
        context: &'a Context,
        roster: &'a Roster,
        task: &'a T,
        files: &'a Files,
        state: Option<&'a mut State>,
        report: &'a mut dyn FnMut(Entry, &Finding) -> Result<(), Failure>,
    ) -> Self {
        Self {
            context,
            roster,
            task,
            files,
            state,
            report,
            parts: roster.entries().map(|_| Vec::new()).collect(),
            findings: roster.entries().map(|_| None).collect(),
            unreported: (0..roster.pairs.len()).collect(),
            is_short: false,
        }
    }

    /// Settles the tables that need no look: those that cannot be compared, and those that were.
    pub fn start(&mut self, is_short: bool) -> Result<(), Failure> {
        self.is_short = is_short;
        for entry in self.roster.entries() {
            match &entry.pair.pairing {
                Pairing::Only(which) => self.settle(entry, Finding::new(Status::Only(*which)))?,
                Pairing::Failed(report) => self.settle(entry, Finding::failed(report.clone()))?,
                Pairing::Planned(plan) => {
                    let name = self.state.as_ref().map(|state| state.name(plan, entry));
                    self.open(entry, vec![name])?;
                }
            }
        }
        Ok(())
    }

    /// Gives a pair parts of these names, and takes in what an earlier run made of them.
    fn open(&mut self, entry: Entry, names: Vec<Option<String>>) -> Result<(), Failure> {
        let (mut parts, weight) = (Vec::new(), entry.weight() / names.len() as u64);
        for name in names {
            let kept = self.state.as_ref().zip(name.as_ref());
            let finding = kept
                .map(|(state, name)| state.finding(name, entry.place, self.task))
                .transpose()?
                .flatten();
            if finding.is_some() {
                self.context.progress(Progress::Spared(weight));
            }
            parts.push(Part {
                name,
                is_done: finding.is_some(),
                finding,
            });
        }
        self.parts[entry.place] = parts;
        self.add_up(entry)
    }

    pub fn is_open(&self, place: usize) -> bool {
        self.findings[place].is_none()
    }

    /// Whether a range of an open pair is yet to be compared.
    pub fn lacks(&self, place: usize, range: usize) -> bool {
        !self.parts[place][range].is_done
    }

    /// The ranges into which an earlier run cut a pair's left table.
    pub fn kept_ranges(&self, place: usize) -> Option<KeyRanges> {
        self.state
            .as_ref()?
            .ranges(&self.roster.pairs[place].name)
            .cloned()
    }

    /// Has the pairs of one left table compared by ranges.
    pub fn cut(
        &mut self,
        places: &[usize],
        ranges: &KeyRanges,
        are_new: bool,
    ) -> Result<(), Failure> {
        let roster = self.roster;
        if let Some(state) = self.state.as_mut().filter(|_| are_new) {
            state.keep_ranges(&roster.pairs[places[0]].name, ranges)?;
        }
        for entry in places.iter().map(|&place| roster.entry(place)) {
            let name = |range| {
                let known = self.state.as_ref().zip(entry.pair.plan());
                (known.map(|(state, plan)| Ok(state.name(&ranges.narrow(plan, range)?, entry))))
                    .transpose()
            };
            let names = (0..ranges.count())
                .map(name)
                .collect::<Result<_, Failure>>()?;
            self.open(entry, names)?;
        }
        Ok(())
    }

    pub fn add(&mut self, place: usize, range: usize, finding: Finding) -> Result<(), Failure> {
        let part = &mut self.parts[place][range];
        if let Some((state, name)) = self.state.as_mut().zip(part.name.as_ref())
            && finding.error.is_none()
        {
            state.keep(name, place, &finding, self.task.spool())?;
        }
        part.finding = Some(finding);
        self.skip(place, range)
    }

    /// Ends a range, which has no finding only if another has failed.
    pub fn skip(&mut self, place: usize, range: usize) -> Result<(), Failure> {
        let (entry, parts) = (self.roster.entry(place), &mut self.parts[place]);
        parts[range].is_done = true;
        self.context
            .progress(Progress::Done(entry.weight() / parts.len() as u64));
        self.add_up(entry)
    }

    /// Settles a pair if all of its parts are done.
    fn add_up(&mut self, entry: Entry) -> Result<(), Failure> {
        if !self.parts[entry.place].iter().all(|part| part.is_done) {
            return Ok(());
        }
        let parts = std::mem::take(&mut self.parts[entry.place]);
        let (is_cut, has_gap) = (
            parts.len() > 1,
            parts.iter().any(|part| part.finding.is_none()),
        );
        let sum = parts
            .into_iter()
            .flat_map(|part| part.finding)
            .reduce(Finding::and);
        match (
            sum.filter(|sum| !has_gap || sum.error.is_some()),
            entry.pair.plan(),
        ) {
            (Some(sum), Some(plan)) if is_cut => {
                let table = Planned {
                    entry,
                    plan,
                    is_part: false,
                };
                let sum = self.audit(entry, sum);
                self.settle(entry, self.task.join(table, sum)?)
            }
            (Some(finding), _) => self.settle(entry, finding),
            (None, _) => Err(Error::protocol("a key range was skipped").into()),
        }
    }

    /// Checks that a table's ranges gave as many rows as its pages hold.
    fn audit(&self, entry: Entry, mut sum: Finding) -> Finding {
        let Some((ranges, pages)) = sum.rows.zip(sum.page_rows) else {
            return sum;
        };
        let missed = [0, 1].map(|side| pages[side] - ranges[side]);
        let is_uneven = missed[0] != missed[1];
        // Several transactions read one moment if nothing was written between them. A filter may
        // still pass other rows as time goes by, but does so on both sides.
        let mut sources = entry.pair.plan().into_iter().flat_map(|plan| &plan.sources);
        let is_steady = is_uneven || sources.all(|source| source.filter.is_none());
        let is_one_moment = |side: usize| {
            !(self.is_short || sum.is_resumed) || (is_steady && sum.snapshots[side].is_some())
        };
        let damaged = (0..2).find(|&side| missed[side] != 0 && is_one_moment(side));
        let side = damaged.unwrap_or(usize::from(missed[1].abs() > missed[0].abs()));
        let (which, [found, held]) = (Which::BOTH[side], [ranges[side], pages[side]].map(number));
        let mut message =
            format!("{which} side: its key ranges gave {found} rows, and its pages hold {held}");
        let hint = "Check its indexes with amcheck. Without --jobs, --throttle, --resume and --short-transactions, a run reads the pages.";
        // Writes between the snapshots move the counts too, though mostly on both sides alike. A user
        // who asks for a recheck, or comes back later, expects writes.
        let is_at_rest = !sum.is_resumed && !self.task.is_rechecked();
        if damaged.is_none() {
            message += ", so it was written to meanwhile or has a damaged index";
        }
        if damaged.is_some() || (is_uneven && is_at_rest && sum.status == Status::Same) {
            (sum.status, sum.counts, sum.rows) = (Status::Error, None, None);
            sum.error = Some(Report::new("XX002", message).hint(hint));
        } else if is_uneven {
            self.context
                .warn(&Report::new("01000", format!("{}: {message}", entry.title())).hint(hint));
            sum.doubt = Some(message);
        }
        sum
    }

    fn settle(&mut self, entry: Entry, finding: Finding) -> Result<(), Failure> {
        if !self.task.is_rechecked() || finding.status != Status::Different {
            self.files.table(entry, &finding)?;
        }
        self.findings[entry.place] = Some(finding);
        self.context.progress(Progress::Table);
        self.catch_up()
    }

    fn catch_up(&mut self) -> Result<(), Failure> {
        while let Some(&place) = self.unreported.front()
            && let Some(finding) = &self.findings[place]
        {
            (self.report)(self.roster.entry(place), finding)?;
            self.unreported.pop_front();
        }
        Ok(())
    }

    /// Has a pair reported after all others.
    pub fn put_last(&mut self, place: usize) -> Result<(), Failure> {
        self.unreported.retain(|&other| other != place);
        self.unreported.push_back(place);
        self.catch_up()
    }

    /// Calls what the deadline has left undone unfinished, and gives each pair's finding.
    pub fn finish(mut self) -> Result<Vec<Option<Finding>>, Failure> {
        for entry in self
            .roster
            .entries()
            .filter(|_| self.context.connections.is_overdue())
        {
            let parts = &mut self.parts[entry.place];
            let (done, all) = (
                parts.iter().filter(|part| part.is_done).count(),
                parts.len(),
            );
            let Some(last) = parts.iter().rposition(|part| !part.is_done) else {
                continue;
            };
            let mut message = "unfinished at the deadline".to_owned();
            if all > 1 {
                message += &format!(", with {done} of {all} key ranges done");
            }
            parts.iter_mut().for_each(|part| part.is_done = true);
            parts[last].finding = Some(Finding {
                is_unfinished: true,
                ..Finding::failed(Report::new("57014", message))
            });
            self.add_up(entry)?;
        }
        Ok(self.findings)
    }
}
