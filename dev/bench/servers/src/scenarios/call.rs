//! `estimate`, and `diff` with a tolerance, each by the command and in SQL against the floor.

use std::process::Command;

use sketchdiff_testkit::{Session, stage};

use crate::contender::{Contender, install, print};
use crate::dataset::{Dataset, Drift, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report::{self, size};

/// The rows that really change beside the noise.
const CHANGED: u64 = 50;

/// One call of sketchdiff on `orders`.
#[derive(Clone, Copy)]
struct Call {
    function: &'static str,
    flags: &'static [&'static str],
    arguments: &'static str,
    lines: u64,
    in_sql: bool,
}

impl Job for Call {
    fn title(&self) -> &'static str {
        if self.in_sql { "in SQL" } else { "the command" }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        install(direct);
        let (left, right) = (relayed.left.conninfo(), relayed.right.conninfo());
        let Self {
            function,
            arguments,
            ..
        } = self;
        if self.in_sql {
            Session::open(&direct.left).run("CREATE EXTENSION IF NOT EXISTS dblink");
            let query = format!(
                "SELECT * FROM sketchdiff.{function}('orders', remote => $${right}$${arguments})"
            );
            return vec![print(&direct.left, &query)];
        }
        let mut program = stage::sketchdiff();
        program
            .args([
                function, &*left, &right, "-t", "orders", "--format", "jsonl",
            ])
            .args(self.flags);
        vec![program]
    }

    fn expected_lines(&self, _: &Dataset) -> Option<u64> {
        Some(self.lines)
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        i32::from(!self.in_sql)
    }
}

pub fn estimate(servers: &Servers, options: &Options) {
    let call = Call {
        function: "estimate",
        flags: &[],
        arguments: "",
        lines: 1,
        in_sql: false,
    };
    let dataset = servers.dataset(options.rows, Drift::Percent);
    run(
        "estimate, 1% changed",
        call,
        &dataset,
        (1.5, Some(48_000)),
        servers,
        options,
    );
}

/// Every amount has noise of a ten-thousandth of the tolerance.
pub fn tolerance(servers: &Servers, options: &Options) {
    let flags = &["--tolerance", "0.01"];
    let call = Call {
        function: "diff",
        flags,
        arguments: ", tolerance => 0.01",
        lines: CHANGED,
        in_sql: false,
    };
    let noise = format!(
        "ALTER TABLE orders ALTER amount TYPE numeric USING amount + (id % 2 * 2 - 1) * 0.000001
           + CASE WHEN id % {every} = 0 AND id <= {every} * {CHANGED} THEN 1 ELSE 0 END",
        every = options.rows / CHANGED
    );
    let dataset = servers.edited(options.rows, "noisy", &noise, CHANGED);
    run(
        "tolerance, noise in every row and 50 changed",
        call,
        &dataset,
        (2.5, None),
        servers,
        options,
    );
}

fn run(
    title: &str,
    call: Call,
    dataset: &Dataset,
    (factor, bytes): (f64, Option<u64>),
    servers: &Servers,
    options: &Options,
) {
    let floor = measure(&Contender::Floor, dataset, servers, options);
    let calls = [
        call,
        Call {
            in_sql: true,
            ..call
        },
    ];
    let results = calls.map(|call| (call.title(), measure(&call, dataset, servers, options)));
    let rows: Vec<_> = [("floor", &floor)]
        .into_iter()
        .chain(results.iter().map(|(name, result)| (*name, result)))
        .collect();
    report::measurements(&format!("{} rows, {title}", options.rows), &floor, &rows);
    let verdicts = results.map(|(name, result)| {
        let met = result.finished()
            && result.seconds <= factor * floor.seconds
            && bytes.is_none_or(|most| result.bytes <= most);
        let budget = bytes
            .map(|most| format!(", bytes ≤ {}", size(most)))
            .unwrap_or_default();
        vec![
            name.into(),
            format!("time ≤ {factor} × floor{budget}"),
            report::verdict(met),
        ]
    });
    report::table("Targets", &["", "target", ""], &verdicts);
}
