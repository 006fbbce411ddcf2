//! Private sketches of sets and of weights.

use sketchdiff_testkit::Database;

use super::{assert_brackets, assert_refusals, assert_same_in_parallel, database};

/// The verdict on two sketches, which are built from the templates `r` and `c`.
fn verdict(database: &Database, cells: &str, [left, right]: [&str; 2]) -> Vec<String> {
    let options = format!(r#"options => '{{"cells": "{cells}", "ratio": 4}}'"#);
    database.run(&format!(
        "drop table if exists r, c, built;
         create table r as select private_empty(100, 'rows', {options});
         create table c as select private_empty(100, 'columns', {options});
         create table built as select ({left}) as a, ({right}) as b"
    ));
    let query = "select v.* from built, private_verdict(a, private_answer(b, private_offer(a))) v";
    database.rows(query).remove(0)
}

#[test]
fn bits_estimate_the_difference_of_sets() {
    let database = database(500);
    let sides = [
        "select private_agg(t, (table r)) from t where id > 9",
        "select remove(private_agg(t, (table c)), (select t from t where id = 50)) from t where id < 490",
    ];
    assert_brackets(&verdict(&database, "bits", sides)[1..], 21.0, 4.0);
}

#[test]
fn weights_count_by_each_value_s_total() {
    let database = database(2000);
    let left = "select private_weighted_agg(v, id / 8.0, (table r)) from t";
    let halves = "private_weighted_agg(v, w, (table c)) from t,
                  unnest(array[id / 16.0, null, id / 16.0 - 1, 1]) w";
    let right = format!("select {halves}");
    assert_eq!(
        verdict(&database, "weights", [left, &right]),
        ["t", "0", "0", "0", "1"]
    );

    let right = format!(
        "select add(add_weight(s, 'value 1'::text, 1e-20), 'new'::text) from (select {halves} where id <= 1993) q (s)"
    );
    let found = verdict(&database, "weights", [left, &right]);
    let [low, high] = [2, 3].map(|at| found[at].parse::<u32>().unwrap());
    assert!((low..=high).contains(&9) && high <= 4 * low, "{found:?}");
    assert_eq!([&found[0], &found[4]], ["f", "NULL"]);
    database.run("analyze r");
    assert_same_in_parallel(
        &database,
        "select md5(private_weighted_agg(v, id, (table r))::bytea) from t",
    );
}

#[test]
fn weights_need_their_cells_and_their_range() {
    let weights = r#"private_empty(4, 'rows', options => '{"cells": "weights"}')"#;
    assert_refusals(
        &database(1),
        &[
            (
                "add_weight(private_empty(4, 'rows'), 1, 0.5)",
                "22023",
                r#""cells": "weights""#,
            ),
            (
                &format!("add_weight({weights}, 1, 1e20)"),
                "22003",
                "out of range",
            ),
            (
                &format!("private_weighted_agg(1, 'NaN', {weights})"),
                "22023",
                "not a finite",
            ),
            (
                r#"private_empty(4, 'rows', 0, '{"cells": "bytes"}')"#,
                "22023",
                "cells must be",
            ),
        ],
    );
}
