//! `fingerprint`, which turns any values into a uuid.

use std::collections::HashSet;

use sketchdiff_testkit::{Cluster, Database, Side};

fn fingerprint(database: &Database, arguments: &str) -> String {
    database.value(&format!("select sketchdiff.fingerprint({arguments})"))
}

#[test]
fn equal_values_agree() {
    let database = Database::with_extension();
    database
        .run("create type mood as enum ('low'); create domain positive as int check (value > 0)");
    for group in [
        &["1::smallint", "1", "1::bigint", "1.000", "1::positive"][..],
        &["0::float8", "'-0'::float8", "0::real"],
        &["'NaN'::float8", "'-NaN'::float8", "'NaN'::real"],
        &[
            "'low'::text",
            "'low'::varchar",
            "'low'::char(9)",
            "'low'::name",
            "'low'::mood",
            "'low'",
        ],
        &["null::int", "null::bigint"],
        &["array[1, null]", "array[1.0, null]"],
        &[
            r#"'{"a": 1.0, "b": 2}'::jsonb"#,
            r#"'{"b": 2, "a": 1}'::jsonb"#,
        ],
        &[
            "1, 'a'::text",
            "row(1, 'a'::text)",
            "row(1.0, 'a'::varchar)",
        ],
    ] {
        for arguments in group {
            let expected = fingerprint(&database, group[0]);
            assert_eq!(
                fingerprint(&database, arguments),
                expected,
                "{arguments} against {}",
                group[0]
            );
        }
    }
}

#[test]
fn different_values_differ() {
    let database = Database::with_extension();
    let mut seen = HashSet::from(["NULL".to_owned()]);
    for arguments in [
        "null::text",
        "null::text, null::text",
        "''::text",
        "''::text, ''::text",
        "''::text, null::text",
        "null::text, ''::text",
        "'ab'::text, 'c'::text",
        "'a'::text, 'bc'::text",
        "'abc'::text",
        "'abc '::text",
        "1, 2",
        "2, 1",
        "12",
        "array[1, 2]",
        "'[0:1]={1,2}'::int[]",
        "'{}'::int[]",
        "row(1, 2), 3",
        "1, row(2, 3)",
        "interval '1 day'",
        "interval '24 hours'",
        "point(1, 2)",
    ] {
        assert!(
            seen.insert(fingerprint(&database, arguments)),
            "{arguments} collides or is NULL"
        );
    }
}

#[test]
fn a_whole_row_is_its_columns_in_name_order() {
    let database = Database::with_extension();
    database.run(
        "create table t(z text, gone int, a int, m date); insert into t values ('x', 0, 1, null);
         alter table t drop gone",
    );
    assert!(database.holds("sketchdiff.fingerprint(t) = sketchdiff.fingerprint(a, m, z) from t"));
}

#[test]
fn anonymous_rows_keep_their_order_past_nine_fields() {
    let database = Database::with_extension();
    let fields = "1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12";
    assert_eq!(
        fingerprint(&database, fields),
        fingerprint(&database, &format!("row({fields})"))
    );
}

#[test]
fn rows_of_changing_shape_at_one_call_site() {
    let database = Database::with_extension();
    let found = database.lines(
        "select sketchdiff.fingerprint(case n when 1 then row(1, 2) else row('a'::text) end)
         from generate_series(1, 2) n",
    );
    assert_eq!(
        found,
        [
            fingerprint(&database, "row(1, 2)"),
            fingerprint(&database, "row('a'::text)")
        ]
    );
}

#[test]
fn it_is_the_same_on_another_server() {
    let here = Database::with_extension();
    let there = Database::create(
        &Cluster::shared(Side::Right),
        "template template0 encoding 'LATIN1'",
    );
    there.run(
        "create extension sketchdiff; set timezone = 'Asia/Kathmandu'; set datestyle = 'German';
         set extra_float_digits = -3; set intervalstyle = 'iso_8601'; set bytea_output = 'escape'",
    );
    let arguments = r#"'é'::text, timestamptz '2025-03-04 05:06+00', point(0.30000000000000004, 1),
        interval '1 day', '\xff'::bytea, '{"éé": 1, "zzz": 2}'::jsonb, 'é'::tsvector"#;
    assert_eq!(
        fingerprint(&here, arguments),
        fingerprint(&there, arguments)
    );
}

#[test]
fn decoded_fingerprints_join_back_to_their_rows() {
    let database = Database::with_extension();
    let found = database.lines(
        "create table a as select n, md5(n::text) as v from generate_series(1, 5000) n;
         create table b as select * from a where n not in (17, 4000);
         select n from a join sketchdiff.decode(
             (select sketchdiff.iblt_agg(sketchdiff.fingerprint(a), 10) from a),
             (select sketchdiff.iblt_agg(sketchdiff.fingerprint(b), 10) from b), null::uuid)
         on value = sketchdiff.fingerprint(a) order by n",
    );
    assert_eq!(found, ["17", "4000"]);
}
