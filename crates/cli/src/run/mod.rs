//! What `diff`, `estimate` and `equal` share: going through the tables, and summing up.

mod closing;
mod common;
mod crew;
mod files;
mod finding;
mod ledger;
mod metrics;
pub(crate) mod names;
pub(crate) mod page;
mod pass;
mod pool;
mod record;
mod roster;
mod schedule;
mod state;
mod surveying;

pub use common::Common;
pub(crate) use finding::Finding;
pub(crate) use record::Settings;
pub(crate) use roster::{Entry, Roster};

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::{Event, Progress};
use crate::output::{Format, Spool};
use crate::selection::JobFile;
use crate::summary::Outcome;
use closing::Closing;
use crew::Crew;
use files::Files;
use ledger::Ledger;
use pool::Pool;
use record::Record;
use schedule::{Cutting, Schedule};
use sketchdiff_compare::database::{Kind, Survey};
use sketchdiff_compare::{Comparison, Error, Mode, Plan, Tolerances};
use state::State;
use std::collections::BTreeSet;
use std::time::Duration;
use surveying::Surveying;

/// The work of one subcommand.
pub(crate) trait Task: Sync {
    /// The finding for a table whose sums agree, or nothing if sums are not enough for this task.
    fn same(&self, rows: i64) -> Option<Finding>;

    fn compare(&self, comparison: &mut Comparison, table: Planned) -> Result<Finding, Failure>;

    /// Whether the findings for a table's key ranges add up to the table's.
    fn adds_up(&self) -> bool;

    /// Finishes such a sum.
    fn join(&self, _table: Planned, sum: Finding) -> Result<Finding, Failure> {
        Ok(sum)
    }

    /// Where its findings' output waits, if it must.
    fn spool(&self) -> Option<&Spool> {
        None
    }

    /// Whether a recheck has the last word on each table that differs.
    fn is_rechecked(&self) -> bool {
        false
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Planned<'a> {
    pub entry: Entry<'a>,
    pub plan: &'a Plan,
    /// Whether the plan is of one of the table's key ranges.
    pub is_part: bool,
}

/// What a subcommand asks of a run.
pub(crate) struct Order<'a> {
    pub command: &'static str,
    pub common: &'a Common,
    pub job: &'a JobFile,
    pub tolerances: Tolerances,
    /// Its own options that bear on the results, by name.
    pub options: Vec<(&'static str, Option<String>)>,
    /// The time that must be left before the deadline once the tables are compared.
    pub reserve: Duration,
    /// Those of each line of `--summary`.
    pub fields: &'a [&'a str],
    /// What it compares, if that is more than rows.
    pub kinds: Option<BTreeSet<Kind>>,
}

pub(crate) struct Run<'a> {
    pub context: Context,
    /// The left side, and then each right one.
    pub targets: Vec<String>,
    pub roster: Roster,
    pub format: Format,
    /// Whether all sides are servers.
    pub is_live: bool,
    /// Whether tables end in their order, each in one piece.
    pub is_in_order: bool,
    pub record: Record,
    /// What [`Self::compare`] has found beside the rows, against each right side.
    pub surveys: Vec<Survey>,
    surveying: Option<Surveying>,
    pool: Pool,
    cutting: Cutting,
    state: Option<State>,
    files: &'a Files<'a>,
}

impl Order<'_> {
    /// Starts a run and has `work` do it. The run's files tell of any failure too.
    pub fn run(
        self,
        context: &Context,
        work: impl FnOnce(Run) -> Result<Outcome, Failure>,
    ) -> Result<Outcome, Failure> {
        let files = Files::create(&self)?;
        let outcome = Run::start(context, self, &files).and_then(work);
        outcome.map_err(|failure| files.fail(context, failure))
    }
}

impl<'a> Run<'a> {
    /// Connects, takes a snapshot of each side and pairs the tables.
    fn start(context: &Context, order: Order, files: &'a Files) -> Result<Self, Failure> {
        let (common, job) = (order.common, order.job);
        let targets = job.sides(&common.left, &common.right)?;
        let mut scope = common.tables.scope(job)?;
        scope.choice.tolerances = order.tolerances.clone();
        scope.choice.tolerances.columns_where_present =
            scope.named.len() != 1 || scope.lists_tables();
        if let Some(kinds) = &order.kinds {
            scope.lists_all_rows = true;
            // A column that one side lacks is then a finding of its own.
            scope.choice.common_columns = kinds.contains(&Kind::Column);
        }
        let format = common.format.or(job.format).unwrap_or_default();
        let jobs = common.jobs.or(job.jobs).map_or(1, |jobs| jobs.get().into());
        let is_short = common.short_transactions || job.short_transactions;
        let resume = common.resume.as_ref().or(job.resume.as_ref());
        let mut context = common.pace.apply(context, job, jobs);
        context.hashing = Some(common.tables.hashing(job));
        context.connections.reserve(order.reserve);
        // Kept output may be shown on another screen.
        context.screen.is_colored &= resume.is_none();
        context.screen.is_terminal |= resume.is_some();
        let mut record = Record::new(&order, &scope, is_short);
        files.describe(&record);

        context.progress(Progress::Start);
        context.step("connecting", 0.0);
        let view = match (is_short, jobs) {
            (true, _) => View::Renewed,
            (_, 1) => View::Snapshot,
            _ => View::Exported,
        };
        let mut first = Crew::open(&context, &targets, |_| view)?;
        record.meet(&first);
        files.describe(&record);
        record
            .introductions()
            .for_each(|line| context.remark(&line));
        let state = resume
            .map(|path| State::open(path, &record, format))
            .transpose()?;
        context.step("reading the catalogs", 0.0);
        let mut roster = Roster::read(&mut first, &scope, &record)?;
        let surveying =
            (order.kinds).map(|kinds| Surveying::new(scope, kinds, &mut roster, targets.len() - 1));
        if state.is_some() {
            roster.stamp(&mut first)?;
        }
        record.settings.add_recorded(&roster.pairs);
        files.describe(&record);

        let modes = Vec::from_iter(first.sides().map(|opened| opened.mode));
        let is_in_sql = first
            .sides()
            .skip(1)
            .any(|right| right.is_in_sql(&first.left));
        context.progress(Progress::Expect {
            tables: roster.pairs.len(),
            weight: roster.entries().map(Entry::weight).sum(),
            streams: modes
                .iter()
                .take(2)
                .filter(|&&mode| mode == Some(Mode::Stream) && !is_in_sql)
                .count(),
        });
        let cutting = Cutting {
            is_needed: is_short || state.is_some(),
            is_throttled: context.manner.throttle.is_some(),
            jobs,
            is_in_servers: is_in_sql || modes.iter().all(|&mode| mode == Some(Mode::Extension)),
        };
        Ok(Self {
            is_in_order: !cutting.may_cut() && targets.len() == 2,
            is_live: modes.iter().all(Option::is_some),
            surveys: Vec::new(),
            surveying,
            pool: Pool::new(first, is_short),
            context,
            targets,
            roster,
            format,
            record,
            cutting,
            state,
            files,
        })
    }

    /// Compares every table, and then disconnects. `report` hears of the tables in their order, except
    /// that one which was locked comes last.
    pub fn compare(
        &mut self,
        task: &impl Task,
        mut report: impl FnMut(Entry, &Finding) -> Result<(), Failure>,
    ) -> Result<Vec<Finding>, Failure> {
        let mut pool = std::mem::take(&mut self.pool);
        let ledger = Ledger::new(
            &self.context,
            &self.roster,
            task,
            self.files,
            self.state.as_mut(),
            &mut report,
        );
        let findings = Schedule::new(ledger).run(&mut pool, self.cutting, &self.targets)?;
        if let Some(surveying) = &self.surveying {
            pool.crews.truncate(1);
            self.surveys = surveying.run(&mut pool.crews[0])?;
        }
        // A table without a finding must not pass for one that is the same.
        let whole = findings.into_iter().collect::<Option<_>>();
        Ok(whole.ok_or_else(|| Error::protocol("a table was skipped"))?)
    }

    /// Prints the page and the closing lines, and finishes the run's files.
    pub fn close(self, findings: &[Finding], spool: Option<&Spool>) -> Result<Outcome, Failure> {
        let context = &self.context;
        context.progress(Progress::Stop);
        let mut closing = Closing {
            findings,
            surveys: &self.surveys,
            roster: &self.roster,
            record: &self.record,
            cost: context.cost(),
            kept_in: None,
        };
        if self.format == Format::Html {
            page::print(context, &closing, spool)?;
        }
        self.files.close(&closing)?;
        if let Some(state) = self.state {
            closing.kept_in = state.close(findings)?;
        }
        if let Some(line) = closing.resumption() {
            context.event(Event::Explanation(&line));
        }
        context.event(Event::Finished(&closing.summary()));
        Ok(closing.outcome())
    }
}
