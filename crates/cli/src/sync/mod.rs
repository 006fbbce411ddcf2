//! `sketchdiff sync`. The source is the left side, and the target the right.

mod live;
mod targets;

use crate::arguments::OUTPUT;
use crate::failure::{Failure, say};
use crate::libpq::{self, View};
use crate::output::{self, harmless, words};
use crate::process::Process;
use crate::run::names;
use crate::selection::Tables;
use crate::sides::Sides;
use crate::{diff, progress};
use clap::Args;
use sketchdiff_compare::database::{Omissions, Pairing, Scope, TablePair};
use sketchdiff_compare::{Comparison, Error, Plan, Report, Result, Which};
use sketchdiff_repair::{Changes, Delivery, Options, Repair, Sequences, Triggers};
use std::time::{Duration, Instant};
use targets::{Live, Script};

const SOURCE: Which = Which::Left;
const TARGET: Which = Which::Right;
const WRITING: &str = "Writing";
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
    source: Option<String>,
    /// The database to repair
    target: Option<String>,
    /// Make the changes in one transaction and check them, rather than print them
    #[arg(long, help_heading = WRITING)]
    apply: bool,
    /// Repair only the differences that outlast replication lag, in short transactions, for up to
    /// this long
    #[arg(long, value_name = "SECONDS", value_parser = diff::seconds, help_heading = WRITING)]
    recheck: Option<Duration>,
    /// Keep the rows that only the target has
    #[arg(long, help_heading = WRITING)]
    no_delete: bool,
    /// Change nothing if more rows than this would be inserted, updated and deleted
    #[arg(long, value_name = "N", allow_negative_numbers = true, help_heading = WRITING)]
    max_changes: Option<u64>,
    /// Whether the target's triggers and rules run; foreign keys always hold
    #[arg(long, value_name = "fire|skip", default_value = "fire", help_heading = WRITING)]
    triggers: Triggers,
    /// Whether sequences move past the values in their columns
    #[arg(long, value_name = "advance|keep", default_value = "advance", help_heading = WRITING)]
    sequences: Sequences,
    #[command(flatten)]
    tables: Tables,
    /// Print only the script, warnings and errors
    #[arg(short, long, help_heading = OUTPUT)]
    quiet: bool,
}

impl Arguments {
    pub fn run(&self) -> std::result::Result<u8, Failure> {
        match self.sync() {
            Ok(()) => Ok(0),
            Err(error) => Err(Error::from(with_sides_named(error.report())).into()),
        }
    }

    fn sync(&self) -> Result<()> {
        let (started, job) = (Instant::now(), self.tables.job_to_repair()?);
        let databases = job.sides([&self.source, &self.target])?;
        let scope = self.tables.scope(&job)?;
        if !self.quiet {
            progress::show();
        }
        progress::step("connecting".to_owned(), 0.0);
        let mut sides = Sides::open(&databases, View::Snapshot)?;
        let (pairs, omissions) = self.pair(&mut sides, &scope)?;
        let changes = match self.recheck.or(job.recheck) {
            None => self.repair_at_once(sides, &pairs, &databases)?,
            Some(patience) => self.repair_live(sides, &pairs, &databases, patience)?,
        };
        if changes.total() == 0 && !self.apply {
            output::print(b"-- There is nothing to change.\n").map_err(targets::unprinted)?;
        }
        let outcome = match (changes.total(), self.apply) {
            (0, _) => "nothing to change".to_owned(),
            (count, true) => format!("{} checked and committed", words::counted(count, "change")),
            (count, false) => format!(
                "{} printed and none made; --apply makes them",
                words::counted(count, "change")
            ),
        };
        let cost = format!(
            "{}, {}",
            words::time(started.elapsed()),
            words::size(libpq::traffic())
        );
        self.tell(&format!("{outcome} ({cost})"));
        if !omissions.is_empty() {
            self.tell(&omissions.to_string());
        }
        Ok(())
    }

    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.no_delete, options.max_changes) = (self.no_delete, self.max_changes);
        (options.triggers, options.sequences) = (self.triggers, self.sequences);
        options
    }

    fn pair(&self, sides: &mut Sides, scope: &Scope) -> Result<(Vec<TablePair>, Omissions)> {
        for (role, opened) in ["source", "target"].into_iter().zip(&sides.0) {
            self.tell(&format!("{role}: {}", opened.description()));
        }
        let mut comparison = sides.comparison();
        let pairs = comparison.pair_tables(scope)?;
        pairs.iter().try_for_each(admit)?;
        let omissions = comparison.omissions(scope, &pairs)?;
        names::lines(scope, &pairs)
            .iter()
            .for_each(|line| self.tell(line));
        Ok((pairs, omissions))
    }

    /// Makes all the changes in one transaction, or prints them.
    fn repair_at_once(
        &self,
        sides: Sides,
        pairs: &[TablePair],
        databases: &[String; 2],
    ) -> Result<Changes> {
        let delivery = match self.apply {
            true => Delivery::OwnTransaction,
            false => Delivery::Script,
        };
        let mut repair = Repair::new(self.options(), delivery, &Process)?;
        compare(sides, pairs, |comparison, _, plan| {
            let changes = repair.add(comparison, plan, TARGET)?;
            self.tell_changes(plan, changes, PLANNED);
            Ok(())
        })?;
        repair.check_limit()?;
        let (changes, warnings) = (repair.changes(), repair.warnings());
        if !self.apply {
            repair.run(&mut Script)?;
        } else if changes.total() > 0 {
            progress::step("writing".to_owned(), 0.0);
            repair.run(&mut Live::open(databases).map_err(|error| error.on(TARGET))?)?;
        }
        progress::clear();
        warnings.iter().for_each(|warning| warn(warning));
        Ok(changes)
    }

    fn tell_changes(&self, plan: &Plan, changes: Changes, words: [&str; 4]) {
        if changes != Changes::default() {
            let name = harmless(&plan.source(TARGET).table.display_name);
            self.tell(&format!("{name}: {}", describe(changes, words)));
        }
    }

    fn tell(&self, line: &str) {
        if !self.quiet {
            say(line);
        }
    }
}

/// Has `add` compare each table in one snapshot of each side, and then disconnects.
fn compare(
    mut sides: Sides,
    pairs: &[TablePair],
    mut add: impl FnMut(&mut Comparison, usize, &Plan) -> Result<()>,
) -> Result<()> {
    let mut comparison = sides.comparison();
    for (place, pair) in pairs.iter().enumerate() {
        let Some(plan) = pair.plan() else { continue };
        progress::step(harmless(&pair.name), place as f64 / pairs.len() as f64);
        add(&mut comparison, place, plan).map_err(|error| about(pair, error.report()))?;
        comparison.reset()?;
    }
    Ok(())
}

fn warn(text: &str) {
    say(&format!("sketchdiff: warning: {}", harmless(text)));
}

/// One table that cannot be repaired stops them all, before any is scanned.
fn admit(pair: &TablePair) -> Result<()> {
    match &pair.pairing {
        Pairing::Planned(_) => {}
        Pairing::Only(TARGET) => warn(&format!(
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

fn with_sides_named(report: Report) -> Report {
    let message = (report.message)
        .replace("left side", "source")
        .replace("right side", "target")
        .replace(" on the right", " on the target");
    Report { message, ..report }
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
