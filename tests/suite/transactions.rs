//! What a comparison sees of other work, and what it leaves behind.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{
    Comparison, Counts, Database, Difference, Extension, Pair, Route, Side, stage, wait_until,
};

use crate::fixtures::{EDIT, assert_all, edited_pair, same_pair, wait_until_idle};

#[test]
fn the_left_side_is_the_callers_transaction() {
    let pair = same_pair();
    pair.left.run(&format!("begin; {EDIT}"));
    for (route, changed) in [(Route::Local, 1), (Route::Dblink, 1), (Route::Command, 0)] {
        let found = pair.diff(route, &Comparison::of("t")).unwrap();
        assert_eq!(Counts::of(&found), Counts::new(0, 0, changed), "{route:?}");
    }
}

#[test]
fn a_read_only_transaction_will_do() {
    let pair = edited_pair();
    pair.left
        .run("begin isolation level repeatable read read only");
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);
}

#[test]
fn a_filter_cannot_write_to_the_remote() {
    let pair = same_pair();
    pair.on_both("create sequence s");
    let comparison = Comparison::of("t").filter("nextval('s') > 0");
    for route in [Route::Dblink, Route::Command] {
        pair.diff(route, &comparison)
            .unwrap_err()
            .assert_mentions(&["read-only"]);
    }
    assert!(pair.right.holds("not is_called from s"));
}

#[test]
fn no_connection_or_setting_is_left_behind() {
    let pair = edited_pair();
    let settings = "select name, setting from pg_settings where name not like 'sketchdiff.%'";
    pair.left
        .run("set timezone = 'Asia/Tokyo'; set datestyle = 'German'; begin");
    let before = pair.left.lines(settings);
    pair.right.run("update t set v = 'edited'");
    for query in [
        "select sketchdiff.equal('t', remote => 'replica')",
        "select * from sketchdiff.diff('t', remote => 'replica')",
        "select sketchdiff.diff('t', remote => 'replica') limit 1",
    ] {
        pair.left.run(query);
        wait_until_idle(&pair.right);
        assert_eq!(pair.left.lines(settings), before, "{query}");
    }
}

/// Checks that the rows that a writer keeps changing together are seen at one moment.
fn from_one_moment(found: &[Difference], side: Side) -> Result<(), String> {
    let rows = found.iter().flat_map(|d| {
        if side == Side::Left {
            &d.left_row
        } else {
            &d.right_row
        }
    });
    let values: Vec<_> = rows.map(|row| row.get("v")).collect();
    if Counts::of(found) == Counts::new(0, 0, 10) && values.iter().all(|v| *v == values[0]) {
        return Ok(());
    }
    Err(format!("rows from several moments: {found:?}"))
}

#[test]
fn each_side_is_read_at_one_moment() {
    let write = "update t set v = txid_current() where id % 10 = 0";
    for side in Side::BOTH {
        let pair = same_pair();
        pair.on(side, write);
        let (writer, done) = (pair.side(side).connect(), AtomicBool::new(false));
        let judged = thread::scope(|scope| {
            scope.spawn(|| {
                for _ in (0..20_000).take_while(|_| !done.load(Ordering::Relaxed)) {
                    writer.run(write);
                }
            });
            let judge = |found: &[Difference]| from_one_moment(found, side);
            let judged = (0..4).try_for_each(|_| pair.judge(&Comparison::of("t"), judge));
            done.store(true, Ordering::Relaxed);
            judged
        });
        assert_eq!(judged, Ok(()), "writing on the {}", side.name());
    }
}

/// Commits `change` once what `start` began has taken its snapshot and waits for the change's lock.
pub fn overtake<T>(database: &Database, change: &str, start: impl FnOnce() -> T) -> T {
    let writer = database.connect();
    writer.run(&format!("begin; {change}"));
    let started = start();
    wait_until("a query waits for the lock", || {
        database.backends("wait_event_type = 'Lock'") > 0
    });
    writer.run("commit");
    started
}

/// Gives table `a` a new file, in which older snapshots find no row.
const REWRITE: &str = "alter table a add x float8 default random()";
const PLAIN: &str = "create table t(n int); insert into t values (1), (2)";
const BEHIND_A_VIEW: &str =
    "create table a(n int); insert into a values (1), (2); create view t as table a";
const INHERITED: &str = "create table t(n int); create table a() inherits (t);
    insert into t values (1); insert into a values (2)";
const PARTITIONED: &str = "create table t(n int) partition by list (n);
    create table a partition of t for values in (2); create table b partition of t for values in (1);
    insert into t values (1), (2)";

/// Ways to make a table `t`, each with a change that hides its row 2 from older snapshots.
const HIDING: [(&str, &str); 13] = [
    (PLAIN, "alter table t alter n type bigint"),
    (PLAIN, "truncate t; insert into t values (1), (2)"),
    (PLAIN, "drop table t; create table t as select 2 as n"),
    (
        "create table t as select 2 as n; create table staged(n int)",
        "insert into staged table t; alter table t rename to old;
         alter table staged rename to t; alter table old rename to staged",
    ),
    (
        PLAIN,
        "alter table t add m int; update t set m = n; alter table t drop n; alter table t rename m to n",
    ),
    (BEHIND_A_VIEW, REWRITE),
    (
        BEHIND_A_VIEW,
        "create table b as table a; create or replace view t as table b",
    ),
    (INHERITED, "truncate a; insert into a values (2)"),
    (INHERITED, "insert into t table a; drop table a"),
    (PARTITIONED, "truncate a; insert into a values (2)"),
    (
        PARTITIONED,
        "drop table a; create table c partition of t default; insert into t values (2)",
    ),
    (PARTITIONED, "alter table t detach partition a"),
    (
        "create table a as select 2 as n; create table t as table a;
         alter table t enable row level security; create policy p on t using (n in (table a));
         grant select on a, t to public",
        REWRITE,
    ),
];
const AFRESH: &str = "drop schema public cascade; create schema public;
    grant usage on schema public to public";

#[test]
fn rows_hidden_from_the_snapshot_are_an_error() {
    let database = Database::with_extension();
    let session = sketchdiff_testkit::Session::open(&database.create_role("reader"));
    assert_all(HIDING.map(|(tables, change)| {
        database.run(&format!(
            "{AFRESH}; alter default privileges grant select on tables to public;
             {tables}; create table other(n int)"
        ));
        session.run("begin isolation level repeatable read; select 1");
        database.run(change);
        let answer = session.try_rows("select sketchdiff.equal('t', 'other')");
        session.run("rollback");
        session.run("select sketchdiff.equal('t', 'other')");
        let verdict = match answer {
            Err(refusal) if refusal.mentions("rewritten") => Ok(()),
            // The new table is not in the snapshot's catalog.
            Err(refusal) if change.starts_with("drop table t") => {
                refusal.assert_sqlstate("42P01");
                Ok(())
            }
            other => Err(format!("{other:?}")),
        };
        (change, verdict)
    }));
}

#[test]
fn changes_that_hide_no_row_are_no_error() {
    let database = Database::with_extension();
    let session = database.connect();
    for (tables, change) in [
        (PLAIN, "grant select on t to public; analyze t"),
        (PLAIN, "alter table t add m int"),
        (BEHIND_A_VIEW, "create index on a(n)"),
        (BEHIND_A_VIEW, "create view v as table a"),
        (PARTITIONED, "create table c partition of t default"),
    ] {
        database.run(&format!(
            "{AFRESH}; {tables}; create table other as table t"
        ));
        session.run("begin isolation level repeatable read; select 1");
        database.run(change);
        session.run(
            "create temp table gone(n int); table gone; drop table gone;
             create table found as select * from sketchdiff.diff('t', 'other')",
        );
        assert!(session.holds("not exists (table found)"), "{change}");
        session.run("rollback");
    }
}

/// The catalog cannot tell these from changes that do.
#[test]
fn other_changes_to_what_a_scan_reads_ask_for_another_try() {
    let database = Database::with_extension();
    let session = database.connect();
    for (tables, change) in [
        (PLAIN, "vacuum full t"),
        (BEHIND_A_VIEW, "alter table a rename to b"),
        (
            PARTITIONED,
            "create table c partition of t default; insert into t values (3)",
        ),
    ] {
        database.run(&format!("{AFRESH}; {tables}; create table other(n int)"));
        session.run("begin isolation level repeatable read; select 1");
        database.run(change);
        let refusal = session.refusal("select sketchdiff.equal('t', 'other')");
        refusal.assert_sqlstate("40001");
        session.run("rollback; select sketchdiff.equal('t', 'other')");
    }
}

#[test]
fn filters_and_structures_notice_a_rewrite() {
    let database = Database::with_extension();
    database.run(
        "create table a as select 2 as n; create table t as table a; create table other(n int);
         create view g as select n as source, 1 as target from a; create view h as table g limit 0",
    );
    let session = database.connect();
    for query in [
        "select sketchdiff.equal('t', 'other', row_filter => 'n in (table a)')",
        "select * from sketchdiff.diff_graph('g', 'h')",
    ] {
        session.run("begin isolation level repeatable read; select 1");
        database.run("truncate a; insert into a values (2)");
        let refusal = session.refusal(query);
        refusal
            .assert_sqlstate("40001")
            .assert_mentions(&["table a was truncated"]);
        session.run("rollback");
    }
}

#[test]
fn the_command_notices_a_rewrite() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("t.snapshot");
    for extension in [Extension::Both, Extension::Neither] {
        let pair = Pair::with(extension).remote_only();
        // Both tables are small, so a whole database has them in one batch.
        pair.on_both(&format!("{PARTITIONED}; create table u as select 1 as n"));
        pair.right.run("delete from a");
        let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
        let mut snapshot = stage::sketchdiff();
        snapshot.args(["snapshot", &left.url(), "-o"]).arg(&file);
        for mut program in [command::diff(left, right), snapshot] {
            let change = "truncate a; insert into a values (2)";
            let running = overtake(&pair.left, change, || Running::start(&mut program));
            running.finish().assert(2, &["table a was truncated"]);
        }
        assert!(!file.exists());
    }
}

#[test]
fn a_rewrite_does_not_clear_a_row_in_a_recheck() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create table a(n int primary key)");
    pair.left.run("insert into a values (1)");
    let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
    let running = Running::start(diff.args(["--recheck", "600"]));
    let looks_again = || {
        let now = pair.left.value("select clock_timestamp()");
        let condition = format!(
            "application_name = 'sketchdiff' and backend_xmin is null
             and state = 'idle in transaction' and query_start > '{now}'"
        );
        wait_until("the recheck goes on", || pair.left.backends(&condition) > 0);
    };
    looks_again();
    overtake(&pair.left, REWRITE, || ());
    looks_again();
    running.interrupt();
    running.finish().assert(2, &[]);
}
