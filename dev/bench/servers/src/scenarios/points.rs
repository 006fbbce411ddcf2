//! `far_points` and `align_points`, beside copying the points across.

use std::process::Command;

use sketchdiff_testkit::{Cluster, Endpoint, Session, stage};

use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report;

const SIZES: [u64; 3] = [50_000, 100_000, 1_000_000];
const MOVED: u64 = 50;
/// The most by which a coordinate of the right's is off.
const JITTER: f64 = 0.005;

#[derive(Clone, Copy)]
enum Method {
    Copy,
    FarInSql,
    FarByCommand,
    AlignInSql,
    AlignByCommand,
}

impl Job for Method {
    fn title(&self) -> &'static str {
        match self {
            Self::Copy => "binary COPY",
            Self::FarInSql => "`far_points`",
            Self::FarByCommand => "`sketchdiff far-points`",
            Self::AlignInSql => "`align_points`",
            Self::AlignByCommand => "`sketchdiff align-points`",
        }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        let psql = |side: &Endpoint, query: &str| {
            let mut psql = side.psql();
            psql.args(["-Atc", query]);
            psql
        };
        let sql = |call: &str| {
            let remote = relayed.right.conninfo();
            let query = format!("SELECT * FROM sketchdiff.{call}, remote => $${remote}$$)");
            psql(&direct.left, &query)
        };
        let command = |arguments: &str| {
            let mut command = stage::sketchdiff();
            command.args(arguments.split(' '));
            command.args([relayed.left.conninfo(), relayed.right.conninfo()]);
            command.args("-t cloud --point-column p --format jsonl -q".split(' '));
            command
        };
        vec![match self {
            Self::Copy => psql(
                &relayed.right,
                r"\copy cloud TO '/dev/null' (FORMAT binary)",
            ),
            Self::FarInSql => sql("far_points('cloud', 'p', 0.015, 50"),
            Self::FarByCommand => command("far-points --near 0.015 --far 50"),
            Self::AlignInSql => sql("align_points('cloud', 'p', 50"),
            Self::AlignByCommand => command("align-points --outliers 50"),
        }]
    }

    fn expected_lines(&self, _: &Dataset) -> Option<u64> {
        Some(match self {
            Self::Copy => 0,
            Self::FarInSql | Self::FarByCommand => MOVED,
            Self::AlignInSql | Self::AlignByCommand => 2 * MOVED,
        })
    }

    fn expected_status(&self, _: &Dataset) -> i32 {
        matches!(self, Self::FarByCommand | Self::AlignByCommand).into()
    }
}

/// A fresh database whose `cloud` has points in 8 dimensions, in a box of side 1,000.
fn database(cluster: &Cluster, points: u64, jitter: f64, moved: u64) -> Endpoint {
    let admin = cluster.admin();
    admin.run("DROP DATABASE IF EXISTS points");
    admin.run("CREATE DATABASE points");
    let coordinates: Vec<_> = (0..8)
        .map(|axis| {
            format!(
                "abs(hashint8(id * 8 + {axis}) / 2147483.648::float8) + (2 * random() - 1) * {jitter}
                 + 5000 * (id <= {moved})::int"
            )
        })
        .collect();
    let endpoint = cluster.endpoint().with_database("points");
    let session = Session::open(&endpoint);
    session.run(&format!(
        "CREATE EXTENSION sketchdiff; CREATE EXTENSION dblink;
         CREATE UNLOGGED TABLE cloud AS SELECT ARRAY[{}] AS p FROM generate_series(1, {points}::bigint) id",
        coordinates.join(", ")
    ));
    session.run("VACUUM FREEZE ANALYZE cloud");
    endpoint
}

pub fn run(servers: &Servers, options: &Options) {
    use Method::{AlignByCommand, AlignInSql, Copy, FarByCommand, FarInSql};
    let mut rows = Vec::new();
    for points in SIZES {
        let dataset = Dataset {
            left: database(&servers.left, points, 0.0, 0),
            right: database(&servers.right, points, JITTER, MOVED),
            changed: MOVED,
        };
        for method in [Copy, FarInSql, FarByCommand, AlignInSql, AlignByCommand] {
            let result = measure(&method, &dataset, servers, options);
            let (time, bytes) = (report::time(&result), report::size(result.bytes));
            rows.push(vec![points.to_string(), method.title().into(), time, bytes]);
        }
    }
    report::table("Points", &["points", "", "time", "bytes"], &rows);
}
