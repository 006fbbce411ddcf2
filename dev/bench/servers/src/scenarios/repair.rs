//! Repairs a drifted copy of `orders`, and holds sketchdiff to its targets. `--cases thousand` runs
//! only the small repair, and any other case only the large one.

use std::process::Command;

use sketchdiff_testkit::{Comparison, Endpoint, Session, orders, stage};

use crate::contender::Contender;
use crate::dataset::{Dataset, Drift, Servers};
use crate::measure::{Ending, Job, Measurement, measure};
use crate::options::Options;
use crate::report::{self, size};

const MEMORY_TARGET: u64 = 256_000_000;
const FEW: u64 = 1_000;
/// A copy of its own, so that the data of the other scenarios stays as it is.
const TARGET: &str = "repair_target";

/// A contender's way to make the right table equal the left.
struct Repairer {
    contender: Contender,
    rows: u64,
}

impl Job for Repairer {
    fn title(&self) -> &'static str {
        match self.contender {
            Contender::Command => "`sketchdiff sync --apply`",
            Contender::Sql => "`sketchdiff.reconcile()`",
            _ => "`pg_comparator --synchronize`",
        }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        let target = Session::open(&direct.right);
        target.run(&orders::change(self.rows, direct.changed));
        // This also installs what the contender needs.
        let mut programs = self.contender.programs(direct, relayed);
        let (source, tables) = (relayed.left.conninfo(), Comparison::of("orders"));
        match self.contender {
            Contender::Command => {
                programs[0] = stage::sketchdiff();
                programs[0]
                    .args(["sync", &source, &relayed.right.conninfo(), "--apply"])
                    .args(tables.command_arguments());
            }
            Contender::Sql => {
                let query = format!(
                    "COPY (SELECT {}) TO STDOUT",
                    tables.sql_call("reconcile", Some(&source))
                );
                programs[0] = direct.right.psql();
                programs[0].args(["--command", &query]);
            }
            _ => _ = programs[0].args(["--synchronize", "--do-it"]),
        }
        programs
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        Some(match self.contender {
            Contender::Command => 0,
            Contender::Sql => 1,
            _ => dataset.changed,
        })
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        0
    }
}

pub fn run(servers: &Servers, options: &Options) {
    let same = servers.dataset(options.rows, Drift::Same);
    let (admin, drop_copy) = (
        servers.right.admin(),
        format!("DROP DATABASE IF EXISTS {TARGET}"),
    );
    admin.run(&drop_copy);
    admin.run(&format!(
        "CREATE DATABASE {TARGET} TEMPLATE {} STRATEGY file_copy",
        same.right.database
    ));
    let mut verdicts = Vec::new();
    for (is_small, changed) in [(true, FEW), (false, options.rows / 5)] {
        if options
            .cases
            .iter()
            .any(|&case| (case == Drift::Thousand) == is_small)
        {
            let dataset = Dataset {
                left: same.left.clone(),
                right: same.right.with_database(TARGET),
                changed,
            };
            verdicts.extend(run_case(servers, options, &dataset, is_small));
        }
    }
    servers.right.admin().run(&drop_copy);
    report::table(
        "Targets of repair",
        &["changes", "", "target", "measured", ""],
        &verdicts,
    );
}

/// Prints one case's figures, and gives its verdicts.
fn run_case(
    servers: &Servers,
    options: &Options,
    dataset: &Dataset,
    is_small: bool,
) -> Vec<Vec<String>> {
    let floor = measure(&Contender::Floor, dataset, servers, options);
    let repairs = |contender: &&Contender| {
        contender.is_ours() || (is_small && **contender == Contender::PgComparator)
    };
    let results: Vec<_> = (options.contenders.iter().filter(repairs))
        .map(|&contender| {
            let job = Repairer {
                contender,
                rows: options.rows,
            };
            let mut result = measure(&job, dataset, servers, options);
            if result.finished() && amounts(&dataset.left) != amounts(&dataset.right) {
                result.ending = Ending::Failed("the tables still differ".into());
            }
            (job, result)
        })
        .collect();
    let titled = results.iter().map(|(job, result)| (job.title(), result));
    let titled: Vec<_> = [("floor", &floor)].into_iter().chain(titled).collect();
    report::measurements(
        &format!("{} rows, {} repaired", options.rows, dataset.changed),
        &floor,
        &titled,
    );

    let verdict = |(job, result): &(Repairer, Measurement)| {
        let (ratio, memory) = (
            result.seconds / floor.seconds,
            result.client_memory.0.max(result.server_memory.0),
        );
        let floors = if is_small { 2.0 } else { 35.0 };
        let goal = format!("time ≤ {floors} × floor, memory ≤ {}", size(MEMORY_TARGET));
        let measured = format!("{ratio:.2} ×, {}", size(memory));
        let met = ratio <= floors && memory <= MEMORY_TARGET;
        vec![
            dataset.changed.to_string(),
            job.title().into(),
            goal,
            measured,
            report::verdict(met && result.finished()),
        ]
    };
    results
        .iter()
        .filter(|(job, _)| job.contender.is_ours())
        .map(verdict)
        .collect()
}

/// The drift only raises amounts, so their sum tells whether any is left.
fn amounts(database: &Endpoint) -> String {
    Session::open(database).value("SELECT count(*), sum(amount) FROM orders")
}
