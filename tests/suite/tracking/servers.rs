//! Crashes, dumps, standbys and logical replication.

use sketchdiff_testkit::{Cluster, Extension, Session, Side, stage, wait_until};

use super::*;

#[test]
fn a_crash_keeps_what_was_committed_or_prepared() {
    let cluster = Cluster::private(&["synchronous_commit = on", "max_prepared_transactions = 2"]);
    let database = Database::create(&cluster, "");
    database.run(&format!(
        "create extension sketchdiff; {TABLE} select sketchdiff.track('t', 10)"
    ));
    database
        .run("begin; insert into t select generate_series(1001, 31000); prepare transaction 'p'");
    let unfinished = database.connect();
    unfinished.run("begin; delete from t where id > 100");
    database.run("delete from t where id < 11");
    cluster.crash();
    cluster.restart();
    database.reconnect();
    let rows = "select row_count from sketchdiff.tracked_tables";
    assert!(database.holds(&format!("{VERIFIED} and ({rows}) = 290")));
    database.run("commit prepared 'p'");
    assert!(database.holds(&format!("{VERIFIED} and ({rows}) = 30290")));
}

#[test]
fn a_restored_table_is_tracked_as_it_was() {
    let source = Database::with_extension();
    source.run(&format!(
        "{TABLE} grant select (v) on t to public; select sketchdiff.track('t', 50, 3, true);
         create table p(id int primary key) partition by list (id);
         create table p1 partition of p default; select sketchdiff.track('p');
         insert into p values (1); delete from t where id = 1"
    ));
    let all = "select target::text, status, capacity, seed, digest, row_count,
               sketchdiff.verify_tracking(target) from sketchdiff.tracked_tables order by 1";
    for (option, rows) in [("--no-owner", 299), ("--exclude-table-data=t", 0)] {
        let mut dump = stage::postgres_program("pg_dump");
        let dump = command::succeed(dump.args([option, &source.endpoint().conninfo()]));
        let target = Database::create(&Cluster::shared(Side::Right), "");
        target.endpoint().run_script(&dump).unwrap();
        target.run("insert into p values (2)");
        let expected = [
            "p|current|10000|0|f|2|t",
            "p1|current|10000|0|f|2|t",
            &format!("t|current|50|3|t|{rows}|t"),
        ];
        assert_eq!(target.lines(all), expected);
    }
}

#[test]
fn a_subscriber_follows_what_it_applies() {
    let publisher = Cluster::calling(&["wal_level = logical", "synchronous_commit = on"]);
    let subscriber = Cluster::private(&[]);
    let [left, right] = [&publisher, &subscriber].map(|cluster| Database::create(cluster, ""));
    let pair = Pair::of(left, right, Extension::Both).remote_only();
    pair.on_both(&format!("{TABLE} select sketchdiff.track('t', 10)"));
    pair.on_left("create publication everything for all tables");
    pair.on_right("truncate t");
    pair.on_right(&format!(
        "create subscription s connection '{}' publication everything",
        pair.left.endpoint().conninfo().replace('\'', "''")
    ));
    for sql in [
        "select",
        "update t set v = 'edited' where id < 9; delete from t where id = 20",
        "truncate t; insert into t select generate_series(1, 25000)",
    ] {
        pair.on_left(sql);
        let sum = "select count(*), sum(hashtext(t::text)) from t";
        wait_until("it is applied", || {
            pair.left.value(sum) == pair.right.value(sum)
        });
        assert_from_sketches(&pair);
        assert!(pair.right.holds(VERIFIED), "{sql}");
    }
    assert_eq!(records(&pair.right), 1);
}

#[test]
fn a_standby_answers_from_the_sketch() {
    let cluster = Cluster::private(&["synchronous_commit = on"]);
    let database = Database::create(&cluster, "");
    database.run(&format!(
        "create extension sketchdiff; {TABLE} create table u(like t including all);
         {TRACK} select sketchdiff.track('u'); insert into u select * from t where id > 2"
    ));
    cluster.crash();
    std::fs::write(cluster.directory().join("data/standby.signal"), "").unwrap();
    cluster.restart();
    wait_until("it takes connections", || {
        Session::try_open(database.endpoint()).is_ok()
    });
    let query = format!(
        "select pg_is_in_recovery(), {VERIFIED}, count(*) from sketchdiff.diff('t', 'u', tracked => true)"
    );
    assert_eq!(
        with_notices(database.endpoint(), &query),
        ("t|t|2".into(), "".into())
    );
}
