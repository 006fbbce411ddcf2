//! An extension's type whose canonical form changes under a tracked table.

use sketchdiff_sketches::hash::Key;
use sketchdiff_testkit::Postgres;

use super::*;

/// Version 1.4 of `cube` has no send function, and 1.5 has one.
fn cubes(version: &str) -> Option<Database> {
    let database = Database::with_extension();
    Postgres::chosen().can_run("all", &["cube"]).then(|| {
        database.run(&format!(
            "create extension cube version '{version}';
             create table t(id int primary key, c cube[]); insert into t values (1, array[cube(1)]); {TRACK}"
        ));
        database
    })
}

/// Gives the base the definition that version 0.1.0 signed, which is of the columns alone.
fn sign_as_released(database: &Database) {
    let definition = database.value(
        "select string_agg((attname, atttypid)::text, '' order by attnum) from pg_attribute
         where attrelid = 't'::regclass and attnum > 0",
    );
    let hash = Key([0, u64::from_le_bytes(*b"trackdef")]).hash(definition.as_bytes()) as u64;
    let hash = hex::encode(hash.to_le_bytes());
    edit_records(
        database,
        &format!(
            "record = overlay(record placing '\\x{hash}' from 51) where get_byte(record, 1) = 1"
        ),
    );
}

#[test]
fn a_new_send_function_or_name_makes_the_sketch_stale() {
    for is_released in [false, true] {
        for change in [
            "alter extension cube update",
            "alter event trigger sketchdiff_track_alter disable; alter extension cube update",
            "alter type cube rename to dice",
        ] {
            let Some(database) = cubes("1.4") else { return };
            if is_released {
                sign_as_released(&database);
            }
            database.run(change);
            assert_eq!(database.value(STATUS), "stale", "{change}");
            database.run(TRACK);
            assert!(database.holds(VERIFIED), "{change}");
        }
    }
}

#[test]
fn a_released_sketch_of_an_unaltered_type_stays_current() {
    for version in ["1.4", "1.5"] {
        let Some(database) = cubes(version) else {
            return;
        };
        sign_as_released(&database);
        database
            .run("insert into t values (2, array[cube(2)]); alter table t set (fillfactor = 80)");
        assert_eq!(database.value(STATUS), "current");
        assert!(database.holds(VERIFIED));
    }
}
