//! `sketchdiff verify`: the rows as `diff` compares them, and then all else that a migration must bring.

use crate::context::Context;
use crate::diff;
use crate::failure::Failure;
use crate::observer::Event;
use crate::output::Format;
use crate::output::discrepancy::{self, Line};
use crate::run::{Entry, Finding, Run};
use crate::selection::JobFile;
use crate::summary::Outcome;
use crate::words::counted;
use sketchdiff_compare::database::{Discrepancy, Kind, Status, Survey};
use sketchdiff_compare::diff::Change;
use sketchdiff_compare::{Error, Which};
use std::collections::BTreeSet;

const KINDS: &str = "Kinds";
const EXAMPLES: &str = "\
Examples:
  Can I switch over?
    sketchdiff verify postgresql://old/shop postgresql://new/shop
  All but the rows, and with owners and privileges:
    sketchdiff verify service=old service=new --skip rows --also owner,grant
  A live replica, as a report:
    sketchdiff verify service=primary service=replica --recheck 30 --format html > report.html

The kinds are rows, sequence, large_object, schema, table, partition, column, constraint, index, trigger,
policy, rule, view, materialized_view, function, type, extension and event_trigger. The kinds owner, grant
and comment are off by default.

The exit status is 0 for no finding, 1 for some, and 2 if anything could not be checked.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[group(id = "verify")]
pub struct Arguments {
    #[command(flatten)]
    pub diff: diff::Arguments,
    /// Check only these kinds
    #[arg(long, value_name = "KINDS", value_delimiter = ',', help_heading = KINDS)]
    pub only: Vec<Kind>,
    /// Check these kinds too
    #[arg(long, value_name = "KINDS", value_delimiter = ',', help_heading = KINDS)]
    pub also: Vec<Kind>,
    /// Leave these kinds out
    #[arg(long, value_name = "KINDS", value_delimiter = ',', help_heading = KINDS)]
    pub skip: Vec<Kind>,
}

impl Arguments {
    fn kinds(&self, job: &JobFile) -> Result<BTreeSet<Kind>, Error> {
        let only = [&self.only, &job.only]
            .into_iter()
            .find(|list| !list.is_empty());
        let mut kinds = only.map_or_else(Kind::usual, |list| list.iter().copied().collect());
        kinds.extend(self.also.iter().chain(&job.also));
        kinds.retain(|kind| !self.skip.contains(kind) && !job.skip.contains(kind));
        let scope = self.diff.common.tables.scope(job)?;
        let mut named = only
            .into_iter()
            .flatten()
            .filter(|kind| kinds.contains(kind));
        if let Some(kind) = named.find(|&&kind| scope.rules_out(kind)) {
            return Err(Error::Argument(format!(
                "a run on these tables or schemas checks no {}",
                kind.name()
            )));
        }
        match kinds.is_empty() {
            true => Err(Error::Argument("no kind is left to check".to_owned())),
            false => Ok(kinds),
        }
    }

    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let job = &self.diff.common.tables.job(context)?;
        let mut order = self.diff.order("verify", job)?;
        order.kinds = Some(self.kinds(job)?);
        order.run(context, |run| self.report(run, job))
    }

    fn report(&self, mut run: Run, job: &JobFile) -> Result<Outcome, Failure> {
        if !run.is_live {
            return Err(Error::Argument("verify needs a server on both sides".to_owned()).into());
        }
        let (context, format) = (&run.context.clone(), run.format);
        // Only a page has room for the rows themselves.
        let limit = (format != Format::Html).then_some(0);
        let (findings, spool) = self
            .diff
            .compare(&mut run, job, limit, |entry, finding, _| {
                if let Some(report) = &finding.error {
                    context.event(Event::TableFailed(
                        &format!("not checked: rows {}", entry.title()),
                        report,
                    ));
                }
                Ok(())
            })?;
        discrepancy::heading(context, format, !run.roster.labels().is_empty())?;
        for (right, survey) in run.surveys.iter().enumerate() {
            let side = run.roster.labels().get(right).map(String::as_str);
            for unchecked in &survey.unchecked {
                let label = side.map_or(String::new(), |side| format!(" [{side}]"));
                let what = format!(
                    "not checked: {} {}{label}",
                    unchecked.kind.name(),
                    unchecked.name
                );
                context.event(Event::TableFailed(&what, &unchecked.reason));
            }
            let own = run
                .roster
                .entries()
                .zip(&findings)
                .filter(|(entry, _)| entry.right == right);
            let rows =
                Vec::from_iter(own.filter_map(|(entry, finding)| of_rows(entry, finding, survey)));
            let objects = survey
                .discrepancies
                .iter()
                .map(|discrepancy| (discrepancy, None));
            for (discrepancy, detail) in
                objects.chain(rows.iter().map(|(one, detail)| (one, Some(&**detail))))
            {
                let line = Line {
                    discrepancy,
                    detail,
                    side,
                };
                context.print(&line.in_format(format, context.screen))?;
            }
        }
        run.close(&findings, spool.as_ref())
    }
}

/// The finding for a table whose rows differ, and how they do. One that a side lacks has a finding already.
fn of_rows(entry: Entry, finding: &Finding, survey: &Survey) -> Option<(Discrepancy, String)> {
    let name = &entry.pair.name;
    let is_told = || {
        let mut all = survey.discrepancies.iter();
        all.any(|one| one.kind.is_relation() && one.name == *name && one.change != Change::Changed)
    };
    let (sides, detail) = match finding.status {
        Status::Different => (
            finding
                .rows
                .unwrap_or_default()
                .map(|rows| Some(counted(rows, "row"))),
            finding.words(),
        ),
        Status::Only(own) if !is_told() => {
            let sides = Which::BOTH.map(|which| (which == own).then(|| "present".to_owned()));
            (
                sides,
                format!("missing or not populated on the {} side", own.other()),
            )
        }
        _ => return None,
    };
    Some((Discrepancy::new(Kind::Rows, name.clone(), sides), detail))
}
