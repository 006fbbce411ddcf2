//! What `diff`, `estimate` and `equal` share: going through the tables, and summing up.

mod closing;
mod common;
mod finding;
pub(crate) mod names;
pub(crate) mod page;
mod pool;

pub use common::Common;
pub(crate) use finding::Finding;

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::{Event, Progress};
use crate::output::{Format, Spool};
use crate::selection::JobFile;
use crate::sides::Sides;
use crate::summary::Outcome;
use closing::Closing;
use pool::Pool;
use sketchdiff_compare::database::{
    Named, Omissions, Pairing, Status, TablePair, screening_batches,
};
use sketchdiff_compare::{Comparison, Error, Mode, Plan, Tolerances, Which};
use std::cmp::Reverse;
use std::fs::File;
use std::io::Write;

/// What a table weighs beyond its bytes, and what one of unknown size is taken to weigh.
const LEAST_WEIGHT: u64 = 1 << 16;
const UNKNOWN_WEIGHT: u64 = 1 << 26;

/// The work of one subcommand.
pub(crate) trait Task: Sync {
    /// The finding for a table whose sums agree, or nothing if sums are not enough for this task.
    fn same(&self, rows: i64) -> Option<Finding>;

    fn compare(&self, comparison: &mut Comparison, table: Planned) -> Result<Finding, Failure>;
}

#[derive(Clone, Copy)]
pub(crate) struct Planned<'a> {
    pub place: usize,
    pub name: &'a str,
    pub plan: &'a Plan,
}

pub(crate) struct Run<'a> {
    context: &'a Context,
    pub targets: [String; 2],
    pub pairs: Vec<TablePair>,
    pub format: Format,
    /// Whether both sides are servers.
    pub is_live: bool,
    pub jobs: usize,
    pool: Pool,
    sides: [String; 2],
    omissions: Omissions,
    summary: Option<File>,
}

fn weight(pair: &TablePair) -> u64 {
    pair.plan().map_or(0, |plan| {
        let sizes = plan.sources.iter().filter_map(|source| source.table.bytes);
        sizes.max().unwrap_or(UNKNOWN_WEIGHT) + LEAST_WEIGHT
    })
}

impl<'a> Run<'a> {
    /// Connects, takes a snapshot of each side and pairs the tables.
    pub fn start(
        context: &'a Context,
        common: &Common,
        job: &JobFile,
        tolerances: Tolerances,
    ) -> Result<Self, Failure> {
        let targets = job.sides([&common.left, &common.right])?;
        let mut scope = common.tables.scope(job)?;
        scope.choice.tolerances = tolerances;
        scope.choice.tolerances.columns_where_present =
            scope.named.len() != 1 || scope.lists_tables();
        let summary = common.summary.as_ref().map(|path| {
            let refused = |error| format!("could not create {}: {error}", path.display());
            File::create(path).map_err(|error| Error::Argument(refused(error)))
        });
        let summary = summary.transpose()?;
        let jobs = common.jobs.or(job.jobs).map_or(1, |jobs| jobs.get().into());
        context.progress(Progress::Start);
        context.step("connecting", 0.0);
        let view = if jobs > 1 {
            View::Exported
        } else {
            View::Snapshot
        };
        let mut first = Sides::open(context, &targets, view)?;
        let sides = first.0.each_ref().map(|opened| opened.description());
        for which in Which::BOTH {
            context.remark(&format!("{which}: {}", sides[which as usize]));
        }
        // A snapshot of some tables says nothing of the others.
        let chosen = first
            .0
            .iter()
            .find_map(|opened| opened.chosen_tables.clone());
        if let Some(names) = chosen.filter(|_| scope.is_everything()) {
            scope
                .named
                .extend(names.into_iter().map(|left| Named { left, right: None }));
        }
        context.step("reading the catalogs", 0.0);
        let pairs = first.comparison(context).pair_tables(&scope)?;
        let omissions = first.comparison(context).omissions(&scope, &pairs)?;
        for line in names::lines(&scope, &pairs) {
            context.remark(&line);
        }

        let modes = first.0.each_ref().map(|opened| opened.mode);
        let planned = pairs.iter().filter_map(TablePair::plan).count();
        let mut pool = Pool(vec![first]);
        pool.grow(context, jobs.min(planned), &targets);
        let streams = modes.iter().filter(|&&mode| mode == Some(Mode::Stream));
        context.progress(Progress::Expect {
            tables: planned,
            weight: pairs.iter().map(weight).sum(),
            streams: streams.count(),
        });
        Ok(Self {
            context,
            targets,
            pairs,
            format: common.format.or(job.format).unwrap_or_default(),
            is_live: modes.iter().all(Option::is_some),
            jobs: pool.0.len(),
            pool,
            sides,
            omissions,
            summary,
        })
    }

    /// Compares every table, and then disconnects. `report` hears of the tables in their order.
    pub fn compare(
        &mut self,
        task: &impl Task,
        mut report: impl FnMut(&TablePair, &Finding) -> Result<(), Failure>,
    ) -> Result<Vec<Finding>, Failure> {
        let (pairs, mut pool) = (&self.pairs, Pool(std::mem::take(&mut self.pool.0)));
        let context = self.context;
        let mut findings = settle_small_tables(context, &mut pool, pairs, task)?;
        let mut open: Vec<Planned> = (pairs.iter().enumerate())
            .filter(|&(place, _)| findings[place].is_none())
            .filter_map(|(place, pair)| {
                let (name, plan) = (&*pair.name, pair.plan()?);
                Some(Planned { place, name, plan })
            })
            .collect();
        if self.jobs > 1 {
            open.sort_by_key(|table| Reverse(weight(&pairs[table.place])));
        }
        let mut reported = 0;
        let mut catch_up = |findings: &[Option<Finding>]| {
            while let Some(Some(finding)) = findings.get(reported) {
                report(&pairs[reported], finding)?;
                reported += 1;
            }
            Ok(())
        };
        catch_up(&findings)?;
        let work = |comparison: &mut Comparison, &table: &Planned| {
            context.progress(Progress::Begin(table.name, weight(&pairs[table.place])));
            let finding = match task.compare(comparison, table) {
                Err(Failure::Comparison(error)) if !error.is_fatal() => {
                    Finding::failed(error.report())
                }
                other => other?,
            };
            context.progress(Progress::End(table.name, weight(&pairs[table.place])));
            // A server that ends the session says why in the table's error, not in the next one.
            comparison.reset().inspect_err(|_| {
                if let Some(report) = &finding.error {
                    context.event(Event::TableFailed(table.name, report));
                }
            })?;
            Ok(finding)
        };
        pool.each(context, &open, work, |table, finding| {
            findings[table.place] = Some(finding);
            catch_up(&findings)
        })?;
        // A table without a finding must not pass for one that is the same.
        let whole = findings.into_iter().collect::<Option<_>>();
        Ok(whole.ok_or_else(|| Error::protocol("a table was skipped"))?)
    }

    /// Prints the page, the summary file and the closing lines.
    pub fn close(
        self,
        findings: &[Finding],
        fields: &[&str],
        spool: Option<&Spool>,
    ) -> Result<Outcome, Failure> {
        let context = self.context;
        context.progress(Progress::Stop);
        let closing = Closing {
            findings,
            sides: self.sides,
            omissions: self.omissions,
            cost: context.cost(),
        };
        if self.format == Format::Html {
            page::print(context, &closing, &self.pairs, findings, spool)?;
        }
        if let Some(mut file) = self.summary {
            for (pair, finding) in self.pairs.iter().zip(findings) {
                file.write_all((finding.json(pair, fields) + "\n").as_bytes())?;
            }
        }
        context.event(Event::Finished(&closing.summary()));
        Ok(closing.outcome())
    }
}

/// The findings that need no look at a table of its own.
fn settle_small_tables(
    context: &Context,
    pool: &mut Pool,
    pairs: &[TablePair],
    task: &impl Task,
) -> Result<Vec<Option<Finding>>, Failure> {
    let known = pairs.iter().map(|pair| match &pair.pairing {
        Pairing::Planned(_) => None,
        Pairing::Only(which) => Some(Finding::new(Status::Only(*which))),
        Pairing::Failed(report) => Some(Finding::failed(report.clone())),
    });
    let mut findings: Vec<_> = known.collect();
    let batches = task.same(0).map(|_| screening_batches(pairs));
    let work = |comparison: &mut Comparison, batch: &Vec<usize>| {
        match comparison.screen(pairs, batch) {
            // A timeout, say. Alone, each table will meet its own.
            Err(error) if !error.is_fatal() => Ok(comparison.reset().map(|()| Vec::new())?),
            same => Ok(same?),
        }
    };
    pool.each(context, &batches.unwrap_or_default(), work, |_, same| {
        for (place, rows) in same {
            findings[place] = task.same(rows);
            context.progress(Progress::End(&pairs[place].name, weight(&pairs[place])));
        }
        Ok(())
    })?;
    Ok(findings)
}
