//! `sketchdiff estimate` and `sketchdiff equal`, which print one line a table.

use crate::context::Context;
use crate::failure::Failure;
use crate::observer::Event;
use crate::output::{Format, csv};
use crate::run::{Common, Entry, Finding, Order, Planned, Run, Task};
use crate::summary::Outcome;
use crate::words::harmless;
use serde_json::Value;
use sketchdiff_compare::database::Status;
use sketchdiff_compare::{self as compare, Comparison, Method, MethodOptions};

const METHOD: &str = "Method";
const ESTIMATE_FIELDS: [&str; 7] = [
    "table", "status", "estimate", "low", "high", "jaccard", "detail",
];
const EQUAL_FIELDS: [&str; 3] = ["table", "status", "detail"];
const ESTIMATE_EXAMPLES: &str = "\
A changed row counts twice: once as it is on each side.

Examples:
  sketchdiff estimate postgresql://old/shop postgresql://new/shop
  sketchdiff estimate shop shop_copy -t orders --format jsonl

The exit status is 0 for the same, 1 for different and 2 for trouble.";
const EQUAL_EXAMPLES: &str = "\
Examples:
  sketchdiff equal service=primary service=restored --quiet && echo restored
  sketchdiff equal shop shop_copy -t ledger --method digest

The exit status is 0 for the same, 1 for different and 2 for trouble.";

#[derive(clap::Args)]
pub struct Shared {
    #[command(flatten)]
    pub common: Common,
    /// What the answer must hold against: chance, any rows, or any rows with no shared secret
    #[arg(long, default_value = "fast", value_parser = ["fast", "digest", "adversarial"], help_heading = METHOD)]
    pub method: String,
    /// For adversarial: the most row versions that may differ [default: all]
    #[arg(long, value_name = "N", help_heading = METHOD)]
    pub max_difference: Option<i64>,
    /// For adversarial: the accepted chance of a wrong answer
    #[arg(long, value_name = "P", help_heading = METHOD)]
    pub error_probability: Option<f64>,
    /// For adversarial: how the expander graph is built
    #[arg(long, value_name = "KIND", help_heading = METHOD)]
    pub graph: Option<String>,
}

#[derive(clap::Args)]
#[command(after_help = ESTIMATE_EXAMPLES)]
pub struct Estimate {
    #[command(flatten)]
    pub shared: Shared,
    /// For adversarial: the factor within which the estimate must lie
    #[arg(long, value_name = "X", help_heading = METHOD)]
    pub ratio: Option<f64>,
}

#[derive(clap::Args)]
#[command(after_help = EQUAL_EXAMPLES)]
pub struct Equal {
    #[command(flatten)]
    pub shared: Shared,
}

impl Estimate {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let task = Estimating(self.shared.method(self.ratio)?);
        self.shared
            .run(context, ("estimate", self.ratio), &task, &ESTIMATE_FIELDS)
    }
}

impl Equal {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let task = Equating(self.shared.method(None)?);
        self.shared
            .run(context, ("equal", None), &task, &EQUAL_FIELDS)
    }
}

impl Shared {
    fn method(&self, ratio: Option<f64>) -> compare::Result<Method> {
        let options = MethodOptions {
            max_difference: self.max_difference,
            error_probability: self.error_probability,
            graph: self.graph.clone(),
            ratio,
        };
        Method::parse(&self.method, options)
    }

    fn run(
        &self,
        context: &Context,
        (command, ratio): (&'static str, Option<f64>),
        task: &impl Task,
        fields: &[&str],
    ) -> Result<Outcome, Failure> {
        let number = |number: Option<f64>| number.map(|number| number.to_string());
        let order = Order {
            command,
            common: &self.common,
            job: &self.common.tables.job(context)?,
            tolerances: Default::default(),
            options: vec![
                ("method", Some(self.method.clone())),
                (
                    "max_difference",
                    self.max_difference.map(|bound| bound.to_string()),
                ),
                ("error_probability", number(self.error_probability)),
                ("graph", self.graph.clone()),
                ("ratio", number(ratio)),
            ],
            reserve: Default::default(),
            fields,
            kinds: None,
        };
        order.run(context, |run| print_all(run, task, fields))
    }
}

fn print_all(mut run: Run, task: &impl Task, fields: &[&str]) -> Result<Outcome, Failure> {
    let (context, format, limits) = (
        run.context.clone(),
        run.format,
        run.record.settings.limits(),
    );
    if format == Format::Csv {
        let side = run.roster.labels().first().map(|_| "side");
        context.print(([fields, side.as_slice()].concat().join(",") + "\n").as_bytes())?;
    }
    let findings = run.compare(task, |entry, finding| {
        if let Some(report) = &finding.error {
            context.event(Event::TableFailed(&entry.title(), report));
        }
        Ok(context.print(&line(format, entry, finding, fields, limits.as_deref()))?)
    })?;
    run.close(&findings, None)
}

fn line(
    format: Format,
    entry: Entry,
    finding: &Finding,
    fields: &[&str],
    limits: Option<&str>,
) -> Vec<u8> {
    match format {
        Format::Text if finding.error.is_none() => {
            format!("{}: {}\n", harmless(&entry.title()), finding.words()).into()
        }
        Format::Jsonl => {
            let limits = Vec::from_iter(limits.map(|words| ("limited_by", words.into())));
            (finding.json(entry, fields, limits) + "\n").into()
        }
        Format::Csv => {
            let cells = finding.fields(Some(&entry.pair.name), fields).into_iter();
            let cells = cells.chain(entry.side.map(Value::from));
            let cells = cells.map(|value| match value {
                Value::Null => String::new(),
                Value::String(text) => text,
                other => other.to_string(),
            });
            let mut out = Vec::new();
            csv::record(&Vec::from_iter(cells), &mut out);
            out
        }
        Format::Text | Format::Html => Vec::new(),
    }
}

fn status(is_same: bool) -> Status {
    if is_same {
        Status::Same
    } else {
        Status::Different
    }
}

fn estimated(estimate: compare::Estimate) -> Finding {
    Finding {
        estimate: Some(estimate),
        ..Finding::new(status(estimate.estimate == 0))
    }
}

struct Estimating(Method);

impl Task for Estimating {
    fn same(&self, _: i64) -> Option<Finding> {
        (self.0 == Method::Fast).then(|| estimated(compare::Estimate::SAME))
    }

    fn compare(&self, comparison: &mut Comparison, table: Planned) -> Result<Finding, Failure> {
        Ok(estimated(comparison.estimate(table.plan, &self.0)?))
    }

    fn adds_up(&self) -> bool {
        false
    }
}

struct Equating(Method);

impl Task for Equating {
    fn same(&self, _: i64) -> Option<Finding> {
        (self.0 == Method::Fast).then(|| Finding::new(Status::Same))
    }

    fn compare(&self, comparison: &mut Comparison, table: Planned) -> Result<Finding, Failure> {
        let (is_equal, rows) = comparison.equal_and_rows(table.plan, &self.0)?;
        Ok(Finding {
            rows: rows.filter(|_| table.is_part),
            ..Finding::new(status(is_equal))
        })
    }

    fn join(&self, _: Planned, sum: Finding) -> Result<Finding, Failure> {
        Ok(Finding { rows: None, ..sum })
    }

    /// The bound and the chance of error of the other method are for a whole table.
    fn adds_up(&self) -> bool {
        !matches!(self.0, Method::Adversarial(_))
    }
}
