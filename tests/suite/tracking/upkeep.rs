//! What the records cost as time goes by.

use sketchdiff_testkit::{Cluster, Database, wait_until};

use super::tracked_database;

const VERIFIED: &str = "sketchdiff.verify_tracking('t')";

#[test]
fn under_an_old_snapshot_later_writes_read_no_more_records_than_they_pay_for() {
    let database = Database::with_extension();
    database.run("create table t(id int); select sketchdiff.track('t', 1)");
    let old = database.connect();
    old.run("begin isolation level repeatable read; table t");
    database.run("insert into t select generate_series(1, 150000)");
    let fetched =
        "select pg_stat_get_xact_tuples_returned('sketchdiff._tracked_records_target'::regclass)";
    let writer = database.connect();
    // The counts of all these transactions wait until the session is idle.
    writer.run(&format!(
            "create procedure write() language plpgsql as $$ begin
                 for i in 1..100 loop insert into t select generate_series(1, 1000); commit; end loop;
                 perform set_config('seen.records', ({fetched})::text, false);
             end $$"));
    writer.run("call write()");
    let records = writer.value("show seen.records").parse::<u64>().unwrap();
    // Some 60 merges would pass over 200,000 records each.
    assert!((100_000..7_000_000).contains(&records), "{records}");
    assert!(database.holds(VERIFIED));
    assert!(old.holds(VERIFIED));
}

#[test]
fn vacuum_gives_back_the_room_of_a_large_update() {
    // Another test's snapshot could keep the records.
    let cluster = Cluster::private(&[]);
    let database = Database::create(&cluster, "");
    database.run(
        "create extension sketchdiff; create table t as select generate_series(1, 100000) as id;
         select sketchdiff.track('t')",
    );
    database.run("update t set id = -id");
    let size = "pg_relation_size('sketchdiff._tracked_records')";
    assert!(database.holds(&format!("{size} > 5e6")));
    wait_until("the records take one page", || {
        database.run("vacuum sketchdiff._tracked_records");
        database.holds(&format!("{size} = 8192"))
    });
    assert!(database.holds(VERIFIED));
}

#[test]
fn the_records_are_a_heap_whatever_the_default() {
    let database = tracked_database();
    database.run(
        "drop extension sketchdiff cascade; create access method other type table handler heap_tableam_handler;
         set default_table_access_method = other; create extension sketchdiff",
    );
    assert!(database.holds(
        "(select amname = 'heap' from pg_class, pg_am a where relname = '_tracked_records' and a.oid = relam)"
    ));
}
