//! The methods that hold against an adversary: their cost a row, and a small comparison's time.

use std::time::Instant;

use sketchdiff_testkit::Session;

use crate::dataset::{Drift, Servers};
use crate::options::Options;
use crate::report;

/// The rows that are aggregated at most, since the slowest sketch takes microseconds a row.
const MOST_ROWS: u64 = 500_000;
const SMALL_ROWS: u64 = 20_000;
const FLOOR: &str = "count(id), count(customer_id), count(created_at), count(amount), \
                     count(status), count(ref), count(note)";
const DIGEST: &str = "digest_agg(o)";

/// The least time that `sql` takes.
fn seconds(session: &Session, sql: &str, options: &Options) -> f64 {
    let once = |_| {
        let start = Instant::now();
        session.run(sql);
        start.elapsed().as_secs_f64()
    };
    (0..options.runs.max(1)).map(once).fold(f64::MAX, f64::min)
}

pub fn run(servers: &Servers, options: &Options) {
    aggregates(servers, options);
    encodings(servers, options);
    comparisons(servers, options);
}

fn aggregates(servers: &Servers, options: &Options) {
    let rows = options.rows.min(MOST_ROWS);
    let session = Session::open(&servers.dataset(rows, Drift::Same).left);
    // The rollback leaves the kept data as it was.
    session.run(
        "BEGIN; CREATE EXTENSION IF NOT EXISTS sketchdiff; SET search_path = public, sketchdiff;
         CREATE TABLE template AS SELECT private_empty(64, 'rows');
         SET min_parallel_table_scan_size = 0; SET parallel_setup_cost = 0",
    );
    let times = |aggregate: &str| {
        [0, 1].map(|workers| {
            session.run(&format!("SET max_parallel_workers_per_gather = {workers}"));
            let sql = format!("SELECT {aggregate} FROM orders o");
            let plan = session.lines(&format!("EXPLAIN {sql}")).concat();
            assert_eq!(plan.contains("Partial"), workers > 0, "{plan}");
            seconds(&session, &sql, options) * 1e6 / rows as f64
        })
    };
    let floor = times(FLOOR);
    let row = |name: &str, [alone, shared]: [f64; 2]| {
        let beyond = alone - floor[0];
        let mut row = vec![name.to_owned()];
        row.extend([alone, beyond, shared].map(|time| format!("{time:.2} µs")));
        row.extend((name == DIGEST).then(|| report::verdict(beyond <= 1.0)));
        row.resize(5, String::new());
        row
    };
    let mut table = vec![row("floor", floor)];
    for aggregate in [
        "iblt_agg(fingerprint(o), 64)",
        DIGEST,
        "digest_agg(id)",
        "encoding_agg(id, 64)",
        "encoding_weighted_agg(id, amount, 64)",
        "private_agg(o, (TABLE template))",
    ] {
        table.push(row(aggregate, times(aggregate)));
    }
    session.run("ROLLBACK");
    let header = [
        "",
        "one process",
        "beyond the floor",
        "two processes",
        "≤ 1 µs",
    ];
    report::table(&format!("A row, of {rows}"), &header, &table);
}

/// An encoding of whole rows: its cost beside an IBLT's, its growth with the bound, and decoding.
fn encodings(servers: &Servers, options: &Options) {
    let rows = options.rows.min(MOST_ROWS);
    let session = Session::open(&servers.dataset(rows, Drift::Same).left);
    session.run(
        "BEGIN; CREATE EXTENSION IF NOT EXISTS sketchdiff; SET search_path = public, sketchdiff;
         SET max_parallel_workers_per_gather = 0;
         CREATE TABLE difference AS SELECT encoding_agg(o, 1000) AS sketch
             FROM (TABLE orders LIMIT 1000) o",
    );
    let [iblt, small, large] = [
        "iblt_agg(fingerprint(o), 1000)",
        "encoding_agg(o, 1000)",
        "encoding_agg(o, 10000)",
    ]
    .map(|aggregate| {
        let sql = format!("SELECT {aggregate} IS NULL FROM orders o");
        seconds(&session, &sql, options) * 1e6 / rows as f64
    });
    let decode = "SELECT count(*) FROM difference, decode(sketch)";
    let decoding = seconds(&session, decode, options);
    session.run("ROLLBACK");
    let ratio = |name: &str, time: f64, base: f64, most: f64| {
        [
            name.to_owned(),
            format!("{time:.2} µs, {:.1} × {base:.2} µs", time / base),
            format!("{most} ×"),
            report::verdict(time <= most * base),
        ]
    };
    let table = [
        ratio(
            "a row at a bound of 1,000, beside `iblt_agg`",
            small,
            iblt,
            15.0,
        ),
        ratio("at 10,000, beside 1,000", large, small, 3.0),
        [
            "decoding 1,000 rows".to_owned(),
            format!("{decoding:.2} s"),
            "2 s".to_owned(),
            report::verdict(decoding <= 2.0),
        ],
    ];
    let header = ["", "time", "at most", ""];
    report::table("An encoding of rows", &header, &table.map(Vec::from));
}

fn comparisons(servers: &Servers, options: &Options) {
    let data = servers.dataset(SMALL_ROWS, Drift::Percent);
    let session = Session::open(&data.left);
    session.run("CREATE EXTENSION IF NOT EXISTS sketchdiff; CREATE EXTENSION IF NOT EXISTS dblink");
    Session::open(&data.right).run("CREATE EXTENSION IF NOT EXISTS sketchdiff");
    let remote = data.right.conninfo().replace('\'', "''");
    // Leaving out most changed rows keeps the difference within the bound, at 64.
    let filter = "id % 100 <> 0 OR id <= 3200";
    let row = |(function, method): (&str, &str)| {
        let sql = format!(
            "SELECT sketchdiff.{function}('orders', remote => '{remote}', row_filter => '{filter}',
                                          method => {method})"
        );
        let time = seconds(&session, &sql, options);
        vec![
            format!("`{function}`, {method}"),
            session.value(&sql),
            format!("{time:.2} s"),
            report::verdict(time < 2.0),
        ]
    };
    let bounded = "'adversarial', max_difference => 64";
    let calls = [
        ("equal", "'fast'"),
        ("equal", "'digest'"),
        ("equal", bounded),
        ("equal", "'adversarial'"),
        ("estimate", bounded),
        ("estimate", "'adversarial'"),
    ];
    let title = format!("Tables of {SMALL_ROWS} rows on two servers");
    report::table(&title, &["", "answer", "time", "< 2 s"], &calls.map(row));
}
