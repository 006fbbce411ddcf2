//! Changes that a sketch cannot follow.

use super::*;

const TYPED: &str = "
    create type mood as enum ('up', 'down'); create type pair as (a int, m mood);
    create table t(id int primary key, v text, w text, n numeric, p pair[]);
    insert into t select i, 'v', 'w', i, array[(i, 'up')::pair] from generate_series(1, 20) i;";

#[test]
fn each_is_reported_and_a_rebuild_mends_it() {
    let pair = pair_with(&format!("{TYPED} {TRACK}"));
    for change in [
        "alter table t disable trigger all; delete from t where id = 1",
        "alter table t disable trigger sketchdiff_track; delete from t where id = 2;
         alter table t enable always trigger sketchdiff_track",
        "select sketchdiff.track('t'); alter table t disable trigger sketchdiff_track;
         delete from t where id = 3; alter table t enable always trigger sketchdiff_track",
        "drop trigger sketchdiff_track on t; delete from t where id = 4",
        "alter table t alter n type numeric using n + 1",
        "alter event trigger sketchdiff_track_rewrite disable;
         alter table t alter n type numeric using n + 1;
         alter event trigger sketchdiff_track_rewrite enable always",
        "alter table t drop w; alter table t add w text default 'x'",
        "alter table t rename v to x; alter table t rename w to v; alter table t rename x to w",
        "alter table t rename v to a; delete from t where id = 5; alter table t rename a to v",
        "alter type mood rename value 'up' to 'high'",
        "alter type pair rename attribute a to z; delete from t where id = 6;
         alter type pair rename attribute z to a",
        "cluster t using t_pkey; alter table t alter v set default ''",
        "alter table t set unlogged; alter table t set logged",
        "create table child() inherits (t); insert into child values (99)",
        "refresh materialized view sketchdiff._tracked_records",
    ] {
        pair.on_right(change);
        assert_eq!(pair.right.value(STATUS), "stale", "{change}");
        assert!(!pair.right.holds(VERIFIED), "{change}");
        assert_scans(
            &pair,
            &["right side", "stale", "sketchdiff.track('public.t')"],
        );
        pair.on_right(TRACK);
        assert!(pair.right.holds(VERIFIED), "{change}");
    }
}

#[test]
fn harmless_changes_leave_it_current() {
    let database = tracked_database();
    for change in [
        "create index on t (v)",
        "cluster t using t_pkey",
        "vacuum full",
        "alter table t alter v set not null, alter v set default '', set (fillfactor = 80)",
        "grant select (v) on t to public",
        "alter table t rename to s; delete from s where id = 1; alter table s rename to t",
        "begin; alter table t disable trigger all; delete from t; rollback",
    ] {
        database.run(TRACK);
        database.run(change);
        assert!(database.holds(VERIFIED), "{change}");
    }
}

#[test]
fn an_alter_that_lets_writers_go_on_still_does() {
    let database = tracked_database();
    let writer = database.connect();
    writer.run("begin; delete from t where id = 1");
    database.run("set lock_timeout = '5s'; alter table t set (fillfactor = 80)");
    writer.run("commit");
    assert!(database.holds(VERIFIED));
}

#[test]
fn a_stale_table_keeps_no_growing_log() {
    let database = tracked_database();
    database.run("select sketchdiff.track('t', 10); alter table t drop id");
    database.run("insert into t select generate_series(1, 30000)");
    assert_eq!(records(&database), 1);
    assert_eq!(database.value(STATUS), "stale");
}

#[test]
fn the_check_finds_what_the_catalog_does_not_show() {
    let pair = tracked_pair();
    // A column's default for old rows, changed by hand.
    pair.on_both(&format!("alter table t add d int default 1; {TRACK}"));
    pair.on_right("update pg_attribute set atthasmissing = false where attrelid = 't'::regclass");
    assert_eq!(pair.right.value(STATUS), "current");
    let (verified, notices) = with_notices(pair.right.endpoint(), &format!("select {VERIFIED}"));
    assert!(
        verified == "f" && notices.contains("does not match a scan"),
        "{notices}"
    );
    pair.on_left("update t set v = '' where id = 1");
    assert_scans(&pair, &["do not match the tracked sketches"]);
}
