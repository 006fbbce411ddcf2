//! Why the command could not do its work, and how it says so.

use crate::output::harmless;
use crate::{process, progress};
use sketchdiff_compare::{Error, Report};
use std::io::{self, Write};

pub enum Failure {
    Comparison(Error),
    Output(io::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Comparison(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}

impl Failure {
    /// Prints the failure to stderr, under the name of the table that it concerns.
    pub fn print(&self, table: Option<&str>) {
        let report = match self {
            Self::Comparison(error) => error.report(),
            // Whoever closed the pipe has seen enough.
            Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return,
            Self::Output(error) => {
                Report::new("58030", format!("could not write the output: {error}"))
            }
        };
        let subject = table.map(|table| format!("{table}: ")).unwrap_or_default();
        let message = format!("sketchdiff: error: {subject}{}", report.message);
        let notes = [("detail", report.detail), ("hint", report.hint)];
        let notes = notes
            .into_iter()
            .filter_map(|(label, text)| Some(format!("  {label}: {}", text?)));
        for text in [message].into_iter().chain(notes) {
            say(&text
                .lines()
                .map(|line| harmless(&line.replace('\t', "  ")))
                .collect::<Vec<_>>()
                .join("\n"));
        }
    }
}

/// Prints a line to stderr. If that fails, there is nowhere left to say so.
pub fn say(line: &str) {
    if !process::is_ending() {
        let _ = progress::aside(|| writeln!(io::stderr(), "{line}"));
    }
}
