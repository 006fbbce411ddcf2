//! The sketches and the methods that hold against an adversary.

mod cells;
mod collision;
mod digest;
mod encoding;
mod private;
mod tables;

use sketchdiff_testkit::{Database, Session};

use crate::fixtures::PARALLEL;

/// A database with the schema on its path, and table `t` of `rows` rows.
fn database(rows: u32) -> Database {
    let database = Database::with_extension();
    database.set("search_path = public, sketchdiff");
    database.run(&format!(
        "create table t as select n as id, 'value ' || n as v from generate_series(1, {rows}) n;
         analyze t"
    ));
    database
}

/// Panics unless workers run `query`, and give what one process gives.
#[track_caller]
fn assert_same_in_parallel(session: &Session, query: &str) {
    session.run("set max_parallel_workers_per_gather = 0");
    let serial = session.lines(query);
    for setting in PARALLEL
        .iter()
        .chain(&["parallel_leader_participation = off"])
    {
        session.run(&format!("set {setting}"));
    }
    let plan = session.lines(&format!("explain {query}")).join("\n");
    assert!(plan.contains("Partial"), "{query}\n{plan}");
    assert!(session.lines(query) == serial, "{query}");
}

/// Panics unless each statement raises its SQLSTATE, with the words in its error.
#[track_caller]
fn assert_refusals(session: &Session, cases: &[(&str, &str, &str)]) {
    for &(selected, sqlstate, words) in cases {
        let refusal = session.refusal(&format!("select {selected}"));
        refusal.assert_mentions(&[words]).assert_sqlstate(sqlstate);
    }
}

/// Panics unless a row of `estimate, low, high, jaccard` holds `truth` within `ratio`.
#[track_caller]
fn assert_brackets(row: &[String], truth: f64, ratio: f64) {
    let number = |at: usize| row[at].parse::<f64>().unwrap();
    let [estimate, low, high, jaccard] = [0, 1, 2, 3].map(number);
    let range = low..=high;
    assert!(
        range.contains(&truth) && range.contains(&estimate) && high <= ratio * low,
        "{row:?} for {truth} within {ratio}"
    );
    assert!((0.0..1.0).contains(&jaccard), "{row:?}");
}

#[test]
fn every_type_has_the_shared_functions() {
    let database = database(3);
    for (name, empty) in [
        ("digest", "digest_empty()"),
        ("encoding", "encoding_empty(5)"),
        ("private_sketch", "private_empty(2, 'rows')"),
    ] {
        database.run(&format!(
            "create table {name}s as select e, add(e, 1) as a, add(e, 2, 3) as b from {empty} e"
        ));
        for condition in [
            "a <> b and a <> e and a + b - b = a and remove(a, 1) = e",
            "merge(a, b) = add(b, 1) and subtract(a, a) = e",
            "(select merge_agg(s) from unnest(array[a, b, null]) s) = a + b",
            &format!("a::text::{name} = a and b::bytea::{name} = b"),
            &format!("describe(a) ->> 'type' = '{name}'"),
        ] {
            assert!(
                database.holds(&format!("{condition} from {name}s")),
                "{name}: {condition}"
            );
        }
    }
}
