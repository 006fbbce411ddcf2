//! The stored bytes, as `docs/internals/formats-tables.md` gives them.

use super::*;

#[test]
fn the_records_are_those_of_the_example() {
    let database = Database::with_extension();
    database.run(
        "create table t(id int primary key, v text); select sketchdiff.track('t', 100, 7);
         insert into t values (5, 'a')",
    );
    // A base's signature differs from server to server.
    let records = from_records(
        &database,
        "encode(case get_byte(record, 1) when 1 then overlay(record placing '' from 3 for 64)
                else record end, 'hex')",
    );
    let page = include_str!("../../../docs/internals/formats-tables.md");
    let example = page.rsplit("```text").next().unwrap().lines().skip(1);
    let hex = |line: &str| line.replace("(signature)", "").replace(' ', "");
    assert_eq!(records, example.take(2).map(hex).collect::<Vec<_>>());
}

/// Edits the stored records, which takes making their relation a table for a moment.
pub fn edit_records(database: &Database, change: &str) {
    let kind = |kind: char| {
        format!(
            "update pg_class set relkind = '{kind}', relhasrules = '{kind}' = 'm', relispopulated = '{kind}' = 'r'
                 where relname = '_tracked_records'"
        )
    };
    database.run(&kind('r'));
    database.run(&format!("update sketchdiff._tracked_records set {change}"));
    database.run(&kind('m'));
}

#[test]
fn the_digest_overrules_fast_hashes_that_collide() {
    let pair = pair_with(&format!(
        "{TABLE} select sketchdiff.track('t', digest => true)"
    ));
    pair.on_right("update t set v = 'forged' where id = 1");
    // The new row gets the old row's fast hash. An entry has 57 bytes here.
    edit_records(
        &pair.right,
        "record = overlay(record placing substr(record, 12, 16) from 69) where get_byte(record, 1) = 2",
    );
    assert_scans(&pair, &["the digests do not"]);
    for method in ["fast", "digest"] {
        assert!(pair.left.holds(&format!(
            "not sketchdiff.equal('t', remote => 'replica', tracked => true, method => '{method}')"
        )));
    }
}

#[test]
fn a_damaged_record_makes_the_sketch_stale() {
    let database = tracked_database();
    for damage in [
        "record = null",
        "record = set_byte(record, 0, 2) where get_byte(record, 1) = 2",
        "record = substr(record, 1, length(record) - 1) where get_byte(record, 1) = 2",
        "record = substr(record, 1, 1000) where get_byte(record, 1) = 1",
        "record = set_byte(record, 84, 60) where get_byte(record, 1) = 1",
    ] {
        database.run(&format!("{TRACK} update t set n = n + 1 where id = 1"));
        edit_records(&database, damage);
        assert_eq!(database.value(STATUS), "stale", "{damage}");
    }
}
