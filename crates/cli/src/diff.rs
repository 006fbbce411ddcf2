//! `sketchdiff diff`.

use crate::arguments::{Common, OUTPUT};
use crate::failure::{Failure, say};
use crate::libpq::{Transaction, View};
use crate::output::{self, Format, Printer, Spool, harmless, words};
use crate::process::Process;
use crate::run::{Finding, Planned, Run, Task};
use crate::selection::ROWS;
use crate::{progress, sides, tolerance};
use sketchdiff_compare::database::{Status, TablePair};
use sketchdiff_compare::diff::{Counts, Difference};
use sketchdiff_compare::{Comparison, Error, recheck};
use std::time::{Duration, Instant};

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
    common: Common,
    #[command(flatten)]
    tolerances: tolerance::Arguments,
    /// Look again at differing rows for up to this long, and report those that never agree
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = ROWS)]
    recheck: Option<Duration>,
    /// Print at most this many differences a table; all are counted [default: all, or 1000 in html]
    #[arg(long, value_name = "N", help_heading = OUTPUT)]
    limit: Option<u64>,
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().map(Duration::try_from_secs_f64);
    duration
        .and_then(Result::ok)
        .ok_or("expected a number of seconds")
}

pub fn run(arguments: &Arguments) -> Result<u8, Failure> {
    let (common, job) = (&arguments.common, arguments.common.tables.job()?);
    let mut run = Run::start(common, &job, arguments.tolerances.read()?)?;
    let (format, patience) = (run.format, arguments.recheck.or(job.recheck));
    if patience.is_some() && !run.is_live {
        return Err(Error::Argument("--recheck needs a server on both sides".to_owned()).into());
    }
    let is_html = format == Format::Html;
    let must_wait = is_html || run.jobs > 1 || patience.is_some();
    let spool = must_wait.then(Spool::new).transpose()?;
    let limit = arguments.limit.or(job.limit);
    let listing = Listing {
        format: Some(format),
        limit: limit.or(is_html.then_some(output::html::DEFAULT_LIMIT)),
        spool: spool.as_ref(),
    };
    let report = |pair: &TablePair, finding: &Finding| {
        if let Some(spool) = spool.as_ref().filter(|_| !is_html) {
            spool.print(&finding.pieces)?;
        }
        announce(&pair.name, finding, format, common)
    };
    if format == Format::Csv {
        output::print(output::csv::HEADER.as_bytes())?;
    }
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
    table: &str,
    finding: &Finding,
    format: Format,
    common: &Common,
) -> Result<(), Failure> {
    let mut line = format!("{}: {}", harmless(table), finding.words());
    if finding.is_cut {
        line = format!("{line} ({} shown)", words::number(finding.shown));
    }
    match (finding.status, finding.error.clone()) {
        (_, Some(report)) => Failure::Comparison(report.into()).print(Some(table)),
        (Status::Only(_), _) if format == Format::Text => output::print((line + "\n").as_bytes())?,
        // It has no rows to print, so nothing else would explain the exit status.
        (Status::Only(_), _) => say(&line),
        (Status::Different, _) if !common.quiet => say(&line),
        _ if common.verbose => say(&line),
        _ => {}
    }
    Ok(())
}

/// Where and how differences are written.
struct Listing<'a> {
    /// Without one, they are written for a recheck to read.
    format: Option<Format>,
    limit: Option<u64>,
    /// Without one, they go to stdout.
    spool: Option<&'a Spool>,
}

/// The table's place.
struct Suspects(usize);

impl Printer for Suspects {
    fn difference(&mut self, difference: &Difference, out: &mut Vec<u8>) -> Result<(), Error> {
        recheck::write(self.0, difference, out);
        Ok(())
    }
}

type Visit<'a> = &'a mut dyn FnMut(&Difference) -> Result<(), Error>;

impl Listing<'_> {
    /// Writes and counts one table's differences. `next` visits one, and says whether it had one.
    fn list(
        &self,
        table: Planned,
        mut next: impl FnMut(Visit) -> Result<bool, Error>,
    ) -> Result<Finding, Failure> {
        let mut printer = match self.format {
            Some(format) => output::printer(format, table.name, table.plan),
            None => Box::new(Suspects(table.place)),
        };
        let (mut finding, mut counts) = (Finding::new(Status::Same), Counts::default());
        let (mut block, mut has_more) = (Vec::new(), true);
        while has_more {
            has_more = next(&mut |difference| {
                counts.add(difference.change, difference.copies);
                finding.is_cut = Some(finding.shown) == self.limit;
                if finding.is_cut {
                    return Ok(());
                }
                finding.shown += 1;
                printer.difference(difference, &mut block)
            })?;
            if block.len() >= output::BLOCK || !has_more {
                match self.spool {
                    Some(spool) => finding.pieces.push(spool.append(&block)?),
                    None => output::print(&block)?,
                }
                block.clear();
            }
        }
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
    let spool = Spool::new()?;
    let suspects = Listing {
        format: None,
        limit: None,
        spool: Some(&spool),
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
    let started = Instant::now();
    let show = |left: u64| {
        let message = format!("rechecking {}", words::counted(left, "row"));
        progress::step(message, started.elapsed().div_duration_f64(patience));
    };
    show(findings.iter().map(|finding| finding.shown).sum());
    let [mut left, mut right] =
        sides::at_once(|which| Transaction::open(&run.targets[which as usize], View::Latest))?;
    let (sides, suspects) = ([&mut left as _, &mut right as _], spool.reader(pieces));
    let mut persistent = recheck::run(
        sides,
        &run.pairs,
        Box::new(suspects),
        patience,
        &Process,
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
