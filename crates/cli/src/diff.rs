//! `sketchdiff diff`.

use crate::context::Context;
use crate::failure::Failure;
use crate::libpq::View;
use crate::observer::Event;
use crate::output::{Format, OUTPUT, Printer, Rows, Spool};
use crate::run::{Common, Finding, Planned, Run, Task, page};
use crate::selection::{ROWS, seconds};
use crate::summary::Outcome;
use crate::words::{self, harmless};
use crate::{sides, tolerance};
use sketchdiff_compare::database::{Status, TablePair};
use sketchdiff_compare::diff::{Counts, Difference};
use sketchdiff_compare::{Comparison, Error, recheck};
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
    let (common, job) = (&arguments.common, arguments.common.tables.job(context)?);
    let mut run = Run::start(context, common, &job, arguments.tolerances.read()?)?;
    let (format, patience) = (run.format, arguments.recheck.or(job.recheck));
    if patience.is_some() && !run.is_live {
        return Err(Error::Argument("--recheck needs a server on both sides".to_owned()).into());
    }
    let is_html = format == Format::Html;
    let must_wait = is_html || run.jobs > 1 || patience.is_some();
    let spool = must_wait.then(Spool::new).transpose()?;
    let limit = arguments.limit.or(job.limit);
    let listing = Listing {
        context,
        format,
        for_recheck: false,
        limit: limit.or(is_html.then_some(page::DEFAULT_LIMIT)),
        spool: spool.as_ref(),
    };
    let report = |pair: &TablePair, finding: &Finding| {
        if let Some(spool) = spool.as_ref().filter(|_| !is_html) {
            spool.print(context, &finding.pieces)?;
        }
        announce(context, &pair.name, finding, format, common)
    };
    Printer::new(context, format, "", &Rows::COLUMNS)
        .headed()
        .flush()?;
    let findings = match patience {
        None => run.compare(&listing, report)?,
        Some(patience) => {
            let findings = compare_and_recheck(&mut run, &listing, patience)?;
            (run.pairs.iter().zip(&findings)).try_for_each(|(pair, one)| report(pair, one))?;
            findings
        }
    };
    run.close(&findings, &SUMMARY, spool.as_ref())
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
    /// Writes and counts one table's differences. `next` visits one, and says whether it had one.
    fn list(
        &self,
        table: Planned,
        mut next: impl FnMut(Visit) -> Result<bool, Error>,
    ) -> Result<Finding, Failure> {
        let mut printer = Printer::new(self.context, self.format, table.name, &Rows::COLUMNS);
        printer.spool = self.spool;
        let mut rows = Rows::new(table.name, table.plan, &printer);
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
                    recheck::write(table.place, difference, &mut printer.block);
                    return Ok(());
                }
                rows.add(difference, &mut printer)
            })?;
            printer.flush_if_full()?;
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
    let each = findings.iter_mut();
    let pieces = each
        .flat_map(|one| std::mem::take(&mut one.pieces))
        .collect();
    let is_suspect = |finding: &Finding| finding.status == Status::Different;
    if !findings.iter().any(is_suspect) {
        return Ok(findings);
    }
    let show = context.rechecking(patience);
    show(findings.iter().map(|finding| finding.shown).sum());
    let [mut left, mut right] =
        sides::at_once(|which| context.connect(&run.targets[which as usize], View::Latest))?;
    let (sides, suspects) = ([&mut left as _, &mut right as _], spool.reader(pieces));
    let mut persistent = recheck::run(
        sides,
        &run.pairs,
        Box::new(suspects),
        patience,
        context,
        &show,
    )?;
    drop((left, right));

    for (place, (pair, first)) in run.pairs.iter().zip(&mut findings).enumerate() {
        if let Some(report) = persistent.failure(place) {
            *first = Finding::failed(report.clone());
        } else if let Some(plan) = pair.plan().filter(|_| is_suspect(first)) {
            let name = &pair.name;
            let last = listing.list(Planned { place, name, plan }, |visit| {
                Ok(persistent
                    .next_of(place, plan, visit)?
                    .transpose()?
                    .is_some())
            })?;
            let total = |finding: &Finding| finding.counts.map_or(0, Counts::total);
            *first = Finding {
                rows: first.rows,
                settled: (total(first) - total(&last)).max(0),
                ..last
            };
        }
    }
    Ok(findings)
}
