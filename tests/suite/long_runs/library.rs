//! A database that has the extension, on a server that has lost its library.

use sketchdiff_testkit::{Database, Session};

use super::edited_pair;
use crate::fixtures::TABLE;

const DDL: &str = "
    create table u(id int); create type mood as enum ('fine'); create view w as table u;
    alter table u add v int; alter table u rename v to n; alter table u alter n type bigint;
    alter type mood add value 'sad'; alter view w rename to x; drop view x; drop table u; drop type mood";

/// Gives a session that has not loaded it before.
fn lose_library(database: &Database) -> Session {
    database.run("update pg_proc set probin = '$libdir/lost' where probin like '%sketchdiff'");
    let session = database.connect();
    session
        .refusal("select sketchdiff.fingerprint(1)")
        .assert_sqlstate("58P01");
    session
}

#[test]
fn ddl_does_not_load_the_library_where_nothing_is_tracked() {
    let database = Database::with_extension();
    let session = database.connect();
    session.run(DDL);
    let is_loaded = "pg_read_file('/proc/self/maps') like '%sketchdiff.so%'";
    assert!(!session.holds(is_loaded));
    session.run("select sketchdiff.fingerprint(1)");
    assert!(session.holds(is_loaded));
}

#[test]
fn only_a_tracked_table_needs_it_and_can_be_untracked_without() {
    let database = Database::with_extension();
    database.run(&format!(
        "{TABLE} create table gone(); select sketchdiff.track('t'), sketchdiff.track('gone')"
    ));
    let session = lose_library(&database);
    session.run(DDL);
    session.run("drop table gone");
    for statement in ["delete from t", "alter table t set unlogged"] {
        session.refusal(statement).assert_sqlstate("58P01");
    }
    session.run("select sketchdiff.untrack('t'); delete from t where id = 1; alter table t alter id type bigint");
    assert_eq!(session.value("select count(*) from t"), "99");
}

#[test]
fn the_command_streams_and_repairs_without_it() {
    let pair = edited_pair();
    lose_library(&pair.right);
    let words = [
        "cannot load the extension's library",
        "streaming its rows",
        "1 changed",
    ];
    pair.command("diff", &[]).assert(1, &words);
    pair.command("diff", &["-j", "2", "--short-transactions"])
        .assert(1, &words);
    pair.command("sync", &["--apply"])
        .assert(0, &["1 change checked and committed"]);
    pair.command("equal", &[]).assert(0, &[]);
}
