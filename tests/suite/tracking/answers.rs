//! What comparisons make of tracked sketches, and when they scan.

use super::*;

const EDITS: &str = "
    update t set v = 'edited' where id in (3, 200); delete from t where id = 7;
    insert into t values (-1, null, 'NaN');";

#[test]
fn a_diff_reads_only_the_rows_that_differ() {
    let pair = tracked_pair();
    assert_from_sketches(&pair);
    pair.on_right(EDITS);
    pair.on_left("update t set n = 0 where id = 9");
    assert_from_sketches(&pair);
    let read =
        "select seq_tup_read + idx_tup_fetch from pg_stat_xact_user_tables where relname = 't'";
    let (rows, _) = with_notices(
        pair.left.endpoint(),
        &format!(
            "set enable_seqscan = off;
             select count(*) from sketchdiff.diff('t', remote => 'replica', tracked => true); {read}"
        ),
    );
    assert_eq!(rows, "5\n4");
}

#[test]
fn the_command_uses_the_sketches_or_says_why_not() {
    let (pair, t) = (tracked_pair(), Comparison::of("t"));
    pair.on_right(EDITS);
    for scans in [false, true] {
        let mut diff = command::diff_jsonl(pair.left.endpoint(), pair.right.endpoint(), &t);
        let outcome = command::run(diff.arg("--tracked"));
        assert_eq!(
            outcome.stderr.contains("scanning instead"),
            scans,
            "{}",
            outcome.stderr
        );
        assert_eq!(outcome.differences().unwrap(), pair.oracle(&t));
        pair.on_right("drop extension if exists sketchdiff cascade");
    }
}

#[test]
fn equal_and_estimate_use_the_sketches() {
    let pair = pair_with(&format!(
        "{TABLE} select sketchdiff.track('t', digest => true)"
    ));
    let ask = |method: &str| {
        let arguments = format!("'t', remote => 'replica', tracked => true, method => '{method}'");
        let query = format!(
            "select sketchdiff.equal({arguments}), estimate from sketchdiff.estimate({arguments});
             select seq_scan from pg_stat_xact_user_tables where relname = 't'"
        );
        let (rows, notices) = with_notices(pair.left.endpoint(), &query);
        assert_eq!(notices, "");
        rows
    };
    assert_eq!([ask("fast"), ask("digest")], ["t|0\n0"; 2]);
    pair.on_right(EDITS);
    assert_eq!([ask("fast"), ask("digest")], ["f|6\n0", "f|1\n0"]);
    pair.on_left(EDITS);
    assert_eq!([ask("fast"), ask("digest")], ["t|0\n0"; 2]);
}

#[test]
fn a_method_that_is_not_kept_scans() {
    let pair = tracked_pair();
    pair.on_right("select sketchdiff.track('t', digest => true)");
    for (method, words) in [
        ("digest", "left side: table public.t keeps no digest"),
        (
            "adversarial",
            "right side: table public.t keeps no private sketch",
        ),
    ] {
        let query = format!(
            "select sketchdiff.equal('t', remote => 'replica', tracked => true,
                                     method => '{method}', max_difference => 4)"
        );
        let (equal, notices) = with_notices(pair.left.endpoint(), &query);
        assert!(equal == "t" && notices.contains(words), "{equal} {notices}");
    }
}

#[test]
fn keys_of_every_kind_and_none_will_do() {
    for key in [
        "",
        ", primary key (v)",
        ", primary key (u)",
        ", primary key (at, id)",
    ] {
        let pair = pair_with(&format!(
            "create type mood as enum ('up', 'down');
             create table t(id int, v text, u uuid, at date, m mood[], big text,
                            twice int generated always as (2 * id) stored {key});
             insert into t select i, i, md5(i::text)::uuid, date '2020-01-01' + i, '{{up}}',
                 case when i < 5 then (select string_agg(md5(j::text), '') from generate_series(1, 400) j) end
             from generate_series(1, 50) i;
             alter table t add late int default 7; {TRACK}"
        ));
        pair.on_right("update t set m = '{down}' where id in (2, 30); delete from t where id = 3");
        if key.is_empty() {
            pair.on_left("insert into t(id) values (0), (0), (0), (0)");
        }
        assert_from_sketches(&pair);
    }
}

#[test]
fn sides_may_differ_in_capacity_column_order_and_types() {
    let pair = Pair::new().remote_only();
    pair.on_left(&format!("{TABLE} select sketchdiff.track('t', 20)"));
    pair.on_right(
        "create table t(n numeric(9, 3), id bigint primary key, v varchar);
         select sketchdiff.track('t', 50000);
         insert into t select i / 4.0, i, 'row ' || i from generate_series(2, 302) i",
    );
    assert_from_sketches(&pair);
}

#[test]
fn a_side_without_a_fitting_sketch_is_scanned() {
    let pair = pair_with(TABLE);
    pair.on_right(EDITS);
    assert_scans(
        &pair,
        &["left side: table public.t is not tracked", "right side"],
    );
    pair.on_right("select sketchdiff.track('t', seed => -5)");
    assert_scans(&pair, &["left side", "sketchdiff.track('public.t')"]);
    pair.on_left(TRACK);
    assert_scans(&pair, &["right side", "another seed"]);
    pair.on_left("select sketchdiff.track('t', seed => -5)");
    assert_from_sketches(&pair);
    pair.on_right(&format!("alter table t drop constraint t_pkey; {TRACK}"));
    assert_scans(&pair, &["left side", "another key"]);
    pair.on_left(EDITS);
    assert_from_sketches(&pair);
}

#[test]
fn a_difference_past_the_capacity_is_found_by_a_scan() {
    let pair = pair_with(&format!("{TABLE} select sketchdiff.track('t', 10)"));
    pair.on_right("update t set n = -n");
    assert_scans(&pair, &["past the capacity"]);
    pair.on_right("update t set n = -n where id > 5");
    assert_from_sketches(&pair);
}

#[test]
fn a_filter_a_column_choice_or_a_tolerance_is_not_covered() {
    let pair = tracked_pair();
    pair.on_right(EDITS);
    for (comparison, words) in [
        (Comparison::of("t").filter("id > 5"), "a row filter"),
        (Comparison::of("t").exclude(&["v"]), "a choice of columns"),
    ] {
        assert!(check_comparison(&pair, &comparison).contains(words));
    }
    pair.on_right("update t set n = n + 0.001 where id = 50");
    let query = "select count(*) from sketchdiff.diff('t', remote => 'replica', tolerance => 0.1, tracked => true)";
    let (count, notices) = with_notices(pair.left.endpoint(), query);
    assert!(
        count == "4" && notices.contains("a tolerance"),
        "{count} {notices}"
    );
}

#[test]
fn the_view_shows_settings_that_a_rebuild_keeps() {
    let database = tracked_database();
    let shown = "select target, status, capacity, seed, digest, row_count, pending from sketchdiff.tracked_tables";
    database.run("delete from t where id < 3; update t set v = v");
    assert_eq!(database.value(shown), "t|current|10000|0|f|298|2");
    database.run(&format!(
        "select sketchdiff.track('t', 77, -9, true); {TRACK}"
    ));
    assert_eq!(database.value(shown), "t|current|77|-9|t|298|0");
}

#[test]
fn untracking_and_dropping_leave_nothing() {
    let database = tracked_database();
    database.run("select sketchdiff.untrack('t'); select sketchdiff.untrack('t'); delete from t");
    assert!(database.holds("not exists (select from pg_trigger where tgrelid = 't'::regclass)"));
    assert_eq!(records(&database), 0);
    database
        .refusal(&format!("select {VERIFIED}"))
        .assert_mentions(&["not tracked"]);
    database.run(&format!("{TRACK} insert into t values (1); drop table t"));
    assert_eq!(records(&database), 0);
    database.run(&format!(
        "{TABLE} {TRACK} drop extension sketchdiff cascade; delete from t"
    ));
}

#[test]
fn what_cannot_be_tracked_is_refused() {
    let database = tracked_database();
    database.run(
        "create view w as table t; create unlogged table u(); create temp table e();
         create table r(c regclass[])",
    );
    for (arguments, sqlstate, words) in [
        ("'w'", "42809", "cannot be tracked"),
        ("'u'", "0A000", "unlogged"),
        ("'e'", "0A000", "temporary"),
        ("'r'", "0A000", "column \"c\""),
        ("null", "22004", "target"),
        ("1", "42P01", "does not exist"),
        ("'t', 0", "22023", "capacity"),
        ("'t', 370001", "22023", "370000"),
    ] {
        let refusal = database.refusal(&format!("select sketchdiff.track({arguments})"));
        refusal.assert_sqlstate(sqlstate).assert_mentions(&[words]);
    }
    database
        .refusal("select sketchdiff._track_row()")
        .assert_sqlstate("39P01");
    database
        .refusal("select sketchdiff._tracked_scan('t'::regclass, false, 'x')")
        .assert_sqlstate("08P01");
}

#[test]
fn a_repair_uses_the_sketches_and_keeps_them_current() {
    let pair = tracked_pair();
    let edit = |id: i32| {
        format!("update t set v = 'new' where id = {id}; delete from t where id = {id} + 1")
    };
    pair.right.run(&edit(1));
    let call = "select * from sketchdiff.reconcile('t', remote => 'replica', tracked => true, triggers => 'skip')";
    assert_eq!(
        with_notices(pair.left.endpoint(), call),
        ("0|1|1".to_owned(), String::new())
    );

    pair.right.run(&edit(10));
    let mut sync = sketchdiff_testkit::stage::sketchdiff();
    sync.args([
        "sync",
        &pair.right.endpoint().url(),
        &pair.left.endpoint().url(),
        "--tracked",
        "--apply",
    ]);
    let outcome = command::run(&mut sync);
    assert!(
        outcome.code == Some(0) && !outcome.stderr.contains("scanning"),
        "{outcome:?}"
    );

    assert_eq!(pair.oracle(&Comparison::of("t")), []);
    assert_from_sketches(&pair);
    assert!(pair.left.holds("sketchdiff.verify_tracking('t')"));
}
