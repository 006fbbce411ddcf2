//! What users stored survives `pg_upgrade`.

use sketchdiff_testkit::{Cluster, Postgres, Session};

use crate::fixtures::drop_options_unknown_to;
use crate::releases::stored;

/// Each gets a tracked table of its own. All but the first two leave its sketch wrong or unsure,
/// and the catalog as it was but for its row versions.
const CHANGES: [&str; 7] = [
    "update T set v = 'new' where id < 4",
    "alter table T alter v set default '', set (fillfactor = 80); delete from T where id = 5",
    "alter table T disable trigger sketchdiff_track; delete from T where id = 6;
     alter table T enable always trigger sketchdiff_track",
    "alter trigger sketchdiff_track on T rename to other; delete from T where id = 7;
     alter trigger other on T rename to sketchdiff_track",
    "alter type T_mood rename value 'up' to 'high'; delete from T where id = 8;
     alter type T_mood rename value 'high' to 'up'",
    "alter table T_pair rename a to z; delete from T where id = 9; alter table T_pair rename z to a",
    "alter table T alter v type text using v || '!'",
];
const STATUSES: &str = "current current stale stale stale stale stale";

/// The tables that are changed at one time, by name, each with its change.
fn tables(time: &str) -> impl Iterator<Item = (String, &str)> {
    (CHANGES.into_iter().enumerate()).map(move |(n, change)| (format!("{time}_{n}"), change))
}

fn create(session: &Session, table: &str) {
    let sql = "create type T_mood as enum ('up', 'down'); create table T_pair (a int, m T_mood);
        create table T(id int primary key, gone int, v text, p T_pair[]); alter table T drop gone;
        insert into T select i, 'v', array[(i, 'up')::T_pair] from generate_series(1, 50) i;
        select sketchdiff.track('T', 100, digest => true)";
    session.run(&sql.replace('T', table));
}

/// Makes the changes, each statement in a transaction of its own.
fn change(session: &Session, time: &str) {
    for (table, change) in tables(time) {
        change
            .replace('T', &table)
            .split(';')
            .for_each(|sql| session.run(sql));
    }
}

fn statuses(session: &Session, time: &str) -> String {
    session.value(&format!(
        "select string_agg(status, ' ' order by target::text) from sketchdiff.tracked_tables
         where starts_with(target::text, '{time}_')"
    ))
}

#[test]
fn tracked_tables_and_stored_sketches_survive() {
    let majors = Postgres::all();
    majors.iter().for_each(|&to| upgrade(majors[0], to));
}

fn upgrade(from: Postgres, to: Postgres) {
    let old = Cluster::of(from, &[]);
    let before = old.admin();
    before.run("create extension sketchdiff");
    stored::store(&before);
    for (table, _) in tables("before").chain(tables("after")) {
        create(&before, &table);
    }
    before.run(
        "create table parted(id int primary key) partition by hash (id);
         create table part0 partition of parted for values with (modulus 2, remainder 0);
         create table part1 partition of parted for values with (modulus 2, remainder 1);
         select sketchdiff.track('parted'); insert into parted select generate_series(1, 20)",
    );
    change(&before, "before");
    drop_options_unknown_to(to, &before);
    drop(before);

    let new = old.upgrade(to);
    let after = new.admin();
    stored::check(&after);
    assert_eq!(statuses(&after, "before"), STATUSES);
    assert_eq!(
        statuses(&after, "after"),
        ["current"; CHANGES.len()].join(" ")
    );
    change(&after, "after");
    assert_eq!(statuses(&after, "after"), STATUSES);

    // Enough writes for the changes to be added to the base that was carried over.
    after.run(
        "insert into before_0 select generate_series(100, 20000); delete from before_0 where id > 100;
         create table copy (like before_0 including all); insert into copy select * from before_0;
         select sketchdiff.track('copy', 100, digest => true); delete from copy where id = 2",
    );
    assert!(after.holds(
        "bool_and(sketchdiff.verify_tracking(target)) and count(*) = 8
         from sketchdiff.tracked_tables where status = 'current'"
    ));
    let (found, notices) = crate::tracking::with_notices(
        new.endpoint(),
        "select change, key from sketchdiff.diff('before_0', 'copy', tracked => true)",
    );
    assert_eq!((&*found, &*notices), (r#"left_only|{"id": 2}"#, ""));
}
