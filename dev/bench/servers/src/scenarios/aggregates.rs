//! The aggregates over all columns of `orders`, against the floor of one server.

use std::process::Command;

use crate::contender::{floor_query, install, print};
use crate::dataset::{Dataset, Drift, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report;

const COLUMNS: &str = "id, customer_id, created_at, amount, status, ref, note";

/// An aggregate in the schema `sketchdiff`, with `…` for the columns. The floor has none.
struct Aggregate(Option<&'static str>);

impl Job for Aggregate {
    fn title(&self) -> &'static str {
        self.0.unwrap_or("floor")
    }

    fn programs(&self, direct: &Dataset, _: &Dataset) -> Vec<Command> {
        install(direct);
        let query = match self.0 {
            Some(call) => format!(
                "SELECT sketchdiff.{} FROM orders",
                call.replace('…', COLUMNS)
            ),
            None => floor_query(&direct.left),
        };
        vec![print(&direct.left, &query)]
    }

    fn expected_lines(&self, _: &Dataset) -> Option<u64> {
        Some(1)
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        0
    }
}

pub fn run(servers: &Servers, options: &Options) {
    let dataset = servers.dataset(options.rows, Drift::Same);
    let floor = measure(&Aggregate(None), &dataset, servers, options);
    let cases = [
        ("iblt_rows_agg(1000, …)", Some(2.5)),
        ("iblt_agg(sketchdiff.fingerprint(…), 1000)", None),
        ("estimator_rows_agg(…)", None),
        ("estimator_agg(orders)", Some(3.0)),
        ("digest_rows_agg(…)", None),
    ];
    let rows = cases.map(|(call, factor)| {
        let result = measure(&Aggregate(Some(call)), &dataset, servers, options);
        let ratio = result.seconds / floor.seconds;
        let verdict = factor.map(|factor| {
            format!(
                "≤ {factor} ×: {}",
                report::verdict(result.finished() && ratio <= factor)
            )
        });
        vec![
            format!("`{call}`"),
            report::time(&result),
            format!("{ratio:.2}"),
            verdict.unwrap_or_default(),
        ]
    });
    let title = format!(
        "Aggregates over {} rows, with a floor of {}",
        options.rows,
        report::time(&floor)
    );
    report::table(&title, &["", "time", "× floor", "target"], &rows);
}
