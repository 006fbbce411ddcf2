//! Tracked private sketches, and their secrets.

use sketchdiff_testkit::{Cluster, Session, Side, stage, wait_until};

use super::*;

const ADVERSARIAL: &str = "method => 'adversarial', tracked => true";

fn track(table: &str, side: &str) -> String {
    format!("select sketchdiff.track('{table}', 10, side => '{side}', max_difference => 1500);")
}

fn private_pair(setup: &str) -> Pair {
    let pair = pair_with(setup);
    pair.on_left(&track("t", "rows"));
    pair.on_right(&track("t", "columns"));
    pair
}

/// Tables `t` and `u`, which differ in two rows.
fn two_tables(database: &Database) {
    database.run(&format!(
        "{TABLE} create table u(like t including all); {} {} insert into u select * from t where id > 2",
        track("t", "rows"),
        track("u", "columns")
    ));
}

fn status(session: &Session, table: &str) -> String {
    session.value(&format!(
        "select status from sketchdiff.private_status('{table}')"
    ))
}

/// Checks an estimate against `EXCEPT ALL`, and gives its notices.
#[track_caller]
fn check_estimate(pair: &Pair, more: &str) -> String {
    let copy = "select * from dblink('replica', 'select t::text from t') as r (line text)";
    let truth = pair.left.value(&format!(
        "select count(*) from ((select t::text from t except all {copy}) union ({copy} except all select t::text from t)) d"
    ));
    let (holds, notices) = with_notices(
        pair.left.endpoint(),
        &format!(
            "select {truth} between low and high and high <= 16 * low
             from sketchdiff.estimate('t', remote => 'replica', {ADVERSARIAL} {more})"
        ),
    );
    assert_eq!(holds, "t", "{truth} differ. {notices}");
    notices
}

fn equal_here(login: &Endpoint) -> (String, String) {
    with_notices(
        login,
        &format!("select sketchdiff.equal('t', 'u', {ADVERSARIAL})"),
    )
}

#[test]
fn it_follows_writes_and_serves_once_for_each_call_of_track() {
    let keyless = format!("{TABLE} alter table t drop constraint t_pkey; insert into t table t");
    for (setup, cells) in [(TABLE, "bits"), (&keyless, "counts")] {
        let pair = private_pair(setup);
        let kept = "select parameters ->> 'cells' from sketchdiff.private_status('t')";
        assert_eq!(pair.left.value(kept), cells);
        pair.on_both("update t set n = 0 where id % 7 = 0");
        pair.on_right("update t set v = '' where id < 9; delete from t where id = 20");
        pair.on_right("begin; delete from t; rollback");
        assert!(pair.right.holds(VERIFIED));
        assert_eq!(check_estimate(&pair, ""), "");

        assert_eq!(
            [&pair.left, &pair.right].map(|side| status(side, "t")),
            ["spent"; 2]
        );
        assert_eq!(
            check_estimate(&pair, "")
                .matches("is spent; scanning")
                .count(),
            2
        );
        assert_from_sketches(&pair);

        pair.on_right(TRACK);
        assert_eq!(check_estimate(&pair, "").matches("scanning").count(), 1);
        pair.on_both(TRACK);
        let arguments = ["-t", "t", "--method", "adversarial", "--tracked"];
        let outcome = pair.command("equal", &arguments);
        assert!(!outcome.assert(1, &[]).stderr.contains("scanning"));
        assert_eq!(status(&pair.left, "t"), "spent");
    }
}

#[test]
fn it_answers_without_reading_the_rows() {
    let pair = private_pair(TABLE);
    pair.on_both("update t set v = 'new' where id < 5");
    let query = format!(
        "select sketchdiff.equal('t', remote => 'replica', {ADVERSARIAL});
         select seq_scan + idx_scan from pg_stat_xact_user_tables where relname = 't'"
    );
    assert_eq!(
        with_notices(pair.left.endpoint(), &query),
        ("t\n0".into(), "".into())
    );
}

#[test]
fn merges_keep_it_and_drop_its_cells_once_it_is_spent() {
    // A merge is due about once in 1,024 changes.
    let churn = "insert into t select generate_series(1001, 13000); delete from t where id > 1002";
    let pair = private_pair(TABLE);
    pair.on_left(churn);
    assert_eq!(records(&pair.left), 2);
    assert!(pair.left.holds(VERIFIED));
    assert_eq!(check_estimate(&pair, ""), "");

    let bytes = || {
        from_records(&pair.left, "sum(length(record))")[0]
            .parse::<u32>()
            .unwrap()
    };
    let before = bytes();
    pair.on_left(&format!("delete from t where id > 1000; {churn}"));
    assert!(bytes() < before / 2, "{} of {before}", bytes());
    assert!(pair.left.holds(VERIFIED) && status(&pair.left, "t") == "spent");
    pair.on_left("truncate t");
    assert_eq!(
        (status(&pair.left, "t"), records(&pair.left)),
        ("ready".into(), 2)
    );
    pair.on_left("drop table t");
    assert_eq!(records(&pair.left), 0);
}

#[test]
fn a_sketch_that_does_not_fit_is_passed_over_and_not_spent() {
    let pair = private_pair(TABLE);
    pair.on_right("delete from t where id < 4");
    for (more, words) in [
        (", ratio => 8", "has ratio 16"),
        (", error_probability => 1e-20", "has error_probability"),
        (", row_filter => 'id > 0'", "a row filter"),
    ] {
        assert!(check_estimate(&pair, more).contains(words), "{words}");
        assert_eq!(status(&pair.left, "t"), "ready");
    }
    for (arguments, words) in [
        ("side => 'rows'", "the same side"),
        (
            "side => 'columns', max_difference => 1499",
            "other parameters",
        ),
        ("max_difference => 500", "has max_difference 500"),
        (
            "max_difference => 1500, options => '{\"ratio\": null}'",
            "has ratio null",
        ),
    ] {
        pair.on_left(TRACK);
        pair.on_right(&format!("select sketchdiff.track('t', {arguments})"));
        let notices = check_estimate(&pair, "");
        assert!(
            notices.contains(words) && !notices.contains("left side"),
            "{notices}"
        );
        assert_eq!(status(&pair.right, "t"), "ready");
    }
}

#[test]
fn bits_are_not_used_once_rows_may_repeat() {
    let pair = private_pair(TABLE);
    pair.on_right(
        "alter table t drop constraint t_pkey; delete from t where id = 1;
         insert into t select -i from generate_series(1, 50) i, generate_series(1, 2)",
    );
    assert!(check_estimate(&pair, "").contains("is of bits"));
}

#[test]
fn partitions_share_one_secret() {
    let pair = private_pair(
        "create table t(id int primary key) partition by range (id);
         create table t1 partition of t for values from (0) to (100);
         create table t2 partition of t for values from (100) to (200);
         insert into t select generate_series(1, 150)",
    );
    pair.on_right(
        "create table t3 partition of t default; insert into t values (500); truncate t2;
         update t set id = 600 where id = 1",
    );
    assert_eq!(check_estimate(&pair, ""), "");
    assert_eq!(status(&pair.right, "t3"), "spent");
    pair.on_right("truncate t2");
    assert_eq!(status(&pair.right, "t"), "spent");
    pair.on_both(TRACK);
    assert_eq!(check_estimate(&pair, ""), "");

    pair.on_left("select sketchdiff.track('t', side => 'none')");
    assert_eq!(
        (status(&pair.left, "t"), records(&pair.left)),
        ("none".into(), 2)
    );
    pair.on_right("select sketchdiff.untrack('t')");
    assert_eq!(records(&pair.right), 0);
}

#[test]
fn a_writer_gets_a_scan_and_a_reader_gets_the_sketch() {
    let database = Database::with_extension();
    two_tables(&database);
    let [writer, reader] = ["writer", "reader"].map(|name| database.create_role(name));
    let name = Session::open(&writer).value("select current_user");
    database.run(&format!(
        "grant select on t, u to public; grant update (v) on t to {name}; grant delete on u to {name}"
    ));
    let (equal, notices) = equal_here(&writer);
    assert_eq!(
        (&*equal, notices.matches("cannot write to it").count()),
        ("f", 2)
    );
    let session = Session::open(&writer);
    let invited = format!(
        r"select sketchdiff._tracked_scan('t'::regclass, false,
            '\x01{}{}030000000004'::bytea || invitation) from sketchdiff._tracked_private('t'::regclass, false)",
        "00".repeat(8),
        hex::encode("tracking")
    );
    session.refusal(&invited).assert_sqlstate("42501");
    session.run("select sketchdiff._tracked_forget(0)");
    assert_eq!(
        [status(&session, "t"), status(&database, "t")],
        ["unavailable", "ready"]
    );

    assert_eq!(equal_here(&reader), ("f".into(), "".into()));
    database.run(TRACK);
    database.run(&invited);
    database.refusal(&invited).assert_mentions(&["is spent"]);
}

#[test]
fn neither_the_secret_nor_the_cells_are_in_a_base_or_a_dump() {
    let database = Database::with_extension();
    database.run(&format!("{TABLE} {}", track("t", "rows")));
    let stored = from_records(&database, "encode(record, 'hex')");
    let [base, record] = &stored[..] else {
        panic!("{} records", stored.len());
    };
    let secret = &record[record.len() - 64..];
    // A private sketch starts with these bytes.
    assert!(record.starts_with("0105") && !base.contains(secret) && !base.contains("5344010702"));
    let mut dump = stage::postgres_program("pg_dump");
    let dump = command::succeed(dump.arg(database.endpoint().conninfo()));
    assert!(!dump.contains(secret));

    let restored = Database::create(&Cluster::shared(Side::Right), "");
    restored.endpoint().run_script(&dump).unwrap();
    let key = "select key_id from sketchdiff._tracked_private('t'::regclass, false)";
    assert!(status(&restored, "t") == "ready" && restored.value(key) != database.value(key));
}

#[test]
fn no_rollback_old_snapshot_or_crash_brings_a_secret_back() {
    let cluster = Cluster::private(&["synchronous_commit = on"]);
    let database = Database::create(&cluster, "");
    database.run("create extension sketchdiff");
    two_tables(&database);
    database.run("checkpoint");
    let old = database.connect();
    old.run("begin isolation level repeatable read");
    assert_eq!(status(&old, "t"), "ready");
    database.run(&format!(
        "begin read only; select sketchdiff.equal('t', 'u', {ADVERSARIAL}); rollback"
    ));
    assert_eq!(status(&old, "t"), "spent");
    cluster.crash();
    cluster.restart();
    database.reconnect();
    assert_eq!(
        ["t", "u"].map(|table| status(&database, table)),
        ["spent"; 2]
    );
    assert!(database.holds(VERIFIED));
}

#[test]
fn a_copy_of_the_database_cannot_spend_the_secret() {
    let cluster = Cluster::private(&["synchronous_commit = on"]);
    let database = Database::create(&cluster, "");
    database.run("create extension sketchdiff");
    two_tables(&database);
    cluster.crash();
    std::fs::write(cluster.directory().join("data/standby.signal"), "").unwrap();
    cluster.restart();
    wait_until("it takes connections", || {
        Session::try_open(database.endpoint()).is_ok()
    });
    let (equal, notices) = equal_here(database.endpoint());
    assert!(
        equal == "f" && notices.contains("on a standby"),
        "{notices}"
    );

    database.reconnect();
    assert!(database.holds("pg_promote()"));
    assert_eq!(status(&database, "t"), "spent");
    database.run(&format!("{TRACK} select sketchdiff.track('u')"));
    assert_eq!(equal_here(database.endpoint()), ("f".into(), "".into()));
}

#[test]
fn bad_settings_are_refused_and_change_nothing() {
    let database = tracked_database();
    let rows = "side => 'rows', max_difference";
    for (arguments, sqlstate, words) in [
        ("side => 'rows'".to_owned(), "22023", "max_difference"),
        ("max_difference => 5".into(), "22023", "side => 'rows'"),
        (
            "side => 'up', max_difference => 5".into(),
            "22023",
            "side must be",
        ),
        (format!("{rows} => 0"), "22023", "max_difference"),
        (
            format!("{rows} => 5, digest => false"),
            "22023",
            "needs the digest",
        ),
        (
            format!("{rows} => 5, options => '[]'"),
            "22023",
            "JSON object",
        ),
        (
            format!("{rows} => 5, options => '{{\"x\": 1}}'"),
            "22023",
            "unknown option",
        ),
        (
            format!("{rows} => 5, options => '{{\"cells\": \"weights\"}}'"),
            "22023",
            "no weights",
        ),
        (
            format!("{rows} => 5000000, options => '{{\"cells\": \"counts\"}}'"),
            "54000",
            "would need",
        ),
    ] {
        let refusal = database.refusal(&format!("select sketchdiff.track('t', {arguments})"));
        refusal.assert_mentions(&[words]).assert_sqlstate(sqlstate);
    }
    assert!(status(&database, "t") == "none" && database.holds(VERIFIED));
}
