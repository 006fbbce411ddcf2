//! Sets, graphs and forests, in SQL and by the command, against their targets.

use std::process::Command;

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Cluster, Endpoint, Session, stage};

use crate::contender::print;
use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report;

/// Each has a table `t`, in which `:side` is 0 on the left and 1 on the right.
struct Case {
    title: &'static str,
    table: &'static str,
    function: &'static str,
    /// Those of the function, by name.
    arguments: &'static [(&'static str, &'static str)],
    /// The first is the one that times are measured against.
    floors: &'static [(&'static str, &'static str)],
    rows: u64,
    most_bytes: Option<u64>,
    most_floors: Option<f64>,
}

const COUNT: &[(&str, &str)] = &[("floor: `count(*)`", "SELECT count(*) FROM t")];
const UNNEST: &[(&str, &str)] = &[
    (
        "floor: `unnest` in `FROM`",
        "SELECT count(*) FROM t, unnest(s)",
    ),
    (
        "`unnest` in a subquery",
        "SELECT count(*) FROM (SELECT unnest(s) FROM t) elements",
    ),
];

const SETS: Case = Case {
    title: "2,000 sets of 1,000 `bigint`s, 100 differing in two elements",
    table: "SELECT ARRAY(SELECT hashint8extended(i * 1000 + j, (j = 0 AND i % 20 = 0)::int * :side)
                         FROM generate_series(0, 999) j) AS s
            FROM generate_series(1, 2000) i",
    function: "diff_sets",
    arguments: &[("set_column", "s")],
    floors: UNNEST,
    rows: 100,
    most_bytes: Some(100_000),
    most_floors: None,
};

const CASES: [Case; 8] = [
    SETS,
    Case {
        title: "100,000 equal sets",
        table: "SELECT ARRAY[i, i + 1] AS s FROM generate_series(1, 100000) i",
        rows: 0,
        most_bytes: Some(16_000),
        ..SETS
    },
    Case {
        title: "20,000 unrelated sets of two texts, whose `COPY` takes 1,360 kB",
        table: "SELECT ARRAY[md5(i || 'a' || :side), md5(i || 'b' || :side)] AS s FROM generate_series(1, 20000) i",
        rows: 40_000,
        most_bytes: Some(1_360_000 * 13 / 10 + 16_000),
        ..SETS
    },
    Case {
        title: "2,000 documents of 1,000 words, 100 with one word changed",
        table: "SELECT i AS id, (SELECT string_agg(to_hex(hashint8extended(i * 1000 + j,
                                           (j = 500 AND i % 20 = 0)::int * :side) & 65535), ' ' ORDER BY j)
                                 FROM generate_series(0, 999) j) AS s
                FROM generate_series(1, 2000) i",
        arguments: &[("set_column", "s"), ("shingle_size", "3")],
        floors: &[("floor: `length`", "SELECT sum(length(s)) FROM t")],
        ..SETS
    },
    Case {
        title: "A million sets of five `bigint`s, 100 differing",
        table: "SELECT ARRAY[hashint8extended(i, (i % 10000 = 0)::int * :side), hashint8extended(i, 2),
                             hashint8extended(i, 3), hashint8extended(i, 4), hashint8extended(i, 5)] AS s
                FROM generate_series(1, 1000000) i",
        most_bytes: None,
        most_floors: Some(3.0),
        ..SETS
    },
    Case {
        title: "The same as five million (group, element) rows",
        table: "SELECT i + :side AS g, hashint8extended(i, j + (j = 5 AND i % 10000 = 0)::int * :side) AS s
                FROM (SELECT generate_series(1, 1000000) i) sets, generate_series(1, 5) j",
        arguments: &[("set_column", "s"), ("group_column", "g")],
        floors: &[("floor: `GROUP BY`", "SELECT count(*) FROM (SELECT count(s) FROM t GROUP BY g) sets")],
        most_bytes: None,
        ..SETS
    },
    Case {
        title: "G(2000, 0.1), relabelled, less two edges",
        table: "SELECT hashint8extended(a, :side) AS source, hashint8extended(b, :side) AS target
                FROM generate_series(1, 2000) a, generate_series(a + 1, 2000) b
                WHERE hashint8extended(a * 2000 + b, 7) % 10 = 0
                ORDER BY hashint8extended(a * 2000 + b, :side) OFFSET 2 * :side",
        function: "diff_graph",
        arguments: &[],
        floors: COUNT,
        rows: 2,
        most_bytes: Some(400_000),
        most_floors: None,
    },
    Case {
        title: "A forest of 100,000 nodes, depth under 10, relabelled, five edges cut",
        table: "SELECT hashint8extended(n, :side) AS id,
                       CASE WHEN n > 1 AND (:side = 0 OR n NOT IN (9, 77, 600, 4000, 15000))
                            THEN hashint8extended(1 + abs(hashint8extended(n, 7) % greatest(n / 4, 1)), :side)
                       END AS parent_id
                FROM generate_series(1, 100000) n ORDER BY 1",
        function: "match_forest",
        arguments: &[],
        floors: COUNT,
        rows: 100_000,
        most_bytes: Some(100_000),
        most_floors: None,
    },
];

#[derive(Clone, Copy)]
enum Way {
    /// A title, and a query for both servers to run at once.
    Floor(&'static str, &'static str),
    Sql,
    Command,
    /// The command, counting only its connection to the right, as if it ran beside the left.
    CommandAtLeft,
    Streaming,
}

struct Run<'a>(&'a Case, Way);

impl Job for Run<'_> {
    fn title(&self) -> &'static str {
        match self.1 {
            Way::Floor(title, _) => title,
            Way::Sql => "SQL, over `dblink`",
            Way::Command => "command, both connections",
            Way::CommandAtLeft => "command, the right's connection",
            Way::Streaming => "command, no extension",
        }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        let Self(case, way) = *self;
        for side in [&direct.left, &direct.right] {
            Session::open(side).run(match way {
                Way::Streaming => "DROP EXTENSION IF EXISTS sketchdiff",
                _ => "CREATE EXTENSION IF NOT EXISTS sketchdiff; CREATE EXTENSION IF NOT EXISTS dblink",
            });
        }
        let (right, arguments) = (relayed.right.conninfo(), case.arguments.iter());
        let left = match way {
            Way::Floor(_, query) => {
                return vec![print(&direct.left, query), print(&direct.right, query)];
            }
            Way::Sql => {
                let named: String = arguments
                    .map(|(name, value)| format!(", {name} => '{value}'"))
                    .collect();
                let call = format!(
                    "sketchdiff.{}('t'{named}, remote => {})",
                    case.function,
                    literal(&right)
                );
                return vec![print(&direct.left, &format!("SELECT * FROM {call}"))];
            }
            Way::CommandAtLeft => &direct.left,
            Way::Command | Way::Streaming => &relayed.left,
        };
        let mut program = stage::sketchdiff();
        program.args([case.function.replace('_', "-"), left.conninfo(), right]);
        program.args(["-t", "t"]);
        program
            .args(arguments.map(|(name, value)| format!("--{}={value}", name.replace('_', "-"))));
        vec![program]
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        Some(if let Way::Floor(..) = self.1 {
            2
        } else {
            dataset.changed
        })
    }

    fn expected_status(&self, dataset: &Dataset) -> i32 {
        i32::from(dataset.changed > 0 && !matches!(self.1, Way::Floor(..) | Way::Sql))
    }
}

const DROP: &str = "DROP DATABASE IF EXISTS structures";

fn load(cluster: &Cluster, case: &Case, side: &str) -> Endpoint {
    cluster.admin().run(DROP);
    cluster.admin().run("CREATE DATABASE structures");
    let endpoint = cluster.endpoint().with_database("structures");
    let session = Session::open(&endpoint);
    session.run(&format!(
        "CREATE UNLOGGED TABLE t AS {}",
        case.table.replace(":side", side)
    ));
    session.run("VACUUM FREEZE ANALYZE t");
    endpoint
}

pub fn run(servers: &Servers, options: &Options) {
    let mut verdicts = Vec::new();
    for case in &CASES {
        let dataset = std::thread::scope(|scope| {
            let left = scope.spawn(|| load(&servers.left, case, "0"));
            Dataset {
                right: load(&servers.right, case, "1"),
                left: left.join().expect("the left side loads"),
                changed: case.rows,
            }
        });
        let floors = case
            .floors
            .iter()
            .map(|&(title, query)| Way::Floor(title, query));
        let ways = floors.chain([Way::Sql, Way::CommandAtLeft, Way::Command, Way::Streaming]);
        let jobs: Vec<_> = ways.map(|way| Run(case, way)).collect();
        let results: Vec<_> = jobs
            .iter()
            .map(|job| measure(job, &dataset, servers, options))
            .collect();
        let titled: Vec<_> = jobs.iter().map(Run::title).zip(&results).collect();
        report::measurements(case.title, &results[0], &titled);

        for (title, result) in &titled[case.floors.len()..][..2] {
            let floors = result.seconds / results[0].seconds;
            let bytes = case.most_bytes.map(|most| {
                (
                    report::size(result.bytes),
                    report::size(most),
                    result.bytes <= most,
                )
            });
            let time = case.most_floors.map(|most| {
                (
                    format!("{floors:.2} ×"),
                    format!("{most} ×"),
                    floors <= most,
                )
            });
            verdicts.extend(bytes.into_iter().chain(time).map(|(figure, target, met)| {
                let verdict = report::verdict(met && result.finished());
                vec![case.title.into(), (*title).into(), figure, target, verdict]
            }));
        }
    }
    report::table("Targets", &["case", "", "figure", "at most", ""], &verdicts);
    for cluster in [&servers.left, &servers.right] {
        cluster.admin().run(DROP);
    }
}
