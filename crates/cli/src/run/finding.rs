//! What became of one table.

use super::names::right_name;
use crate::output::Piece;
use crate::words::{counted, harmless, number};
use serde_json::{Value, json};
use sketchdiff_compare::database::{Status, TablePair};
use sketchdiff_compare::diff::Counts;
use sketchdiff_compare::{Estimate, Plan, Report};

pub struct Finding {
    pub status: Status,
    /// The rows that each side has.
    pub rows: Option<[i64; 2]>,
    pub counts: Option<Counts>,
    pub estimate: Option<Estimate>,
    pub error: Option<Report>,
    /// The differing rows that a recheck cleared.
    pub settled: i64,
    /// The differences printed, and whether a limit held others back.
    pub shown: u64,
    pub is_cut: bool,
    /// Output that waits in a spool.
    pub pieces: Vec<Piece>,
}

impl Finding {
    pub fn new(status: Status) -> Self {
        Self {
            status,
            rows: None,
            counts: None,
            estimate: None,
            error: None,
            settled: 0,
            shown: 0,
            is_cut: false,
            pieces: Vec::new(),
        }
    }

    pub fn failed(report: Report) -> Self {
        Self {
            error: Some(report),
            ..Self::new(Status::Error)
        }
    }

    pub fn words(&self) -> String {
        match (self.status, self.counts, self.estimate) {
            (Status::Same, ..) => "the same".to_owned(),
            (Status::Only(which), ..) => format!("on the {which} side only"),
            (Status::Error, ..) => "could not be compared".to_owned(),
            (_, Some(counts), _) => counts_words(counts),
            (_, _, Some(found)) => {
                // Rounded down, so that tables that differ never show 100%.
                let share = |jaccard: f64| (jaccard * 1e4).floor().min(9999.0) / 100.0;
                let alike = (found.jaccard).map(|jaccard| format!(", {}% alike", share(jaccard)));
                format!(
                    "about {} ({} to {}){}",
                    counted(found.estimate, "differing row version"),
                    number(found.low),
                    number(found.high),
                    alike.unwrap_or_default()
                )
            }
            _ => "different".to_owned(),
        }
    }

    pub fn settled_words(&self) -> String {
        format!("{} agreed on a recheck", counted(self.settled, "row"))
    }

    /// The fields that scripts get, by name.
    pub fn fields(&self, table: &str, names: &[&str]) -> Vec<Value> {
        let (counts, estimate) = (self.counts, self.estimate);
        let field = |&name: &&str| match name {
            "table" => json!(table),
            "status" => json!(self.status.name()),
            "left_only" => json!(counts.map(|counts| counts.left_only)),
            "right_only" => json!(counts.map(|counts| counts.right_only)),
            "changed" => json!(counts.map(|counts| counts.changed)),
            "left_rows" => json!(self.rows.map(|rows| rows[0])),
            "right_rows" => json!(self.rows.map(|rows| rows[1])),
            "estimate" => json!(estimate.map(|found| found.estimate)),
            "low" => json!(estimate.map(|found| found.low)),
            "high" => json!(estimate.map(|found| found.high)),
            "jaccard" => json!(estimate.and_then(|found| found.jaccard)),
            "detail" => json!(self.error.as_ref().map(|report| &report.message)),
            _ => Value::Null,
        };
        names.iter().map(field).collect()
    }

    /// The same as one JSON object, safe for a terminal. It has `right_table` and `warnings` where
    /// there is something to say.
    pub fn json(&self, pair: &TablePair, names: &[&str]) -> String {
        let warnings = pair.plan().map(Plan::warnings).unwrap_or_default();
        let warnings: Vec<_> = warnings.into_iter().map(|one| one.message).collect();
        let more = [
            right_name(pair).map(|name| ("right_table", json!(name))),
            (!warnings.is_empty()).then(|| ("warnings", json!(warnings))),
        ];
        let members = names.iter().copied().zip(self.fields(&pair.name, names));
        let members: Vec<_> = (members.chain(more.into_iter().flatten()))
            .map(|(name, value)| format!("\"{name}\":{value}"))
            .collect();
        harmless(&format!("{{{}}}", members.join(",")))
    }
}

pub fn counts_words(counts: Counts) -> String {
    let [changed, left, right] = [counts.changed, counts.left_only, counts.right_only].map(number);
    format!("{changed} changed, {left} left only, {right} right only")
}
