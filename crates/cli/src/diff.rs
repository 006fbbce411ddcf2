//! `sketchdiff diff`.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::Event;
use crate::output::{Format, OUTPUT, Printer, Rows, Spool};
use crate::run::{Common, Entry, Finding, Order, Planned, Run, Task, page};
use crate::selection::{JobFile, ROWS, seconds};
use crate::summary::Outcome;
use crate::words::{self, harmless};
use crate::{sides, tolerance};
use sketchdiff_compare::database::{Pairing, Status};
use sketchdiff_compare::diff::{Counts, Difference};
use sketchdiff_compare::{Comparison, Error, Which, recheck};
use std::time::Duration;

const SUMMARY: [&str; 8] = [
    "table",
    "status",
    "left_only",
    "right_only",
    "changed",
    "left_rows",
    "right_rows",
    "detail",
];
/// What a recheck may take beyond twice its patience.
const RECHECK_MARGIN: Duration = Duration::from_secs(5);
const EXAMPLES: &str = "\
Examples:
  Every table, four at a time, as a report:
    sketchdiff diff postgresql://old/shop postgresql://new/shop -j 4 --format html > report.html
  One table, less a column and the latest rows:
    sketchdiff diff shop shop_copy -t orders --exclude synced_at --where 'id < 1000000'
  A schema that was renamed, less its log tables:
    sketchdiff diff service=old service=new -n public=legacy -T '*_log'
  A live replica, where lag is no difference:
    sketchdiff diff service=primary service=replica --recheck 30
  Two replicas, gently, over as many nights as it takes:
    sketchdiff diff service=primary service=one service=two --throttle 25 --deadline 6h --resume shop.state
  A nightly job:
    sketchdiff diff --config nightly.toml --quiet

The exit status is 0 for the same, 1 for different and 2 for trouble.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub tolerances: tolerance::Arguments,
    /// Look again at differing rows for up to this long, and report those that never agree
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = ROWS)]
    pub recheck: Option<Duration>,
    /// Print at most this many differences a table; all are counted [default: all, or 1000 in html]
    #[arg(long, value_name = "N", help_heading = OUTPUT)]
    pub limit: Option<u64>,
}

pub(crate) fn run(arguments: &Arguments, context: &Context) -> Result<Outcome, Failure> {
    let (common, job) = (&arguments.common, &arguments.common.tables.job(context)?);
    arguments.order("diff", job)?.run(context, |mut run| {
        let (context, format) = (&run.context.clone(), run.format);
        if arguments.patience(job).is_some() && !run.is_live {
            return Err(
                Error::Argument("--recheck needs a server on both sides".to_owned()).into(),
            );
        }
        let mut heading = Printer::new(context, format, "", &Rows::COLUMNS);
        heading.side = run.roster.labels().first().map(String::as_str);
        heading.headed().flush()?;
        let (findings, spool) =
            arguments.compare(&mut run, job, None, |entry, finding, spool| {
                if let Some(spool) = spool.filter(|_| format != Format::Html) {
                    spool.print(context, &finding.pieces)?;
                }
                announce(context, &entry.title(), finding, format, common)
            })?;
        run.close(&findings, spool.as_ref())
    })
}

impl Arguments {
    fn patience(&self, job: &JobFile) -> Option<Duration> {
        self.recheck.or(job.recheck)
    }

    pub(crate) fn order<'a>(
        &'a self,
        command: &'static str,
        job: &'a JobFile,
    ) -> Result<Order<'a>, Error> {
        let (patience, limit) = (self.patience(job), self.limit.or(job.limit));
        Ok(Order {
            command,
            common: &self.common,
            job,
            tolerances: self.tolerances.read()?,
            options: vec![
                (
                    "recheck",
                    patience.map(|time| time.as_secs_f64().to_string()),
                ),
                ("limit", limit.map(|limit| limit.to_string())),
            ],
            reserve: patience.map_or(Duration::ZERO, |time| {
                time.saturating_mul(2).saturating_add(RECHECK_MARGIN)
            }),
            fields: &SUMMARY,
            kinds: None,
        })
    }

    /// Lists each table's differences, up to `limit` or else the user's. `report` hears of each table, with
    /// the spool in which its rows wait if they must.
    pub(crate) fn compare(
        &self,
        run: &mut Run,
        job: &JobFile,
        limit: Option<u64>,
        report: impl Fn(Entry, &Finding, Option<&Spool>) -> Result<(), Failure>,
    ) -> Result<(Vec<Finding>, Option<Spool>), Failure> {
        let (context, format, patience) = (&run.context.clone(), run.format, self.patience(job));
        let is_html = format == Format::Html;
        let must_wait = is_html || !run.is_in_order || patience.is_some();
        let spool = must_wait.then(Spool::new).transpose()?;
        let listing = Listing {
            context,
            format,
            for_recheck: false,
            limit: (limit.or(self.limit).or(job.limit)).or(is_html.then_some(page::DEFAULT_LIMIT)),
            spool: spool.as_ref(),
        };
        let report = |entry: Entry, finding: &Finding| report(entry, finding, spool.as_ref());
        let findings = match patience {
            None => run.compare(&listing, report)?,
            Some(patience) => {
                let findings = compare_and_recheck(run, &listing, patience)?;
                (run.roster.entries().zip(&findings))
                    .try_for_each(|(entry, one)| report(entry, one))?;
                findings
            }
        };
        Ok((findings, spool))
    }
}

/// Says what became of a table, after its rows.
fn announce(
    context: &Context,
    table: &str,
    finding: &Finding,
    format: Format,
    common: &Common,
) -> Result<(), Failure> {
    let mut line = format!("{}: {}", harmless(table), finding.words());
    if finding.is_cut {
        line = format!("{line} ({} shown)", words::number(finding.shown));
    }
    match (finding.status, &finding.error) {
        (_, Some(report)) => context.event(Event::TableFailed(table, report)),
        (Status::Only(_), _) if format == Format::Text => {
            context.print((line + "\n").as_bytes())?
        }
        // It has no rows to print, so nothing else would explain the exit status.
        (Status::Only(_), _) => context.event(Event::Explanation(&line)),
        (Status::Different, _) => context.remark(&line),
        _ if common.verbose => context.remark(&line),
        _ => {}
    }
    Ok(())
}

/// Where and how differences are written.
struct Listing<'a> {
    context: &'a Context,
    format: Format,
    /// Whether they are written for a recheck to read, and not in the format.
    for_recheck: bool,
    limit: Option<u64>,
    /// Without one, they go to the observer.
    spool: Option<&'a Spool>,
}

type Visit<'a> = &'a mut dyn FnMut(&Difference) -> Result<(), Error>;

impl Listing<'_> {
    fn printer<'p>(&'p self, table: Planned<'p>) -> (Printer<'p>, Rows) {
        let mut printer = Printer::new(
            self.context,
            self.format,
            &table.entry.pair.name,
            &Rows::COLUMNS,
        );
        (printer.spool, printer.side) = (self.spool, table.entry.side);
        let rows = Rows::new(&table.entry.title(), table.plan, &printer);
        (printer, rows)
    }

    /// Writes and counts one table's differences. `next` visits one, and says whether it had one.
    ///
    /// Those of a key range have no heading, and under a limit each is a piece of its own, so that
    /// [`Task::join`] can cut them short.
    fn list(
        &self,
        table: Planned,
        mut next: impl FnMut(Visit) -> Result<bool, Error>,
    ) -> Result<Finding, Failure> {
        let (mut printer, mut rows) = self.printer(table);
        if table.is_part {
            rows.take_heading(self.format);
        }
        let (mut finding, mut counts) = (Finding::new(Status::Same), Counts::default());
        let mut has_more = true;
        while has_more {
            has_more = next(&mut |difference| {
                counts.add(difference.change, difference.copies);
                finding.is_cut = Some(finding.shown) == self.limit;
                if finding.is_cut {
                    return Ok(());
                }
                finding.shown += 1;
                if self.for_recheck {
                    recheck::write(table.entry.place, difference, &mut printer.block);
                    return Ok(());
                }
                rows.add(difference, &mut printer)
            })?;
            match table.is_part && self.limit.is_some() {
                true => printer.flush().map(drop)?,
                false => printer.flush_if_full()?,
            }
        }
        printer.flush()?;
        finding.pieces = printer.pieces;
        (finding.status, finding.counts) = (Status::of(counts), Some(counts));
        Ok(finding)
    }
}

impl Task for Listing<'_> {
    fn same(&self, rows: i64) -> Option<Finding> {
        Some(Finding {
            rows: Some([rows; 2]),
            counts: Some(Counts::default()),
            ..Finding::new(Status::Same)
        })
    }

    fn compare(&self, comparison: &mut Comparison, table: Planned) -> Result<Finding, Failure> {
        let mut differences = comparison.diff(table.plan)?;
        let finding = self.list(table, |visit| match differences.read()? {
            Some(difference) => visit(&difference).map(|()| true),
            None => Ok(false),
        })?;
        Ok(Finding {
            rows: Some(differences.table_rows()),
            ..finding
        })
    }

    fn adds_up(&self) -> bool {
        true
    }

    fn join(&self, table: Planned, mut sum: Finding) -> Result<Finding, Failure> {
        if let Some(limit) = self.limit.filter(|&limit| sum.shown > limit) {
            sum.pieces.truncate(limit as usize);
            (sum.shown, sum.is_cut) = (limit, true);
        }
        let heading = self.printer(table).1.take_heading(self.format);
        if let Some((heading, spool)) = heading
            .zip(self.spool)
            .filter(|_| sum.shown > 0 && !self.for_recheck)
        {
            sum.pieces.insert(0, spool.append(heading.as_bytes())?);
        }
        Ok(sum)
    }

    fn spool(&self) -> Option<&Spool> {
        self.spool
    }

    fn is_rechecked(&self) -> bool {
        self.for_recheck
    }
}

/// Compares under the snapshots, lets them go, and then lists the differences that persist.
fn compare_and_recheck(
    run: &mut Run,
    listing: &Listing,
    patience: Duration,
) -> Result<Vec<Finding>, Failure> {
    let (context, spool) = (listing.context, Spool::new()?);
    let suspects = Listing {
        for_recheck: true,
        limit: None,
        spool: Some(&spool),
        ..*listing
    };
    let mut findings = run.compare(&suspects, |_, _| Ok(()))?;
    context.connections.reserve(Duration::ZERO);
    for finding in findings
        .iter_mut()
        .filter(|one| one.status != Status::Different)
    {
        (finding.pieces, finding.shown) = (Vec::new(), 0);
    }
    for right in 0..run.targets.len() - 1 {
        let is_suspect = |entry: &Entry| {
            entry.right == right && findings[entry.place].status == Status::Different
        };
        let entries = Vec::from_iter(run.roster.entries().filter(is_suspect));
        let Err(failure) = recheck_side(run, &entries, &mut findings, (&spool, patience), listing)
        else {
            continue;
        };
        let is_unfinished = failure.is_deadline(context);
        let is_its_own = matches!(&failure, Failure::Comparison(Error::On(Which::Right, _)));
        if !(is_unfinished || (is_its_own && run.targets.len() > 2)) {
            return Err(failure);
        }
        let report = failure.explained(context).report();
        for entry in entries {
            let rows = findings[entry.place].counts.map_or(0, Counts::total);
            let mut report = report.clone();
            report.message += &format!(
                ", in the recheck of {}",
                words::counted(rows, "differing row")
            );
            findings[entry.place] = Finding {
                is_unfinished,
                ..Finding::failed(report)
            };
        }
    }
    Ok(findings)
}

/// Replaces the findings of some tables of one right side by what a recheck leaves of them.
fn recheck_side(
    run: &Run,
    entries: &[Entry],
    findings: &mut [Finding],
    (spool, patience): (&Spool, Duration),
    listing: &Listing,
) -> Result<(), Failure> {
    let Some(first) = entries.first() else {
        return Ok(());
    };
    // Pauses would eat up the time in which rows may come to agree.
    let mut context = listing.context.clone();
    context.manner.throttle = None;
    let context = &context.for_job(0);
    let show = context.rechecking(patience);
    show(
        entries
            .iter()
            .map(|entry| findings[entry.place].shown)
            .sum(),
    );
    let pieces = entries
        .iter()
        .flat_map(|entry| std::mem::take(&mut findings[entry.place].pieces));
    let suspects = Box::new(spool.reader(pieces.collect()));
    let mut pairs = run.roster.pairs.clone();
    for other in run
        .roster
        .entries()
        .filter(|other| other.right != first.right)
    {
        pairs[other.place].pairing = Pairing::Only(Which::Left);
    }
    let targets = [&run.targets[0], &run.targets[first.right + 1]];
    let [mut left, mut right] =
        sides::at_once(|which| context.connect(targets[which as usize], View::Latest))?;
    let mut persistent = recheck::run(
        [&mut left as _, &mut right as _],
        &pairs,
        suspects,
        patience,
        context,
        &show,
    )?;
    drop((left, right));

    for &entry in entries {
        let (place, before) = (entry.place, &mut findings[entry.place]);
        if let Some(report) = persistent.failure(place) {
            *before = Finding::failed(report.clone());
        } else if let Some(plan) = pairs[place].plan() {
            let table = Planned {
                entry,
                plan,
                is_part: false,
            };
            let last = listing.list(table, |visit| {
                Ok(persistent
                    .next_of(place, plan, visit)?
                    .transpose()?
                    .is_some())
            })?;
            let total = |finding: &Finding| finding.counts.map_or(0, Counts::total);
            *before = Finding {
                rows: before.rows,
                settled: (total(before) - total(&last)).max(0),
                started: before.started,
                cost: before.cost,
                is_resumed: before.is_resumed,
                doubt: before.doubt.take(),
                ..last
            };
        }
    }
    Ok(())
}
