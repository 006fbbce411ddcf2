//! `sketchdiff sync`. The source is the left side, and the target the right.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::{Event, Progress};
use crate::output::OUTPUT;
use crate::pace;
use crate::repair::{self, Live, Script, WRITING, Writing};
use crate::run::{Settings, names};
use crate::selection::{Tables, seconds};
use crate::sides::{Sides, at_once};
use crate::summary::{Outcome, Summary};
use crate::words::{self, harmless};
use clap::Args;
use sketchdiff_compare::database::{Omissions, Pairing, Scope, TablePair};
use sketchdiff_compare::{Comparison, Error, Host, Plan, Report, Result, Which};
use sketchdiff_repair::{Changes, Delivery, LiveRepair, Repair, Sessions};
use std::time::Duration;

const SOURCE: Which = Which::Left;
const TARGET: Which = Which::Right;

/// What becomes of a table's rows, and what became of them.
const PLANNED: [&str; 4] = [
    "to insert",
    "to update",
    "to delete",
    "to keep that the source lacks",
];
const MADE: [&str; 4] = [
    "inserted",
    "updated",
    "deleted",
    "kept that the source lacks",
];

const EXAMPLES: &str = "\
Examples:
  sketchdiff sync service=primary service=copy -t orders > repair.sql
  sketchdiff sync service=primary service=copy --apply --max-changes 1000
  sketchdiff sync service=primary service=replica --apply --recheck 60

Where an option speaks of left and right, the source is on the left.
The exit status is 0 for success and 2 for trouble.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The database to copy from, which is only read
    pub source: Option<String>,
    /// The database to repair
    pub target: Option<String>,
    /// Make the changes in one transaction and check them, rather than print them
    #[arg(long, help_heading = WRITING)]
    pub apply: bool,
    /// Repair only the differences that outlast replication lag, in short transactions, for up to
    /// this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = WRITING)]
    pub recheck: Option<Duration>,
    #[command(flatten)]
    pub writing: Writing,
    #[command(flatten)]
    pub tables: Tables,
    #[command(flatten)]
    pub pace: pace::Arguments,
    /// Print only the script, warnings and errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
}

impl Arguments {
    pub(crate) fn run(&self, context: &Context) -> std::result::Result<Outcome, Failure> {
        context.repair(TARGET, |context| self.sync(context))
    }

    fn sync(&self, context: &Context) -> Result<()> {
        let job = self.tables.job_to_repair()?;
        let databases: [String; 2] = (job.sides(&self.source, self.target.as_slice())?.try_into())
            .map_err(|_| {
                Error::Argument("sync takes one target, and the job has several".to_owned())
            })?;
        // Only the comparison pauses, since the writes keep others waiting.
        let mut paced = self.pace.apply(context, &job, 1);
        paced.hashing = Some(self.tables.hashing(&job));
        let scope = self.tables.scope(&job)?;
        context.progress(Progress::Start);
        context.step("connecting", 0.0);
        let mut sides = Sides::open(&paced, &databases, View::Snapshot)?;
        let (pairs, omissions) = pair(context, &mut sides, &scope)?;
        let changes = match self.recheck.or(job.recheck) {
            None => self.repair_at_once(context, (&paced, sides), &pairs, &databases)?,
            Some(patience) => {
                self.repair_live(context, (&paced, sides), &pairs, &databases, patience)?
            }
        };
        if changes.total() == 0 && !self.apply {
            context
                .print(b"-- There is nothing to change.\n")
                .map_err(repair::unprinted)?;
        }
        let outcome = match (changes.total(), self.apply) {
            (0, _) => "nothing to change".to_owned(),
            (count, true) => format!("{} checked and committed", words::counted(count, "change")),
            (count, false) => format!(
                "{} printed and none made; --apply makes them",
                words::counted(count, "change")
            ),
        };
        context.event(Event::Finished(&Summary {
            results: [format!("{outcome} ({})", context.cost())]
                .into_iter()
                .chain(Settings::of(&scope).line())
                .collect(),
            cost: None,
            omissions,
        }));
        Ok(())
    }

    /// Makes all the changes in one transaction, or prints them.
    fn repair_at_once(
        &self,
        context: &Context,
        (paced, sides): (&Context, Sides),
        pairs: &[TablePair],
        databases: &[String; 2],
    ) -> Result<Changes> {
        let delivery = match self.apply {
            true => Delivery::OwnTransaction,
            false => Delivery::Script,
        };
        let mut repair = Repair::new(self.writing.options(), delivery, context)?;
        compare(paced, sides, pairs, |comparison, _, plan| {
            let changes = repair.add(comparison, plan, TARGET)?;
            tell_changes(context, plan, changes, PLANNED);
            Ok(())
        })?;
        repair.check_limit()?;
        let (changes, warnings) = (repair.changes(), repair.warnings());
        if !self.apply {
            repair.run(&mut Script(context))?;
        } else if changes.total() > 0 {
            context.step("writing", 0.0);
            // At most, the source is scanned once more as it just was.
            let patience = 2 * context.started.elapsed() + Duration::from_secs(2);
            repair.run(&mut Live::open(
                context,
                TARGET,
                [&databases[0], &databases[1]],
                patience,
            )?)?;
        }
        context.progress(Progress::Stop);
        warnings.iter().for_each(|warning| context.warning(warning));
        Ok(changes)
    }

    /// Makes the changes that outlast the lag, a few at a time, or prints them.
    fn repair_live(
        &self,
        context: &Context,
        (paced, sides): (&Context, Sides),
        pairs: &[TablePair],
        databases: &[String; 2],
        patience: Duration,
    ) -> Result<Changes> {
        let mut repair = LiveRepair::new(self.writing.options(), pairs, TARGET, context)?;
        compare(paced, sides, pairs, |comparison, place, _| {
            repair.add(comparison, place)
        })?;
        let outcome = match repair.has_differences() {
            true => self.watch(context, &mut repair, databases, patience),
            false => Ok(()),
        };
        context.progress(Progress::Stop);
        let mut total = Changes::default();
        for (place, changes) in repair.changes() {
            let words = if self.apply { MADE } else { PLANNED };
            (pairs[place].plan().into_iter())
                .for_each(|plan| tell_changes(context, plan, changes, words));
            total = total + changes;
        }
        repair
            .warnings()
            .iter()
            .for_each(|warning| context.warning(warning));
        outcome
            .map(|()| total)
            .map_err(|error| match total.total() {
                count @ 1.. if self.apply => {
                    let (report, made) = (context.report(&error), words::counted(count, "change"));
                    let message = format!("{}, after {made} checked and committed", report.message);
                    Report { message, ..report }.into()
                }
                _ => error,
            })
    }

    fn watch(
        &self,
        context: &Context,
        repair: &mut LiveRepair,
        databases: &[String; 2],
        patience: Duration,
    ) -> Result<()> {
        let [mut left, mut right] =
            at_once(|which| context.connect(&databases[which as usize], View::Unbegun))?;
        let again = context.connect(&databases[SOURCE as usize], View::Unbegun);
        let mut again = again.map_err(|error| error.on(SOURCE))?;
        let mut sessions = Sessions::new([&mut left, &mut right], &mut again);
        let show = context.rechecking(patience);
        let mut script = Script(context);
        let script = (!self.apply).then_some(&mut script as _);
        repair.run(&mut sessions, patience, script, &show)
    }
}

fn tell_changes(context: &Context, plan: &Plan, changes: Changes, words: [&str; 4]) {
    if changes != Changes::default() {
        let name = harmless(&plan.source(TARGET).table.display_name);
        context.remark(&format!("{name}: {}", describe(changes, words)));
    }
}

fn pair(
    context: &Context,
    sides: &mut Sides,
    scope: &Scope,
) -> Result<(Vec<TablePair>, Omissions)> {
    let [source, target] = &sides.0;
    for (role, own, other) in [("source", source, target), ("target", target, source)] {
        context.remark(&format!("{role}: {}", own.description(&[other])));
    }
    let mut comparison = sides.comparison(context);
    let pairs = comparison.pair_tables(scope)?;
    pairs.iter().try_for_each(|pair| admit(context, pair))?;
    let omissions = comparison.omissions(scope, &pairs)?;
    names::lines(scope, &pairs)
        .iter()
        .for_each(|line| context.remark(line));
    Ok((pairs, omissions))
}

/// Has `add` compare each table in one snapshot of each side, and then disconnects.
fn compare(
    context: &Context,
    mut sides: Sides,
    pairs: &[TablePair],
    mut add: impl FnMut(&mut Comparison, usize, &Plan) -> Result<()>,
) -> Result<()> {
    let lines = Vec::from_iter(sides.0.iter().flat_map(|opened| opened.line.clone()));
    let mut comparison = sides.comparison(context);
    for (place, pair) in pairs.iter().enumerate() {
        let Some(plan) = pair.plan() else { continue };
        context.pause(&lines)?;
        context.step(&harmless(&pair.name), place as f64 / pairs.len() as f64);
        add(&mut comparison, place, plan).map_err(|error| about(pair, context.report(&error)))?;
        comparison.reset()?;
    }
    Ok(())
}

/// One table that cannot be repaired stops them all, before any is scanned.
fn admit(context: &Context, pair: &TablePair) -> Result<()> {
    match &pair.pairing {
        Pairing::Planned(_) => {}
        Pairing::Only(TARGET) => context.warning(&format!(
            "table {} is not in the source, and stays as it is",
            pair.name
        )),
        Pairing::Only(SOURCE) => {
            let report = Report::new("42P01", format!("table {} is not in the target", pair.name));
            return Err(report
                .hint("Create it there, or leave it out with --exclude-table.")
                .into());
        }
        Pairing::Failed(report) => return Err(about(pair, report.clone())),
    }
    Ok(())
}

fn about(pair: &TablePair, report: Report) -> Error {
    let message = format!("{}: {}", pair.name, report.message);
    Report { message, ..report }.into()
}

fn describe(changes: Changes, words: [&str; 4]) -> String {
    let counts = [
        changes.inserted,
        changes.updated,
        changes.deleted,
        changes.kept,
    ];
    let counts = counts.into_iter().zip(words);
    let some = counts.filter(|&(count, _)| count > 0);
    let each = some.map(|(count, what)| format!("{} {what}", words::number(count)));
    each.collect::<Vec<_>>().join(", ")
}
