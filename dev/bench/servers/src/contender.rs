//! The ways to diff `orders`, each as programs that print the differences a line at a time.

use std::process::Command;

use clap::ValueEnum;
use sketchdiff_testkit::{Comparison, Endpoint, Session, command, stage};

use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, Measurement, measure_in_turn};
use crate::options::Options;

const COLUMNS: [&str; 7] = [
    "id",
    "customer_id",
    "created_at",
    "amount",
    "status",
    "ref",
    "note",
];

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Contender {
    /// Counts every column, on both servers at once
    #[value(skip)]
    Floor,
    /// sketchdiff diff
    Command,
    /// sketchdiff.diff()
    Sql,
    /// A full join through postgres_fdw
    Fdw,
    PgComparator,
    Reladiff,
}

impl Contender {
    pub fn is_ours(self) -> bool {
        matches!(self, Self::Command | Self::Sql)
    }
}

impl Job for Contender {
    fn title(&self) -> &'static str {
        match self {
            Self::Floor => "floor",
            Self::Command => "`sketchdiff diff`",
            Self::Sql => "`sketchdiff.diff()`",
            Self::Fdw => "`postgres_fdw` join",
            Self::PgComparator => "pg_comparator",
            Self::Reladiff => "reladiff",
        }
    }

    fn programs(&self, direct: &Dataset, relayed: &Dataset) -> Vec<Command> {
        let Dataset { left, right, .. } = relayed;
        let on_both = |sql| [&direct.left, &direct.right].map(|side| Session::open(side).run(sql));
        // What runs in the left server has one connection to count: that from there to the right.
        match self {
            Self::Floor => {
                let query = floor_query(&direct.left);
                vec![print(&direct.left, &query), print(&direct.right, &query)]
            }
            Self::Command => {
                install(direct);
                vec![command::diff_jsonl(left, right, &Comparison::of("orders"))]
            }
            Self::Sql => {
                install(direct);
                on_both("CREATE EXTENSION IF NOT EXISTS dblink");
                let call = Comparison::of("orders").sql_call("diff", Some(&right.conninfo()));
                vec![print(&direct.left, &format!("SELECT * FROM {call}"))]
            }
            Self::Fdw => vec![fdw_join(&direct.left, right)],
            Self::PgComparator => {
                on_both("CREATE EXTENSION IF NOT EXISTS pgcmp");
                let table =
                    |side: &Endpoint| side.url().replacen("postgresql", "pgsql", 1) + "/orders";
                let mut program = stage::postgres_program("pg_comparator");
                // By default it gives up once a tenth of the rows differ.
                program.args(["--max-ratio=2", &table(left), &table(right)]);
                vec![program]
            }
            Self::Reladiff => {
                let mut program =
                    stage::isolated(stage::checkout().join("target/reladiff/bin/reladiff"));
                program.args([
                    &left.url(),
                    "orders",
                    &right.url(),
                    "orders",
                    "-k",
                    "id",
                    "-j",
                    "2",
                ]);
                program.args(COLUMNS[1..].iter().flat_map(|column| ["-c", column]));
                // It wraps its output to the width of the terminal.
                program.env("COLUMNS", "1000");
                vec![program]
            }
        }
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        Some(match self {
            Self::Floor => 2,
            Self::Reladiff => 2 * dataset.changed,
            _ => dataset.changed,
        })
    }

    fn expected_status(&self, dataset: &Dataset) -> i32 {
        i32::from(*self == Self::Command && dataset.changed > 0)
    }
}

/// Measures the floor, and then these.
pub fn beside_floor<'a>(
    contenders: impl IntoIterator<Item = &'a Contender>,
    dataset: &Dataset,
    servers: &Servers,
    options: &Options,
) -> Vec<(Contender, Measurement)> {
    let all = Vec::from_iter([&Contender::Floor].into_iter().chain(contenders).copied());
    let jobs = Vec::from_iter(all.iter().map(|one| one as &dyn Job));
    let results = measure_in_turn(&jobs, dataset, servers, options);
    all.into_iter().zip(results).collect()
}

/// Counts every column of `orders`.
pub fn floor_query(database: &Endpoint) -> String {
    Session::open(database).value(
        "SELECT format('SELECT %s FROM orders', string_agg(format('count(%I)', attname), ', '))
         FROM pg_attribute WHERE attrelid = 'orders'::regclass AND attnum > 0",
    )
}

/// Makes the extension anew on both sides, since kept data may hold that of an older build.
pub fn install(direct: &Dataset) {
    for side in [&direct.left, &direct.right] {
        Session::open(side)
            .run("DROP EXTENSION IF EXISTS sketchdiff CASCADE; CREATE EXTENSION sketchdiff");
    }
}

/// Streams a query's rows, where a plain SELECT would gather them in `psql` first.
pub fn print(database: &Endpoint, query: &str) -> Command {
    let mut psql = database.psql();
    psql.args(["--command", &format!("COPY ({query}) TO STDOUT")]);
    psql
}

fn fdw_join(left: &Endpoint, right: &Endpoint) -> Command {
    Session::open(left).run(&format!(
        "CREATE EXTENSION IF NOT EXISTS postgres_fdw;
         DROP SERVER IF EXISTS far CASCADE; {}
         ALTER SERVER far OPTIONS (fetch_size '10000', use_remote_estimate 'true');
         CREATE SCHEMA IF NOT EXISTS far;
         IMPORT FOREIGN SCHEMA public LIMIT TO (orders) FROM SERVER far INTO far",
        right.create_server("far", "postgres_fdw")
    ));
    let [ours, theirs] =
        ["l", "r"].map(|side| COLUMNS.map(|column| format!("{side}.{column}")).join(", "));
    let join = format!(
        "SELECT * FROM orders AS l FULL JOIN far.orders AS r ON l.id = r.id
         WHERE ({ours}) IS DISTINCT FROM ({theirs})"
    );
    print(left, &join)
}
