//! The shape of `diff` and `equal`, and the ways to call them.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Comparison, Database, Pair, Route, command};

use crate::fixtures::{TABLE, edited_pair, same_pair};

#[test]
fn the_columns_of_diff() {
    let database = Database::with_extension();
    database.run(
        "create table a(id int primary key, v text, n numeric);
         create table b(like a including all);
         insert into a values (1, 'same', 1), (2, 'old', 2.50), (3, 'lost', null);
         insert into b values (1, 'same', 1), (2, 'new', 2.5), (4, 'gained', 4);
         create table result as select * from sketchdiff.diff('a', 'b')",
    );
    let columns = database.value(
        "select string_agg(attname || ' ' || atttypid::regtype, ', ' order by attnum)
         from pg_attribute where attrelid = 'result'::regclass and attnum > 0",
    );
    assert_eq!(
        columns,
        "change text, key jsonb, left_row jsonb, right_row jsonb, changed_columns text[], copies bigint"
    );
    assert_eq!(
        database.lines("select * from result order by key"),
        [
            r#"changed|{"id": 2}|{"n": 2.50, "v": "old", "id": 2}|{"n": 2.5, "v": "new", "id": 2}|{v}|1"#,
            r#"left_only|{"id": 3}|{"n": null, "v": "lost", "id": 3}|NULL|NULL|1"#,
            r#"right_only|{"id": 4}|NULL|{"n": 4, "v": "gained", "id": 4}|NULL|1"#,
        ]
    );
}

#[test]
fn temporary_tables_without_a_key() {
    let database = Database::with_extension();
    database.run(
        "create temp table a as select 1 as v from generate_series(1, 5);
         create temp table b as select 1 as v from generate_series(1, 2)",
    );
    let found = database.lines("select * from sketchdiff.diff('a', 'b')");
    assert_eq!(found, [r#"left_only|NULL|{"v": 1}|NULL|NULL|3"#]);
}

#[test]
fn a_remote_by_server_name_string_or_url() {
    let pair = edited_pair();
    let comparison = Comparison::of("t");
    let expected = pair.oracle(&comparison);
    let right = pair.right.endpoint();
    pair.left.run("create extension postgres_fdw");
    pair.left
        .run(&right.create_server("by_fdw", "postgres_fdw"));
    for remote in ["replica", "by_fdw", &right.conninfo(), &right.url()] {
        assert_eq!(
            comparison.diff_in(&pair.left, Some(remote)).unwrap(),
            expected,
            "{remote}"
        );
    }
}

#[test]
fn a_remote_that_is_the_same_database() {
    let pair = same_pair();
    let remote = pair.left.endpoint().conninfo();
    assert!(
        Comparison::of("t")
            .equal_in(&pair.left, Some(&remote))
            .unwrap()
    );
}

#[test]
fn dblink_in_a_schema_off_the_search_path() {
    let pair = edited_pair();
    pair.left
        .run(r#"create schema "Else Where"; alter extension dblink set schema "Else Where""#);
    assert_eq!(
        pair.diff(Route::Dblink, &Comparison::of("t"))
            .unwrap()
            .len(),
        1
    );
}

#[test]
fn the_callers_own_dblink_connections_are_untouched() {
    let pair = same_pair();
    pair.left
        .run("select dblink_connect('replica'), dblink_connect('sketchdiff', 'replica')");
    assert!(
        pair.left
            .holds("sketchdiff.equal('t', remote => 'replica')")
    );
    assert!(pair.left.holds("n from dblink('select true') as r(n bool)"));
    assert!(
        pair.left
            .holds("n from dblink('sketchdiff', 'select true') as r(n bool)")
    );
}

#[test]
fn several_calls_in_one_query() {
    let pair = edited_pair();
    pair.on_both("create table u as select 1 as v");
    let found = pair.left.lines(
        "select name, sketchdiff.equal(name, remote => 'replica'), count(d.change)
         from unnest('{t,u}'::regclass[]) as name
         left join lateral sketchdiff.diff(name, remote => 'replica') as d on true
         group by name order by name::text",
    );
    assert_eq!(found, ["t|f|1", "u|t|0"]);
}

#[test]
fn a_table_altered_between_calls() {
    let pair = same_pair();
    assert_eq!(pair.check(&Comparison::of("t")), []);
    pair.on_both("alter table t alter v type int using length(v), add extra date");
    pair.on_right("update t set extra = '2000-01-01' where id = 1");
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);
}

#[test]
fn a_foreign_table() {
    let pair = edited_pair();
    pair.left.run(&format!(
        "create extension postgres_fdw; {}
         create foreign table far(id int, v text) server by_fdw options (table_name 't')",
        pair.right
            .endpoint()
            .create_server("by_fdw", "postgres_fdw")
    ));
    let found = Comparison::of("t")
        .against("far")
        .diff_in(&pair.left, None)
        .unwrap();
    assert_eq!(found, pair.oracle(&Comparison::of("t")));
}

#[test]
fn null_arguments_never_mean_the_same() {
    let database = Database::with_extension();
    database.run(TABLE);
    for call in [
        "equal(null, 't')",
        "equal('t', 't', key_columns => array[null])",
    ] {
        let answer = database.try_rows(&format!("select sketchdiff.{call}"));
        assert!(!answer.is_ok_and(|rows| rows == [["t"]]), "{call}");
        assert!(database.holds("true"));
    }
}

#[test]
fn a_caller_with_another_client_encoding() {
    let pair = Pair::new();
    pair.on_both(
        "create table t(id text primary key, v text); insert into t values ('é日本', 'a')",
    );
    pair.on_right("update t set v = 'ж'");
    let query = "select encode(convert_to(concat(key->>'id', right_row->>'v'), 'UTF8'), 'hex')
                 from sketchdiff.diff('t', remote => 'replica')";
    let mut psql = pair.left.endpoint().psql();
    let printed = command::succeed(psql.env("PGCLIENTENCODING", "LATIN1").args(["-Atc", query]));
    let expected = format!(
        "select encode(convert_to({}, 'UTF8'), 'hex')",
        literal("é日本ж")
    );
    assert_eq!(printed.trim(), pair.left.value(&expected));
}
