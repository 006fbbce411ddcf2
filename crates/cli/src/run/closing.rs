//! What a whole run came to.

use super::finding::{Finding, counts_words};
use crate::summary::{Cost, Outcome, Summary};
use crate::words::{counted, number};
use sketchdiff_compare::Which;
use sketchdiff_compare::database::{Omissions, Status};
use sketchdiff_compare::diff::Counts;

pub struct Closing<'a> {
    pub findings: &'a [Finding],
    /// What each side is, and how it was read.
    pub sides: [String; 2],
    pub omissions: Omissions,
    pub cost: Cost,
}

impl Closing<'_> {
    fn tables(&self, status: Status) -> u64 {
        let all = self.findings.iter();
        all.filter(|finding| finding.status == status).count() as u64
    }

    pub fn outcome(&self) -> Outcome {
        match self.tables(Status::Error) {
            0 => Outcome::of(self.tables(Status::Same) < self.findings.len() as u64),
            _ => Outcome::Trouble,
        }
    }

    pub fn verdict(&self) -> &'static str {
        match self.outcome() {
            Outcome::Success => "No differences",
            Outcome::Different => "Differences found",
            Outcome::Trouble => "Some tables could not be compared",
        }
    }

    pub fn summary(&self) -> Summary {
        let kinds = [
            (Status::Same, "the same"),
            (Status::Different, "different"),
            (Status::Only(Which::Left), "on the left only"),
            (Status::Only(Which::Right), "on the right only"),
            (Status::Error, "failed"),
        ];
        let kinds = (kinds.iter().filter(|(status, _)| self.tables(*status) > 0))
            .map(|(status, words)| format!("{} {words}", number(self.tables(*status))));
        let mut lines = vec![match self.findings.len() as u64 {
            0 => "no tables to compare".to_owned(),
            all => format!(
                "{}: {}",
                counted(all, "table"),
                Vec::from_iter(kinds).join(", ")
            ),
        }];

        let (mut counts, mut rows) = (Counts::default(), [0; 2]);
        for finding in self.findings {
            let (own, own_rows) = (finding.counts.unwrap_or_default(), finding.rows);
            counts.changed += own.changed;
            counts.left_only += own.left_only;
            counts.right_only += own.right_only;
            rows = [0, 1].map(|side| rows[side] + own_rows.map_or(0, |own| own[side]));
        }
        if self.findings.iter().any(|finding| finding.counts.is_some()) {
            let [left, right] = [counted(rows[0], "row"), number(rows[1])];
            let mut line = format!("{left} on the left and {right} on the right");
            if counts.total() > 0 {
                line = format!("{line}: {}", counts_words(counts));
            }
            lines.push(line);
        }
        if let settled @ 1.. = self.findings.iter().map(|one| one.settled).sum::<i64>() {
            lines.push(format!("{} agreed on a recheck", counted(settled, "row")));
        }
        Summary {
            results: lines,
            cost: Some(self.cost),
            omissions: self.omissions.clone(),
        }
    }
}
