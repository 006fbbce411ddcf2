//! Which tables are compared, and with which.

use sketchdiff_testkit::Pair;

use super::{IN_SQL, assert_tables, remote_pair, summary};
use crate::fixtures::{EDIT, TABLE, edited_pair, same_pair};

fn names(pair: &Pair, arguments: &[&str]) -> String {
    let lines = summary(pair, arguments).0;
    let each = lines.iter().filter_map(|line| line.split('|').next());
    each.collect::<Vec<_>>().join(" ")
}

#[test]
fn every_kind_of_table_is_reported_once() {
    let pair = remote_pair();
    pair.on_both(&format!(
        r#"{TABLE}
           create table "Odd ""Name"(v int);
           create table parts(id int) partition by range (id);
           create table parts_1 partition of parts for values from (0) to (10);
           create table parts_2 partition of parts default;
           insert into parts values (1), (20);
           create table parent(v int); create table child() inherits (parent);
           create table widened(a int);
           create view seen as select * from t;
           create materialized view kept as select random();
           create table owned(v int); alter extension sketchdiff add table owned;
           create temporary table passing(v int);"#
    ));
    pair.on_left("create table only_left(v int); insert into child values (1)");
    pair.on_right(&format!(
        "{EDIT} create table only_right(v int); alter table widened add b int;
         insert into parts values (2), (30); insert into owned values (1)"
    ));
    let expected = [
        r#"public."Odd ""Name"|same|0|0|0"#,
        "public.child|different|1|0|0",
        "public.only_left|left_only|NULL|NULL|NULL",
        "public.only_right|right_only|NULL|NULL|NULL",
        "public.parent|same|0|0|0",
        "public.parts|different|0|2|0",
        "public.t|different|0|0|1",
        "public.widened|error|NULL|NULL|NULL",
    ];
    assert_tables(&pair, "", &[], &expected, 2);
    let detail = "select detail from sketchdiff.diff_database('replica') where status = 'error'";
    assert_eq!(
        pair.left.value(detail),
        "column \"b\" is on the right side only"
    );

    let outcome = pair.command("diff", &[]);
    outcome.assert(
        2,
        &[
            "public.widened: column \"b\"",
            "8 tables: 2 the same, 3 different",
        ],
    );
    assert!(
        outcome
            .stdout
            .contains("public.only_left: on the left side only")
    );
    assert_eq!(summary(&pair, &["--exclude", "b"]).1, 1);
    assert_eq!(summary(&pair, &["--include-table", "only_r*"]).1, 1);
    assert_eq!(
        summary(&pair, &["-t", "parent"]).0,
        ["public.parent|different|1|0|0"]
    );
}

#[test]
fn patterns_choose_tables() {
    let pair = remote_pair();
    pair.on_both(
        r#"create schema a; create schema "B";
           create table a.log_1(); create table a.item(); create table "B".log_2();
           create table item(); create view v as select 1"#,
    );
    for (arguments, expected) in [
        (&["-n", "a"][..], "a.item a.log_1"),
        (
            &["-n", "A", "-n", "\"B\"", "-T", "item"],
            "\"B\".log_2 a.log_1",
        ),
        (&["-N", "?"], "public.item"),
        (&["--include-table", "log_*", "-T", "a.*"], "\"B\".log_2"),
        (
            &["-t", "v", "-t", "a.item", "-n", "a"],
            "public.v a.item a.log_1",
        ),
    ] {
        assert_eq!(names(&pair, arguments), expected, "{arguments:?}");
    }
    let call = "'replica', array['B', 'a'], exclude_tables => array['*1']";
    assert_eq!(
        pair.left.lines(&format!("{IN_SQL}({call})")),
        ["\"B\".log_2|same|0|0|0", "a.item|same|0|0|0"]
    );
}

#[test]
fn a_choice_of_nothing_is_not_the_same() {
    let pair = same_pair();
    pair.command("diff", &["-n", "pubilc"])
        .assert(2, &["pubilc"]);
    pair.command("diff", &["--include-table", "x*"])
        .assert(2, &["x*"]);
    pair.command("diff", &["-T", "*"])
        .assert(2, &["no table is left"]);
    for (arguments, sqlstate) in [
        ("'replica', array['pubilc']", "3F000"),
        ("'replica', '{}'", "22023"),
        ("'replica', rename_schemas => '[1]'", "22023"),
        ("", "22023"),
    ] {
        let query = format!("{IN_SQL}({arguments})");
        pair.left.refusal(&query).assert_sqlstate(sqlstate);
    }
}

#[test]
fn renamed_schemas_and_tables() {
    let pair = remote_pair();
    pair.on_left(
        "create schema old; create table old.a as select 1 v; create table old.b as select 2 v;
         create table old.c as select 3 v",
    );
    pair.on_right(
        "create schema new; create table new.a as select 1 v; create table new.c as select 2 v;
         create table new.d()",
    );
    let expected = [
        "new.d|right_only|NULL|NULL|NULL",
        "old.a|same|0|0|0",
        "old.b|same|0|0|0",
        "old.c|left_only|NULL|NULL|NULL",
    ];
    let in_sql = r#", rename_schemas => '{"old": "new"}', rename_tables => '{"old.b": "new.c"}'"#;
    for schema in ["--schema", "--rename-schema"] {
        let arguments = [schema, "old=new", "--rename-table", "old.b=new.c"];
        assert_tables(&pair, in_sql, &arguments, &expected, 1);
    }
    let named = summary(&pair, &["-t", "old.a", "--rename-schema", "old=new"]);
    assert_eq!(named, (vec!["old.a|same|0|0|0".to_owned()], 0));
}

#[test]
fn two_schemas_of_one_database() {
    let (pair, rename) = (edited_pair(), r#"rename_schemas => '{"public": "mirror"}'"#);
    pair.left.run("create schema other; create table other.t()");
    let lines = |more: &str| pair.left.lines(&format!("{IN_SQL}({rename}{more})"));
    assert_eq!(lines(""), ["public.t|different|0|0|1"]);
    assert_eq!(
        lines(", schemas => '{other}'"),
        ["other.t|error|NULL|NULL|NULL"]
    );
}
