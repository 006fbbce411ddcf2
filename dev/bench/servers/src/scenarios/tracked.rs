//! Tracked tables: how fast ten changed rows are found, and what tracking costs writers.

use std::process::Command;
use std::time::Instant;

use sketchdiff_testkit::{Comparison, Database, Session, command, stage};

use crate::contender::Contender;
use crate::dataset::{Dataset, Drift, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report;

/// How many times faster than the floor a tracked diff must be.
const SPEEDUP: f64 = 10.0;
/// What is kept, the further arguments of `track` for that, and the share of throughput that it may cost.
const KEPT: [(&str, &str, f64); 2] = [
    ("sketch", "", 0.2),
    (
        "and private sketch",
        ", side => 'rows', max_difference => 2000000",
        0.3,
    ),
];
const PGBENCH_SECONDS: &str = "1";
const TURNS_A_RUN: usize = 4;
const BULK_ROWS: u32 = 300_000;

/// One of our contenders, on tracked tables.
struct Tracked(Contender);

impl Job for Tracked {
    fn title(&self) -> &'static str {
        self.0.title()
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        let orders = Comparison::of("orders");
        if self.0 == Contender::Command {
            let mut program = command::diff_jsonl(&relayed.left, &relayed.right, &orders);
            program.arg("--tracked");
            return vec![program];
        }
        let call = orders.sql_call("diff", Some(&relayed.right.conninfo()));
        let call = call.strip_suffix(')').expect("a call");
        let mut psql = direct.left.psql();
        psql.args(["-Atc", &format!("SELECT * FROM {call}, tracked => true)")]);
        vec![psql]
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        self.0.expected_lines(dataset)
    }

    fn expected_status(&self, dataset: &Dataset) -> i32 {
        self.0.expected_status(dataset)
    }
}

fn on_both(dataset: &Dataset, sql: &str) {
    std::thread::scope(|scope| {
        for side in [&dataset.left, &dataset.right] {
            scope.spawn(move || Session::open(side).run(sql));
        }
    });
}

pub fn diffs(servers: &Servers, options: &Options) {
    let mut rows = Vec::new();
    for size in [options.rows / 10, options.rows] {
        let dataset = servers.dataset(size, Drift::Ten);
        // The extension is made anew, since kept data may hold that of an older build.
        on_both(
            &dataset,
            "DROP EXTENSION IF EXISTS sketchdiff CASCADE; CREATE EXTENSION sketchdiff;
             CREATE EXTENSION IF NOT EXISTS dblink; SELECT sketchdiff.track('orders')",
        );
        let floor = measure(&Contender::Floor, &dataset, servers, options);
        for &contender in options.contenders.iter().filter(|each| each.is_ours()) {
            let result = measure(&Tracked(contender), &dataset, servers, options);
            let speedup = floor.seconds / result.seconds;
            rows.push(vec![
                size.to_string(),
                contender.title().into(),
                report::time(&floor),
                report::time(&result),
                report::size(result.bytes),
                format!("{speedup:.1} ×"),
                match size == options.rows {
                    true => report::verdict(result.finished() && speedup >= SPEEDUP),
                    false => String::new(),
                },
            ]);
        }
        on_both(&dataset, "DROP EXTENSION sketchdiff CASCADE");
    }
    let target = format!("≥ {SPEEDUP} ×");
    let header = ["rows", "", "floor", "tracked", "bytes", "faster", &target];
    report::table("Tracked: 10 rows changed", &header, &rows);
}

fn pgbench(database: &Database, arguments: &[&str]) -> String {
    let mut program = stage::postgres_program("pgbench");
    command::succeed(program.args(arguments).arg(database.endpoint().conninfo()))
}

fn throughput(database: &Database) -> f64 {
    let report = pgbench(database, &["-N", "-n", "-c4", "-j2", "-T", PGBENCH_SECONDS]);
    let figure = report.lines().find_map(|line| line.strip_prefix("tps = "));
    let figure = figure.and_then(|rest| rest.split(' ').next()?.parse().ok());
    figure.expect("pgbench reports its throughput")
}

fn mean(figures: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = figures.len();
    figures.sum::<f64>() / count as f64
}

/// Short runs take turns, so that a change in the machine's load falls on both alike.
pub fn writes(servers: &Servers, options: &Options) {
    let databases = [(); 3].map(|()| Database::create(&servers.left, ""));
    for database in &databases {
        pgbench(database, &["-i", "-q", "-s10"]);
    }
    for (database, (_, arguments, _)) in databases[1..].iter().zip(KEPT) {
        database.run(&format!(
            "CREATE EXTENSION sketchdiff; SELECT sketchdiff.track('pgbench_accounts'{arguments})"
        ));
    }
    let mut rows = Vec::new();
    // With no wait for the disk, the cost is the largest share.
    for commit in ["on", "off"] {
        for database in &databases {
            database.set(&format!("synchronous_commit = {commit}"));
        }
        let turns: Vec<_> = (0..TURNS_A_RUN * options.runs.max(1))
            .map(|_| databases.each_ref().map(throughput))
            .collect();
        for (at, (kept, _, most)) in (1..).zip(KEPT) {
            // Means, since a merge of a private sketch falls in few of the runs.
            let [plain, tracked] = [0, at].map(|which| mean(turns.iter().map(|turn| turn[which])));
            let cost = 1.0 - tracked / plain;
            let exact = databases[at].holds("sketchdiff.verify_tracking('pgbench_accounts')");
            rows.push(vec![
                kept.into(),
                commit.into(),
                format!("{plain:.0} tps"),
                format!("{tracked:.0} tps"),
                format!("{:.0}%", 100.0 * cost),
                format!("≤ {:.0}%", 100.0 * most),
                report::verdict(exact && cost <= most),
            ]);
        }
    }
    let header = [
        "kept",
        "synchronous_commit",
        "plain",
        "tracked",
        "cost",
        "target",
        "",
    ];
    report::table("Tracked: `pgbench -N`, 4 clients, scale 10", &header, &rows);
    bulk(&databases);
}

fn bulk(databases: &[Database; 3]) {
    let times = databases.each_ref().map(|database| {
        let start = Instant::now();
        database.run(&format!(
            "INSERT INTO pgbench_accounts SELECT -n, 1, 0, '' FROM generate_series(1, {BULK_ROWS}) n"
        ));
        let microseconds = 1e6 * start.elapsed().as_secs_f64() / f64::from(BULK_ROWS);
        format!("{microseconds:.1} µs a row")
    });
    let title = format!("Tracked: one INSERT of {BULK_ROWS} rows");
    report::table(&title, &["plain", KEPT[0].0, KEPT[1].0], &[times.into()]);
}
