//! What a comparison sees of other work, and what it leaves behind.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use sketchdiff_testkit::{Comparison, Counts, Difference, Route, Side};

use crate::fixtures::{EDIT, edited_pair, same_pair, wait_until_idle};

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

#[test]
fn tables_rewritten_after_the_snapshot_are_not_the_same() {
    let pair = sketchdiff_testkit::Pair::new();
    pair.left.run(
        "create table a as select 1 as n; create table b as select 2 as n;
         create table p(n int) partition by list (n); create table p1 partition of p for values in (1);
         create table p2 partition of p default; insert into p values (1), (2)",
    );
    let session = pair.left.connect();
    for (change, tables) in [
        (
            "alter table a alter n type bigint; alter table b alter n type bigint",
            "'a', 'b'",
        ),
        ("truncate p1; insert into p values (1)", "'b', 'p'"),
    ] {
        session.run("begin isolation level repeatable read; select 1");
        pair.left.run(change);
        let refusal = session.refusal(&format!("select sketchdiff.equal({tables})"));
        refusal
            .assert_sqlstate("40001")
            .assert_mentions(&["rewritten"]);
        session.run("rollback");
        assert!(!session.holds(&format!("sketchdiff.equal({tables})")));
    }
}
