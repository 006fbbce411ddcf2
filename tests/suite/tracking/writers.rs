//! The sketch follows every way of writing.

use std::io::Write;
use std::thread;

use sketchdiff_testkit::Postgres;

use super::*;

#[test]
fn each_kind_of_statement_is_followed() {
    let pair = tracked_pair();
    let mut client = pair.right.client();
    let mut copy = client.copy_in("copy t from stdin").unwrap();
    copy.write_all(b"400\ta\t1\n401\t\\N\t2\n").unwrap();
    copy.finish().unwrap();
    drop(client);
    for sql in [
        "insert into t values (1, 'x'), (500, 'y') on conflict (id) do update set v = excluded.v",
        "insert into t values (2), (501) on conflict do nothing",
        "merge into t using (values (3), (4), (502)) s(id) on s.id = t.id
         when matched and s.id = 3 then delete when matched then update set n = 0
         when not matched then insert values (s.id)",
        "with gone as (delete from t where id = 5 returning *) insert into t select -id from gone",
        "begin; delete from t; rollback",
        "begin; delete from t where id = 6; savepoint s; delete from t; truncate t; rollback to s;
         savepoint s; update t set id = 600 where id = 8; release s; commit",
        "set session_replication_role = replica; delete from t where id = 9; reset all",
        "vacuum full",
        "begin; insert into t values (700); truncate t; insert into t values (1, 'again'); commit",
        "begin isolation level serializable; truncate t; insert into t values (2); commit",
    ] {
        if sql.starts_with("merge") && Postgres::chosen().0 < 15 {
            continue;
        }
        pair.on_right(sql);
        assert!(pair.right.holds(VERIFIED), "{sql}");
        assert_from_sketches(&pair);
    }
}

#[test]
fn a_transaction_sees_its_own_writes_and_its_own_snapshot() {
    let database = tracked_database();
    database.run("create table u as table t; select sketchdiff.track('u')");
    let equal = "sketchdiff.equal('t', 'u', tracked => true)";
    database.run("begin isolation level repeatable read");
    assert!(database.holds(equal));
    // This commit compacts.
    database
        .connect()
        .run("insert into t select generate_series(1000, 120000)");
    assert!(database.holds(&format!("{equal} and {VERIFIED}")));
    database.run("delete from t where id = 1");
    assert!(database.holds(&format!("not {equal} and {VERIFIED}")));
    // A sketch built now holds rows that this snapshot does not.
    database.run(TRACK);
    assert_eq!(database.value(STATUS), "unavailable");
    database.run("commit");
    assert!(database.holds(VERIFIED));
}

#[test]
fn a_comparison_from_an_earlier_trigger_sees_the_change() {
    let database = tracked_database();
    database.run(
        "create table u as table t; select sketchdiff.track('u'); create table seen(same bool);
         create function look() returns trigger language plpgsql as
           'begin insert into seen select sketchdiff.equal(''t'', ''u'', tracked => true); return null; end';
         create trigger a after delete on t for each row execute function look();
         delete from t where id = 1",
    );
    assert_eq!(database.value("table seen"), "f");
}

#[test]
fn writers_at_every_isolation_level_neither_wait_nor_fail() {
    let database = Database::with_extension();
    database.run(&format!(
        "{TABLE} select sketchdiff.track('t', 100, digest => true)"
    ));
    let stalled = database.connect();
    stalled.run("begin; delete from t where id = 1");
    let levels = [
        "read committed",
        "repeatable read",
        "serializable",
        "serializable",
    ];
    thread::scope(|scope| {
        let writers = levels.into_iter().enumerate().map(|(writer, level)| {
            let session = database.connect();
            scope.spawn(move || {
                session.run("set lock_timeout = '10s'");
                for round in 0..150 {
                    let first = 1000 + 100_000 * writer + 100 * round;
                    let end = if round % 7 == 0 { "rollback" } else { "commit" };
                    session.run(&format!(
                        "begin isolation level {level};
                         insert into t select generate_series({first}, {first} + 59); {end}"
                    ));
                }
            })
        });
        let writers: Vec<_> = writers.collect();
        while !writers.iter().all(|writer| writer.is_finished()) {
            assert!(database.holds(VERIFIED));
        }
    });
    stalled.run("commit");
    assert!(database.holds(VERIFIED));
    // Of 30,720 changes. A compaction comes once in 1,024.
    assert!(records(&database) < 20000);
}

#[test]
fn partitions_are_followed_as_they_come_and_go() {
    let pair = Pair::new().remote_only();
    pair.on_left(&format!("{TABLE} {TRACK}"));
    pair.on_right(&format!(
        "create table t(id int primary key, v text, n numeric) partition by range (id);
         create table a partition of t for values from (0) to (100);
         create table b(n numeric, v text, id int not null) partition by hash (id);
         create table b0 partition of b for values with (modulus 2, remainder 0);
         create table b1 partition of b for values with (modulus 2, remainder 1);
         alter table t attach partition b for values from (100) to (400);
         insert into t select i, 'row ' || i, i / 4.0 from generate_series(1, 300) i; {TRACK}"
    ));
    for sql in [
        "select",
        "update t set id = id + 300 where id < 4",
        "delete from b1 where id < 110; insert into a values (0)",
        "create table c partition of t for values from (400) to (500); insert into t values (401)",
        "truncate b0",
        "alter table t detach partition a",
        "delete from a where id = 50; alter table t attach partition a for values from (0) to (100)",
        "drop table c",
    ] {
        pair.on_right(sql);
        assert_from_sketches(&pair);
        assert!(pair.right.holds(VERIFIED), "{sql}");
    }
    pair.on_right(
        "create table d(like t); insert into d values (600);
         alter table t attach partition d for values from (600) to (700)",
    );
    assert_scans(&pair, &["public.d is not tracked"]);
    let scans = "select sum(seq_scan) from pg_stat_xact_user_tables where relname in ('a', 'b1')";
    assert_eq!(
        with_notices(pair.right.endpoint(), &format!("{TRACK} {scans}")).0,
        "0"
    );
    assert_from_sketches(&pair);
    pair.on_right("truncate t");
    assert_from_sketches(&pair);
    pair.on_right("select sketchdiff.untrack('t')");
    assert_eq!(records(&pair.right), 0);
}
