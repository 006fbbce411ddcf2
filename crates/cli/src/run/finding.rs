//! What became of one table.

use super::Entry;
use super::names::right_name;
use crate::output::Piece;
use crate::summary::Cost;
use crate::words::{counted, harmless, number};
use serde_json::{Value, json};
use sketchdiff_compare::database::Status;
use sketchdiff_compare::diff::Counts;
use sketchdiff_compare::{Estimate, Plan, Report};
use std::time::SystemTime;

pub struct Finding {
    pub status: Status,
    /// The rows that each side has.
    pub rows: Option<[i64; 2]>,
    /// For key ranges, the rows on the pages that were counted with them.
    pub page_rows: Option<[i64; 2]>,
    /// What stands for each side's snapshot in those counts, if all of them had the same.
    pub snapshots: [Option<i64>; 2],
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
    pub started: SystemTime,
    pub finished: SystemTime,
    /// Its time is that of the work alone.
    pub cost: Cost,
    /// Whether an earlier run did some of that.
    pub is_resumed: bool,
    /// Why it may be wrong.
    pub doubt: Option<String>,
    /// Whether its error is that the deadline came first.
    pub is_unfinished: bool,
}

impl Finding {
    pub fn new(status: Status) -> Self {
        Self {
            status,
            rows: None,
            page_rows: None,
            snapshots: [None; 2],
            counts: None,
            estimate: None,
            error: None,
            settled: 0,
            shown: 0,
            is_cut: false,
            pieces: Vec::new(),
            started: SystemTime::now(),
            finished: SystemTime::now(),
            cost: Cost::default(),
            is_resumed: false,
            doubt: None,
            is_unfinished: false,
        }
    }

    pub fn failed(report: Report) -> Self {
        Self {
            error: Some(report),
            ..Self::new(Status::Error)
        }
    }

    /// The finding for its rows and those of the next key range together. The first error stands.
    pub fn and(mut self, next: Self) -> Self {
        if self.error.is_none() {
            (self.error, self.is_unfinished) = (next.error, next.is_unfinished);
        }
        self.status = match (&self.error, self.status) {
            (Some(_), _) => Status::Error,
            (None, Status::Same) => next.status,
            (None, status) => status,
        };
        let both = |own: Option<[i64; 2]>, more: Option<[i64; 2]>| {
            Some([own?[0] + more?[0], own?[1] + more?[1]])
        };
        (self.rows, self.page_rows) = (
            both(self.rows, next.rows),
            both(self.page_rows, next.page_rows),
        );
        self.snapshots = [0, 1]
            .map(|side| self.snapshots[side].filter(|&own| Some(own) == next.snapshots[side]));
        self.counts = self
            .counts
            .zip(next.counts)
            .map(|(own, more)| sum(own, more));
        self.shown += next.shown;
        self.is_cut |= next.is_cut;
        self.pieces.extend(next.pieces);
        self.started = self.started.min(next.started);
        self.finished = self.finished.max(next.finished);
        self.cost.time += next.cost.time;
        self.cost.bytes += next.cost.bytes;
        self.is_resumed |= next.is_resumed;
        self
    }

    pub fn words(&self) -> String {
        match (self.status, self.counts, self.estimate) {
            (Status::Same, ..) => "the same".to_owned(),
            (Status::Only(which), ..) => format!("on the {which} side only"),
            (Status::Error, ..) if self.is_unfinished => "unfinished".to_owned(),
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
    pub fn fields(&self, table: Option<&str>, names: &[&str]) -> Vec<Value> {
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

    /// The same as one JSON object, safe for a terminal. It has `right_table`, `warnings`, `side` and
    /// `unfinished` where there is something to say, and then `more`.
    pub fn json(&self, entry: Entry, names: &[&str], more: Vec<(&'static str, Value)>) -> String {
        let warnings = entry.pair.plan().map(Plan::warnings).unwrap_or_default();
        let warnings: Vec<_> = warnings
            .into_iter()
            .map(|one| one.message)
            .chain(self.doubt.clone())
            .collect();
        let own = [
            right_name(entry.pair).map(|name| ("right_table", json!(name))),
            (!warnings.is_empty()).then(|| ("warnings", json!(warnings))),
            entry.side.map(|side| ("side", json!(side))),
            self.is_unfinished.then_some(("unfinished", json!(true))),
        ];
        self.object(
            Some(&entry.pair.name),
            names,
            own.into_iter().flatten().chain(more).collect(),
        )
    }

    /// The fields and `more`, in that order.
    pub fn object(
        &self,
        table: Option<&str>,
        names: &[&str],
        more: Vec<(&'static str, Value)>,
    ) -> String {
        let members = names.iter().copied().zip(self.fields(table, names));
        let members: Vec<_> = (members.chain(more))
            .map(|(name, value)| format!("\"{name}\":{value}"))
            .collect();
        harmless(&format!("{{{}}}", members.join(",")))
    }
}

pub fn sum(own: Counts, more: Counts) -> Counts {
    Counts {
        left_only: own.left_only + more.left_only,
        right_only: own.right_only + more.right_only,
        changed: own.changed + more.changed,
    }
}

pub fn counts_words(counts: Counts) -> String {
    let [changed, left, right] = [counts.changed, counts.left_only, counts.right_only].map(number);
    format!("{changed} changed, {left} left only, {right} right only")
}
