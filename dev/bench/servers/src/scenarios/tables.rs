//! Diffs a thousand small equal tables over a slow link.

use std::process::Command;
use std::time::Duration;

use sketchdiff_testkit::{Database, Relay, Session, stage};

use super::stream::set_extension;
use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report::{self, size};

const TABLES: u64 = 1_000;
const ROUND_TRIP: Duration = Duration::from_millis(50);
const TARGET_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Command,
    Verify,
    Bare,
    Sql,
}

/// With the databases as they are reached without delay, for setting up.
struct Timed<'a>(Way, &'a [Database; 2]);

impl Job for Timed<'_> {
    fn title(&self) -> &'static str {
        match self.0 {
            Way::Command => "`sketchdiff diff`",
            Way::Verify => "`sketchdiff verify`",
            Way::Bare => "`sketchdiff diff`, no extension",
            Way::Sql => "`sketchdiff.diff_database()`",
        }
    }

    fn programs(&self, _: &Dataset, Dataset { left, right, .. }: &Dataset) -> Vec<Command> {
        for database in self.1 {
            set_extension(database.endpoint(), self.0 != Way::Bare);
        }
        if self.0 != Way::Sql {
            let verb = if self.0 == Way::Verify {
                "verify"
            } else {
                "diff"
            };
            let mut program = stage::sketchdiff();
            program.args([verb, &left.conninfo(), &right.conninfo()]);
            return vec![program];
        }
        let near = self.1[0].endpoint();
        Session::open(near).run("CREATE EXTENSION IF NOT EXISTS dblink");
        let call = format!("sketchdiff.diff_database('{}')", right.conninfo());
        let mut psql = near.psql();
        psql.arg(format!(
            "--command=COPY (SELECT FROM {call} WHERE status = 'same') TO STDOUT"
        ));
        vec![psql]
    }

    fn expected_lines(&self, _: &Dataset) -> Option<u64> {
        Some(if self.0 == Way::Sql { TABLES } else { 0 })
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        0
    }
}

pub fn run(servers: &Servers, options: &Options) {
    let databases = [&servers.left, &servers.right].map(|cluster| Database::create(cluster, ""));
    for database in &databases {
        database.run("SET synchronous_commit = off");
        for table in 0..TABLES {
            database.run(&format!(
                "CREATE TABLE t{table} (id int PRIMARY KEY, name varchar(40), amount numeric(8, 2));
                 INSERT INTO t{table} SELECT i, md5(i::text), i FROM generate_series(1, 100) AS i"
            ));
        }
    }
    let links =
        (databases.each_ref()).map(|one| Relay::with_latency(one.endpoint().port, ROUND_TRIP));
    let [left, right] = [0, 1].map(|side| databases[side].endpoint().through(&links[side]));
    let dataset = Dataset {
        left,
        right,
        changed: 0,
    };
    let rows = [Way::Command, Way::Verify, Way::Bare, Way::Sql].map(|way| {
        let job = Timed(way, &databases);
        let result = measure(&job, &dataset, servers, options);
        let verdict = report::verdict(result.finished() && result.seconds < TARGET_SECONDS);
        vec![
            job.title().into(),
            report::time(&result),
            size(result.bytes),
            verdict,
        ]
    });
    report::table(
        &format!("{TABLES} equal tables of 100 rows, {ROUND_TRIP:?} away"),
        &["", "time", "bytes", &format!("< {TARGET_SECONDS} s")],
        &rows,
    );
}
