//! Diffs `orders` where the extension is missing, beside a bare binary COPY of each such side.

use std::process::Command;

use sketchdiff_testkit::{Comparison, Endpoint, Session, command};

use crate::dataset::{Dataset, Drift, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report::{self, size};

const TARGET: f64 = 1.3;

/// Neither goes through the relay, which would take a good part of the processors.
#[derive(Clone, Copy)]
struct Streaming {
    is_bare: bool,
    /// Whether the left side streams too.
    both: bool,
}

impl Job for Streaming {
    fn title(&self) -> &'static str {
        match (self.is_bare, self.both) {
            (true, _) => "bare COPY",
            (false, false) => "one side streams",
            (false, true) => "both sides stream",
        }
    }

    fn programs(&self, Dataset { left, right, .. }: &Dataset, _: &Dataset) -> Vec<Command> {
        if self.is_bare {
            let sides = [right, left].into_iter().take(1 + usize::from(self.both));
            return sides.map(bare_copy).collect();
        }
        set_extension(left, !self.both);
        set_extension(right, false);
        let mut diff = command::diff_jsonl(left, right, &Comparison::of("orders"));
        // With the extension on the left, `auto` uses that, and on loopback streams the right.
        diff.args(self.both.then_some("--hashing=client"));
        vec![diff]
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        Some(if self.is_bare { 0 } else { dataset.changed })
    }

    fn expected_status(&self, dataset: &Dataset) -> i32 {
        i32::from(self.expected_lines(dataset) > Some(0))
    }
}

pub fn set_extension(database: &Endpoint, is_there: bool) {
    let session = Session::open(database);
    session.run("DROP EXTENSION IF EXISTS sketchdiff CASCADE");
    if is_there {
        session.run("CREATE EXTENSION sketchdiff");
    }
}

fn bare_copy(database: &Endpoint) -> Command {
    let mut psql = database.psql();
    psql.args(["--output=/dev/null", "--command"]);
    psql.arg("COPY orders TO STDOUT (FORMAT binary)");
    psql
}

pub fn run(servers: &Servers, options: &Options) {
    let mut rows = Vec::new();
    let few = |drift: &&Drift| matches!(drift, Drift::Same | Drift::Thousand);
    for &drift in options.cases.iter().filter(few) {
        let dataset = servers.dataset(options.rows, drift);
        for both in [false, true] {
            let jobs = [true, false].map(|is_bare| Streaming { is_bare, both });
            let [bare, ours] = jobs.map(|job| measure(&job, &dataset, servers, options));
            let ratio = ours.seconds / bare.seconds;
            rows.push(vec![
                drift.title().into(),
                jobs[1].title().into(),
                report::time(&bare),
                report::time(&ours),
                format!("{ratio:.2} ×"),
                size(ours.client_memory.0),
                report::verdict(ratio <= TARGET && bare.finished() && ours.finished()),
            ]);
        }
    }
    let target = format!("≤ {TARGET} ×");
    let header = [
        "case",
        "",
        "bare COPY",
        "diff",
        "ratio",
        "client memory",
        &target,
    ];
    report::table("Without the extension", &header, &rows);
}
