//! Showing a row never fails a diff, and a cast to `json` never hides a change.

use std::collections::BTreeSet;

use sketchdiff_testkit::{Comparison, Difference, Json, Pair, Postgres};

use crate::fixtures::assert_all;

/// Creates `t`, whose rows hold `left` on one side and `right` on the other, among equal rows.
fn fill(pair: &Pair, type_name: &str, key: &str, rows: &[(&str, &str)]) {
    pair.on_both(&format!(
        "create table t(id int {key}, v {type_name}); insert into t select generate_series(100, 140)"
    ));
    for (id, (left, right)) in rows.iter().enumerate() {
        pair.on_left(&format!("insert into t values ({id}, {left})"));
        pair.on_right(&format!("insert into t values ({id}, {right})"));
    }
}

fn shown(found: &[Difference]) -> Vec<&Json> {
    let rows = found.iter().flat_map(|one| [&one.left_row, &one.right_row]);
    rows.flatten().filter_map(|row| row.get("v")).collect()
}

/// Checks that every route shows two values differently, with a key and without.
fn told_apart(pair: &Pair, type_name: &str, values: [&str; 2]) -> Result<(), String> {
    ["primary key", ""].into_iter().try_for_each(|key| {
        fill(pair, type_name, key, &[values.into()]);
        let judged = pair.judge(&Comparison::of("t"), |found| {
            match BTreeSet::from_iter(shown(found)).len() {
                2 => Ok(()),
                _ => Err(format!("{found:?}")),
            }
        });
        pair.on_both("drop table t");
        judged
    })
}

/// The same for the values bare, in a domain, in an array and in a composite in an array.
fn told_apart_anywhere(pair: &Pair, type_name: &str, values: [&str; 2]) -> Result<(), String> {
    pair.on_both(&format!(
        "create domain named as {type_name}; create type boxed as (n int, v named)"
    ));
    let listed = format!("{type_name}[]");
    let holders = [
        (type_name, "{}"),
        ("named", "{}"),
        (&listed, "array[{}]"),
        ("boxed[]", "array[(1, {})::boxed]"),
    ];
    let told = holders.into_iter().try_for_each(|(holder, pattern)| {
        let [a, b] = values.map(|text| pattern.replace("{}", &format!("'{text}'::{type_name}")));
        told_apart(pair, holder, [&a, &b]).map_err(|why| format!("{holder}: {why}"))
    });
    pair.on_both("drop type boxed; drop domain named");
    told
}

fn with_postgis() -> Option<Pair> {
    Postgres::chosen().can_run("all", &["postgis"]).then(|| {
        let pair = Pair::new();
        pair.on_both("create extension if not exists postgis");
        pair
    })
}

#[test]
fn geometries_that_geojson_lacks_are_told_apart() {
    let Some(pair) = with_postgis() else { return };
    let cases = [
        ["POINT M(1 2 3)", "POINT M(1 2 4)"],
        ["CIRCULARSTRING(0 0,1 1,2 0)", "CIRCULARSTRING(0 0,1 2,2 0)"],
        [
            "GEOMETRYCOLLECTION(CIRCULARSTRING(0 0,1 1,2 0))",
            "POINT(1 2)",
        ],
        ["POINT(1.00000000001 2)", "POINT(1.00000000002 2)"],
        ["POINT(NaN 1)", "POINT(NaN 2)"],
        ["SRID=99998;POINT(1 2)", "SRID=99999;POINT(1 2)"],
    ];
    assert_all(cases.map(|values| (values[0], told_apart_anywhere(&pair, "geometry", values))));
}

#[test]
fn other_geometries_stay_geojson() {
    let Some(pair) = with_postgis() else { return };
    let plain = ("'SRID=4326;POINT(1 2)'", "'LINESTRING(0 0 0,1 1 1)'");
    fill(&pair, "geometry", "primary key", &[plain]);
    let expected = pair.check(&Comparison::of("t"));
    pair.on_left("insert into t values (1, 'POINT M(1 2 3)')");
    pair.on_right("insert into t values (1, 'CIRCULARSTRING(0 0,1 1,2 0)')");
    let measured = pair
        .left
        .value("select to_json(v::text) from t where id = 1");
    let judged = pair.judge(&Comparison::of("t"), |found| {
        assert!(found.contains(&expected[0]), "{found:?}");
        assert!(shown(found).contains(&&Json::parse(&measured)), "{found:?}");
        Ok(())
    });
    judged.unwrap();
}

#[test]
fn a_cast_serves_only_where_it_shows_the_change() {
    let pair = Pair::new().remote_only();
    pair.on_both(
        "create type span as range (subtype = int);
         create function shown(span) returns json return json_build_object('share', 100 / lower($1));
         create cast (span as json) with function shown",
    );
    let cases = [["[1,2)", "[1,3)"], ["[0,2)", "[1,2)"]];
    assert_all(cases.map(|values| (values[0], told_apart_anywhere(&pair, "span", values))));
    fill(&pair, "span", "primary key", &[("'[1,2)'", "'[2,3)'")]);
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);

    pair.on_left("update t set v = '[0,2)' where id = 0");
    let rechecked = pair.command("diff", &["-t", "t", "--recheck", "0.1"]);
    assert!(
        rechecked.stdout.contains(r#""[0,2)" -> "[2,3)""#),
        "{}",
        rechecked.stderr
    );
    pair.command("sync", &["-t", "t", "--apply"]).assert(0, &[]);
    assert_eq!(pair.right.value("select v from t where id = 0"), "[0,2)");
}

#[test]
fn json_that_jsonb_refuses_is_shown() {
    let pair = Pair::new();
    let cases = [[r#""\u0000""#, r#""a\u0000""#], ["1e1000000", "2e1000000"]];
    assert_all(cases.map(|values| (values[0], told_apart_anywhere(&pair, "json", values))));
}

#[test]
fn a_value_too_large_for_jsonb_is_shown_by_its_fingerprint() {
    let pair = Pair::new().remote_only();
    pair.left.run(
        "create table t(id int primary key, note text, v bytea); create table empty (like t);
         insert into t values (1, 'kept', convert_to(repeat('x', 135000000), 'UTF8'))",
    );
    assert_eq!(
        pair.left.value(
            "select key, left_row->>'note', left_row->>'v' from sketchdiff.diff('t', 'empty')"
        ),
        pair.left.value(
            r#"select '{"id": 1}', note, format('<135000000 bytes, fingerprint %s>', sketchdiff.fingerprint(v))
               from t"#
        )
    );
}
