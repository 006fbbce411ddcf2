//! A run's figures in the text format of Prometheus.

use super::closing::Closing;
use super::names::right_name;
use super::{Entry, Finding};
use crate::summary::{Cost, Outcome};
use crate::words::harmless;
use std::collections::BTreeMap;
use std::time::SystemTime;

const STATUSES: [&str; 6] = [
    "same",
    "different",
    "left_only",
    "right_only",
    "error",
    "unfinished",
];

type Labels = Vec<(&'static str, String)>;

#[derive(Default)]
struct Text(String);

impl Text {
    /// Adds a gauge, unless it has no sample. Samples with the same labels add up.
    fn gauge(&mut self, name: &str, help: &str, samples: impl IntoIterator<Item = (Labels, f64)>) {
        let mut sums = BTreeMap::new();
        for (labels, value) in samples {
            let each = labels.iter().map(|(label, text)| {
                let text = harmless(text).replace('\\', r"\\").replace('"', r#"\""#);
                format!("{label}=\"{text}\"")
            });
            *sums.entry(Vec::from_iter(each).join(",")).or_insert(0.0) += value;
        }
        if !sums.is_empty() {
            self.0 += &format!("# HELP sketchdiff_{name} {help}\n# TYPE sketchdiff_{name} gauge\n");
        }
        for (labels, value) in sums {
            self.0 += &match labels.is_empty() {
                true => format!("sketchdiff_{name} {value}\n"),
                false => format!("sketchdiff_{name}{{{labels}}} {value}\n"),
            };
        }
    }

    fn one(&mut self, name: &str, help: &str, value: f64) {
        self.gauge(name, help, [(Vec::new(), value)]);
    }

    fn of(outcome: Outcome, cost: Cost) -> Self {
        let (mut text, now) = (
            Self::default(),
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        );
        text.one(
            "exit_status",
            "0 for the same, 1 for different and 2 for trouble.",
            outcome.exit_status().into(),
        );
        text.one(
            "last_run_timestamp_seconds",
            "When the run ended.",
            now.as_secs() as f64,
        );
        text.one(
            "run_duration_seconds",
            "How long it took.",
            cost.time.as_secs_f64(),
        );
        text.one(
            "transferred_bytes",
            "What crossed its connections.",
            cost.bytes as f64,
        );
        text
    }
}

/// For a run that could not go on.
pub fn of_failure(cost: Cost) -> String {
    Text::of(Outcome::Trouble, cost).0
}

fn labels(entry: Entry, more: Option<(&'static str, &str)>) -> Labels {
    let right_table = right_name(entry.pair).map(|name| ("right_table", name));
    let all = [
        Some(("table", &*entry.pair.name)),
        right_table,
        entry.side.map(|side| ("side", side)),
        more,
    ];
    Vec::from_iter(
        all.into_iter()
            .flatten()
            .map(|(label, text)| (label, text.to_owned())),
    )
}

pub fn of_run(closing: &Closing) -> String {
    let mut text = Text::of(closing.outcome(), closing.cost);
    let oldest = closing
        .oldest()
        .duration_since(SystemTime::UNIX_EPOCH)
        .unwrap_or_default();
    text.one(
        "oldest_result_timestamp_seconds",
        "When the earliest of the work began, in a resumed run too.",
        oldest.as_secs() as f64,
    );
    let is_limited = closing.record.settings.limits().is_some();
    text.one(
        "limited",
        "1 if a filter, an exclusion or a tolerance applied.",
        is_limited.into(),
    );
    let status = |finding: &Finding| {
        if finding.is_unfinished {
            "unfinished"
        } else {
            finding.status.name()
        }
    };
    let tables = STATUSES.map(|name| {
        let count = closing
            .findings
            .iter()
            .filter(|one| status(one) == name)
            .count();
        (vec![("status", name.to_owned())], count as f64)
    });
    text.gauge("tables", "The tables of each status.", tables);
    let all = || closing.roster.entries().zip(closing.findings);
    let statuses = all().map(|(entry, one)| (labels(entry, Some(("status", status(one)))), 1.0));
    text.gauge("table_status", "1 for a table's status.", statuses);
    let counts = all().flat_map(|(entry, one)| {
        let each = one.counts.map(|own| {
            [
                ("changed", own.changed),
                ("left_only", own.left_only),
                ("right_only", own.right_only),
            ]
        });
        (each.into_iter().flatten())
            .map(move |(change, count)| (labels(entry, Some(("change", change))), count as f64))
    });
    text.gauge(
        "table_differing_rows",
        "A table's rows that differ.",
        counts,
    );
    let rows = all().flat_map(|(entry, one)| {
        let each = ["left", "right"]
            .into_iter()
            .zip(one.rows.into_iter().flatten());
        each.map(move |(place, count)| (labels(entry, Some(("place", place))), count as f64))
    });
    text.gauge(
        "table_rows",
        "A table's rows on the left and on the right.",
        rows,
    );
    let estimates =
        all().filter_map(|(entry, one)| Some((labels(entry, None), one.estimate?.estimate as f64)));
    text.gauge(
        "table_estimated_row_versions",
        "About how many row versions differ.",
        estimates,
    );
    let times = all().map(|(entry, one)| (labels(entry, None), one.cost.time.as_secs_f64()));
    text.gauge("table_duration_seconds", "How long a table took.", times);
    text.0
}
