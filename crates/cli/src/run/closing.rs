//! What a whole run came to.

use super::Roster;
use super::finding::{self, Finding, counts_words};
use super::record::Record;
use crate::summary::{Cost, Outcome, Summary};
use crate::words::{counted, harmless, moment, number};
use sketchdiff_compare::Which;
use sketchdiff_compare::database::{Status, Survey};
use sketchdiff_compare::diff::Counts;
use std::path::PathBuf;
use std::time::SystemTime;

pub struct Closing<'a> {
    pub findings: &'a [Finding],
    /// One for each right side, or none if only rows were compared.
    pub surveys: &'a [Survey],
    pub roster: &'a Roster,
    pub record: &'a Record,
    pub cost: Cost,
    /// The file from which another run can go on.
    pub kept_in: Option<PathBuf>,
}

impl Closing<'_> {
    pub fn outcome(&self) -> Outcome {
        let statuses = || self.findings.iter().map(|finding| finding.status);
        let objects = self.objects_outcome();
        match objects == Outcome::Trouble || statuses().any(|status| status == Status::Error) {
            true => Outcome::Trouble,
            false => Outcome::of(
                objects == Outcome::Different || statuses().any(|status| status != Status::Same),
            ),
        }
    }

    /// That of all but the rows.
    pub fn objects_outcome(&self) -> Outcome {
        match self
            .surveys
            .iter()
            .any(|survey| !survey.unchecked.is_empty())
        {
            true => Outcome::Trouble,
            false => Outcome::of(
                self.surveys
                    .iter()
                    .any(|survey| !survey.discrepancies.is_empty()),
            ),
        }
    }

    /// A line for each survey.
    pub fn objects_lines(&self) -> impl Iterator<Item = String> {
        self.surveys.iter().enumerate().map(|(right, survey)| {
            let label = self.roster.labels().get(right);
            let mut line = label.map_or(String::new(), |label| format!("[{}] ", harmless(label)));
            line += &format!(
                "{}: {}",
                counted(survey.objects, "other object"),
                counted(survey.discrepancies.len() as u64, "finding")
            );
            match survey.unchecked.len() as u64 {
                0 => line,
                count => format!("{line}, {} not checked", number(count)),
            }
        })
    }

    pub fn verdict(&self) -> &'static str {
        match self.outcome() {
            Outcome::Success if self.record.settings.limits().is_some() => {
                "No differences, within limits"
            }
            Outcome::Success => "No differences",
            Outcome::Different => "Differences found",
            Outcome::Trouble if !self.surveys.is_empty() => "Not everything could be checked",
            Outcome::Trouble => "Some tables could not be compared",
        }
    }

    /// When the earliest of the work began.
    pub fn oldest(&self) -> SystemTime {
        (self.findings.iter().map(|finding| finding.started))
            .fold(self.record.started, SystemTime::min)
    }

    /// The line which says that some results are an earlier run's.
    pub fn resumption(&self) -> Option<String> {
        let is_resumed = self.findings.iter().any(|finding| finding.is_resumed);
        is_resumed.then(|| {
            format!(
                "resumed: the results span several snapshots, from {} on",
                moment(self.oldest())
            )
        })
    }

    pub fn summary(&self) -> Summary {
        let mut lines = Vec::new();
        if self.roster.labels().is_empty() {
            lines = totals(&Vec::from_iter(self.findings));
        }
        for (right, label) in self.roster.labels().iter().enumerate() {
            let own = self
                .roster
                .entries()
                .zip(self.findings)
                .filter(|(entry, _)| entry.right == right);
            let own = totals(&Vec::from_iter(own.map(|(_, finding)| finding)));
            lines.extend(
                own.iter()
                    .map(|line| format!("[{}] {line}", harmless(label))),
            );
        }
        if self.findings.is_empty() && !self.surveys.is_empty() {
            lines.clear();
        }
        lines.extend(self.objects_lines());
        lines.extend(self.record.settings.line());
        if self.record.has_short_transactions {
            lines.push("short transactions: the results span several snapshots".to_owned());
        }
        let kept_in = self
            .kept_in
            .as_ref()
            .map(|path| harmless(&path.display().to_string()));
        lines.extend(
            kept_in.map(|path| {
                format!("the finished work is kept in {path}: run this again to go on")
            }),
        );
        Summary {
            results: lines,
            cost: Some(self.cost),
            omissions: self.roster.omissions.clone(),
        }
    }
}

/// The lines that count some findings' tables and rows.
fn totals(findings: &[&Finding]) -> Vec<String> {
    let kinds = [
        ((Status::Same, false), "the same"),
        ((Status::Different, false), "different"),
        ((Status::Only(Which::Left), false), "on the left only"),
        ((Status::Only(Which::Right), false), "on the right only"),
        ((Status::Error, false), "failed"),
        ((Status::Error, true), "unfinished"),
    ];
    let kinds = kinds.iter().filter_map(|(kind, words)| {
        let own = findings
            .iter()
            .filter(|one| (one.status, one.is_unfinished) == *kind);
        Some(own.count() as u64)
            .filter(|&count| count > 0)
            .map(|count| format!("{} {words}", number(count)))
    });
    let mut lines = vec![match findings.len() as u64 {
        0 => "no tables to compare".to_owned(),
        all => format!(
            "{}: {}",
            counted(all, "table"),
            Vec::from_iter(kinds).join(", ")
        ),
    }];

    let (mut counts, mut rows) = (Counts::default(), [0; 2]);
    for one in findings {
        counts = finding::sum(counts, one.counts.unwrap_or_default());
        rows = [0, 1].map(|side| rows[side] + one.rows.map_or(0, |own| own[side]));
    }
    if findings.iter().any(|finding| finding.counts.is_some()) {
        let [left, right] = [counted(rows[0], "row"), number(rows[1])];
        let mut line = format!("{left} on the left and {right} on the right");
        if counts.total() > 0 {
            line = format!("{line}: {}", counts_words(counts));
        }
        lines.push(line);
    }
    if let settled @ 1.. = findings.iter().map(|one| one.settled).sum::<i64>() {
        lines.push(format!("{} agreed on a recheck", counted(settled, "row")));
    }
    lines
}
