//! `xor_sketch`, `poly_sketch` and `estimator` in SQL, and what all four types have in common.

use sketchdiff_testkit::Database;

use crate::fixtures::PARALLEL;
use crate::iblt::decode;

/// Each type, the prefix of its aggregate, and settings for it that are not the defaults.
const TYPES: [(&str, &str, &str); 4] = [
    ("iblt", "iblt", "50, 7"),
    ("xor_sketch", "xor", "50, 7, '{\"hashes\": 4}'"),
    ("poly_sketch", "poly", "50"),
    ("estimator", "estimator", "7"),
];

fn database() -> Database {
    let database = Database::with_extension();
    database.run(
        "set search_path = public, sketchdiff;
         create table a as select n::bigint from generate_series(-9, 20000) n;
         create table b as select n::int from generate_series(-9, 20001) n where n not in (0, 5)",
    );
    database
}

fn both(aggregate: &str) -> String {
    format!("(select {aggregate} from a), (select {aggregate} from b)")
}

#[test]
fn every_route_to_a_sketch_gives_the_same_bytes() {
    let database = database();
    for (name, prefix, settings) in TYPES {
        let aggregate = format!("{prefix}_agg(n, {settings})");
        let whole = format!("(select {aggregate} from a)");
        let expected = database.value(&format!("select {whole}"));
        for route in [
            format!("{whole}::text::{name}"),
            format!("{whole}::bytea::{name}"),
            format!(
                "(select merge_agg(s) from (select {aggregate} s from a group by n % 7) parts)"
            ),
            format!(
                "{whole} + {prefix}_empty({settings}) + (select {aggregate} from a where false)"
            ),
            format!("add((select {aggregate} from a where n <> 0), 0)"),
            format!("remove(add({whole}, 1e9::bigint), 1e9::bigint)"),
            format!(
                "subtract(merge({whole}, add({name}_empty({settings}), 3)), add({name}_empty({settings}), 3))"
            ),
        ] {
            assert_eq!(
                database.value(&format!("select {route}")),
                expected,
                "{route}"
            );
        }
        assert!(database.holds(&format!(
            "{whole} = {whole} and {whole} <> (select {aggregate} from b)"
        )));
        assert_eq!(
            database.value(&format!("select describe({whole}) ->> 'type'")),
            name
        );

        let session = database.connect();
        session.run("set search_path = public, sketchdiff");
        PARALLEL
            .iter()
            .for_each(|setting| session.run(&format!("set {setting}")));
        let plan = session
            .lines(&format!("explain select {aggregate} from a"))
            .concat();
        assert!(plan.contains("Partial Aggregate"), "{plan}");
        assert_eq!(session.value(&format!("select {whole}")), expected);
    }
}

#[test]
fn an_xor_sketch_lists_values_without_a_side() {
    let database = database();
    let query = format!(
        "select value, copies is null from decode({}, null::bigint) order by 1",
        both("xor_agg(n, 100)")
    );
    assert_eq!(database.lines(&query), ["0|t", "5|t", "20001|t"]);
}

#[test]
fn duplicates_that_cancel_in_an_xor_sketch_are_not_called_the_same() {
    let refusal = database()
        .refusal("select * from decode((select xor_agg(v, 10) from unnest(array[4, 4]) v))");
    refusal.assert_mentions(&["duplicate"]);
}

#[test]
fn a_poly_sketch_tells_the_side_at_exactly_its_capacity() {
    let database = database();
    assert_eq!(
        decode(&database, &both("poly_agg(n, 3)")),
        ["0|1", "20001|-1", "5|1"]
    );
    let overflow = database.refusal(&format!("select * from decode({})", both("poly_agg(n, 2)")));
    overflow
        .assert_sqlstate("54000")
        .assert_mentions(&["capacity"]);
    assert!(database.holds(&format!(
        "(select not ok and capacity_needed >= 3 from try_decode({}))",
        both("poly_agg(n, 2)")
    )));
}

#[test]
fn fingerprints_join_back() {
    let database = database();
    for aggregate in [
        "xor_agg(fingerprint(n), 100)",
        "poly_agg(fingerprint(n), 5)",
    ] {
        let query = format!(
            "select n from a join decode({}, null::uuid) on value = fingerprint(n) order by 1",
            both(aggregate)
        );
        assert_eq!(database.lines(&query), ["0", "5"]);
    }
    database
        .refusal("select xor_agg('text'::text, 10)")
        .assert_sqlstate("42804")
        .assert_mentions(&["fingerprint"]);
}

#[test]
fn the_sizes_are_within_their_targets() {
    let database = database();
    for (aggregate, most) in [
        ("xor_agg(n, 10000)", 105_000),
        ("poly_agg(n, 200)", 1800),
        ("estimator_agg(n)", 8000),
    ] {
        assert!(
            database.holds(&format!(
                "(select length({aggregate}::bytea) <= {most} from a)"
            )),
            "{aggregate}"
        );
    }
}

#[test]
fn an_estimator_measures_any_values() {
    let database = database();
    for value in ["n", "n::text", "row(n, 'x')"] {
        let aggregate = format!("(select estimator_agg({value}) from a)");
        assert_eq!(
            database.lines(&format!("select * from distance({aggregate}, {aggregate})")),
            ["0|0|0|1"]
        );
        let half = format!("(select estimator_agg({value}) from a where n <= 10000)");
        let check = "estimate between 8000 and 12000 and low <= estimate and estimate <= high and jaccard between 0.4 and 0.6";
        assert!(
            database.holds(&format!(
                "(select {check} from distance({aggregate}, {half}))"
            )),
            "{value}"
        );
    }
    let mismatch = database.refusal("select distance(estimator_empty(1), estimator_empty(2))");
    mismatch
        .assert_sqlstate("22023")
        .assert_mentions(&["seed", "1", "2"]);
}
