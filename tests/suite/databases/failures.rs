//! What stops one table, and what stops the run.

use sketchdiff_testkit::{Extension, Pair, Session, Side};

use super::{IN_SQL, assert_tables, remote_pair, summary};
use crate::fixtures::{same_pair, wait_until_idle};

#[test]
fn one_tables_error_does_not_stop_the_rest() {
    for extension in [Extension::Both, Extension::Neither] {
        let pair = Pair::with(extension).remote_only();
        for table in ["a", "b", "c", "d", "e"] {
            pair.on_both(&format!("create table {table} as select 1 as v"));
        }
        pair.on_left("insert into b values (0)");
        pair.on_right("insert into c values (0); insert into e values (1)");
        let arguments = ["--where", "1 / v = 1", "-t", "a.b.c.d", "-n", "public"];
        let expected = [
            "a.b.c.d|error|NULL|NULL|NULL",
            "public.a|same|0|0|0",
            "public.b|error|NULL|NULL|NULL",
            "public.c|error|NULL|NULL|NULL",
            "public.d|same|0|0|0",
            "public.e|different|0|1|0",
        ];
        let (lines, code) = summary(&pair, &arguments);
        assert_eq!((lines, code), (expected.map(String::from).into(), 2));
    }
}

#[test]
fn a_locked_table_fails_alone_under_a_lock_timeout() {
    let pair = remote_pair();
    pair.on_both("create table a(); create table b(); create table c(); create table d()");
    let mut holders = Vec::new();
    for (side, table) in [(Side::Left, "b"), (Side::Right, "c")] {
        pair.side(side).set("lock_timeout = '50ms'");
        holders.push(pair.side(side).connect());
        holders[holders.len() - 1].run(&format!("begin; lock table {table}"));
    }
    let expected = [
        "public.a|same|0|0|0",
        "public.b|error|NULL|NULL|NULL",
        "public.c|error|NULL|NULL|NULL",
        "public.d|same|0|0|0",
    ];
    assert_tables(&pair, "", &[], &expected, 2);
}

#[test]
fn the_function_reads_only_what_its_caller_may() {
    let pair = remote_pair();
    pair.on_both("create table open as select 1 v; create table shut as select 2 v");
    let role = pair.left.create_role("reader");
    pair.left
        .run(&format!("grant select on open to {}", role.user));
    let query = format!("{IN_SQL}('{}')", pair.right.endpoint().conninfo());
    assert_eq!(
        Session::open(&role).lines(&query),
        ["public.open|same|0|0|0", "public.shut|error|NULL|NULL|NULL"]
    );
}

#[test]
fn a_timeout_stops_the_whole_function() {
    let pair = same_pair();
    pair.on_both("create table u(v int)");
    pair.right.run("begin; lock table t");
    pair.left.run("set statement_timeout = '300ms'");
    let query = format!("{IN_SQL}('replica')");
    pair.left.refusal(&query).assert_sqlstate("57014");
    pair.left.run("reset statement_timeout");
    wait_until_idle(&pair.right);
}
