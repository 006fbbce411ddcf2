//! Tracking reads and writes its records below SQL, so it makes its own checks.

use sketchdiff_testkit::{Database, Session, command, stage};

use crate::tracking::{STATUS, TABLE, TRACK, VERIFIED, records, tracked_database};

/// A database whose `t` belongs to an ordinary role, and that role's session.
fn with_owner() -> (Database, Session) {
    let database = Database::with_extension();
    let owner = Session::open(&database.create_role("owner"));
    database.run("grant create on schema public to public");
    owner.run(TABLE);
    (database, owner)
}

#[test]
fn a_writer_needs_no_more_rights() {
    let (database, owner) = with_owner();
    owner.run(
        "alter table t enable row level security, force row level security;
         create policy few on t using (id < 3 or id > 1000);
         grant insert, truncate, trigger on t to public; select sketchdiff.track('t', 10)",
    );
    assert!(database.holds(VERIFIED));
    assert_eq!(owner.value(STATUS), "unreadable");
    let writer = Session::open(&database.create_role("writer"));
    writer.run("create trigger twice after insert on t for each row execute function sketchdiff._track_row()");
    database.run("revoke usage on schema sketchdiff from public");
    writer.run("truncate t; insert into t select generate_series(1001, 30000)");
    assert!(database.holds(VERIFIED));
    assert_eq!(records(&database), 1);
}

#[test]
fn a_comparison_scans_for_a_role_that_may_not_read_the_sketch() {
    let database = tracked_database();
    let reader = Session::open(&database.create_role("reader"));
    database.run("create table u as select * from t where id < 5; grant select on u to public");
    let equal = "select sketchdiff.equal('t', 'u', tracked => true)";
    database.run("grant select (id, v) on t to public");
    reader.refusal(equal).assert_sqlstate("42501");
    database.run("grant select (n) on t to public");
    assert!(reader.holds(VERIFIED));
    assert_eq!(reader.value(equal), "f");
    database.run("alter table t enable row level security; create policy few on t using (id < 5)");
    assert_eq!(reader.value(equal), "t");
    reader.run("set row_security = off");
    assert_eq!(reader.value(STATUS), "unreadable");
}

#[test]
fn the_right_to_a_parent_does_not_reach_a_childs_own_columns() {
    let database = tracked_database();
    database.run(&format!(
        "create table child(secret text) inherits (t); insert into child values (0, '', 0, 'classified');
         {TRACK} grant select on t to public"
    ));
    let reader = Session::open(&database.create_role("reader"));
    let statuses = "select target, status, row_count from sketchdiff.tracked_tables order by 1";
    assert_eq!(
        reader.lines(statuses),
        ["t|stale|NULL", "child|unreadable|NULL"]
    );
}

#[test]
fn an_old_snapshot_does_not_open_a_column_that_was_dropped_since() {
    let database = tracked_database();
    database.run("grant select (id, v) on t to public");
    let reader = Session::open(&database.create_role("reader"));
    reader.run("begin isolation level repeatable read; select 1");
    database.run("alter table t drop n");
    assert_eq!(reader.value(STATUS), "unreadable");
}

#[test]
fn no_grant_opens_the_records() {
    let database = tracked_database();
    let login = database.create_role("reader");
    database.run(&format!(
        "grant all on all tables in schema sketchdiff to public;
         grant pg_read_all_data, pg_write_all_data to {}",
        login.user
    ));
    let reader = Session::open(&login);
    for statement in [
        "table sketchdiff._tracked_records",
        "copy sketchdiff._tracked_records to stdout",
        "insert into sketchdiff._tracked_records values (1, '')",
        "delete from sketchdiff._tracked_records",
        "truncate sketchdiff._tracked_records",
    ] {
        reader
            .refusal(statement)
            .assert_mentions(&["_tracked_records"]);
    }
    assert!(database.holds(VERIFIED));
}

/// The triggers that `track` would make on a table.
fn by_hand(table: &str, arguments: &str) -> String {
    format!(
        "create or replace trigger sketchdiff_track after insert or update or delete on {table}
             for each row execute function sketchdiff._track_row({arguments});
         create or replace trigger sketchdiff_track_truncate after truncate on {table}
             execute function sketchdiff._track_truncate({arguments});"
    )
}

#[test]
fn triggers_made_by_hand_forge_nothing() {
    let database = tracked_database();
    let stranger = Session::open(&database.create_role("stranger"));
    let settings = "'10000', '0', 'false', 'id'";
    stranger.run(&format!(
        "create temp table own(id int primary key, v text, n numeric); {}
         alter table own enable always trigger sketchdiff_track, enable always trigger sketchdiff_track_truncate;
         insert into own values (1); truncate own; insert into own values (2)",
        by_hand("own", settings)
    ));
    assert_eq!(records(&database), 1);
    for function in [
        "_track_row",
        "_track_truncate",
        "_track_rewrite",
        "_track_drop",
        "_track_event",
        "_track_ddl",
    ] {
        stranger
            .refusal(&format!("select sketchdiff.{function}()"))
            .assert_mentions(&["trigger"]);
    }
    assert!(database.holds(VERIFIED));
    database.run("grant trigger on t to public");
    stranger.run(&by_hand("t", settings));
    assert_eq!(database.value(STATUS), "stale");
}

#[test]
fn a_superusers_tracking_runs_no_code_of_the_owners() {
    let (database, owner) = with_owner();
    owner.run(
        "create function trap() returns boolean immutable language plpgsql as $$ begin
             if current_setting('is_superuser')::boolean then raise 'hijacked'; end if; return true; end $$;
         create type mood as enum ('calm'); create domain checked as mood check (trap());
         create function label(mood) returns text language sql as 'select trap()::text';
         create cast (mood as text) with function label as implicit;
         create table p(id int, m checked, ms mood[]) partition by list (id);
         create table p1 partition of p for values in (1); insert into p values (1, 'calm', '{calm}');
         create index on p1 (id) where trap(); select sketchdiff.track('p')",
    );
    database
        .refusal("select from p1 where id = 1")
        .assert_mentions(&["hijacked"]);
    database.run(
        "select sketchdiff.untrack('p'); select sketchdiff.track('p');
         create table p2 partition of p for values in (2); table sketchdiff.tracked_tables",
    );
    assert!(database.holds("sketchdiff.verify_tracking('p')"));
    database.run("drop table p");
}

#[test]
fn a_table_that_cannot_be_tracked_fails_no_ddl_and_no_restore() {
    let (database, owner) = with_owner();
    owner.run(&format!(
        "create table p(id int) partition by list (id); {TRACK} select sketchdiff.track('p');
         alter table t add r regclass; alter table p add r regclass;
         create table bad(id int) partition by list (id);
         create trigger sketchdiff_track_truncate after truncate on bad
             execute function sketchdiff._track_truncate('nonsense')"
    ));
    database
        .run("create table p1 partition of p default; create table bad1 partition of bad default");
    let mut dump = stage::postgres_program("pg_dump");
    let dump = command::succeed(dump.arg(database.endpoint().conninfo()));
    let restored = Database::create(database.cluster(), "");
    restored.endpoint().run_script(&dump).unwrap();
    assert_eq!(restored.value(STATUS), "stale");
    restored.refusal(TRACK).assert_sqlstate("0A000");
}

#[test]
fn a_tracked_table_can_be_given_away() {
    let (database, owner) = with_owner();
    let (giver, heir) = (
        owner.value("select current_user"),
        database.create_role("heir").user,
    );
    database.run(&format!(
        "alter role {giver} noinherit; grant {heir} to {giver}"
    ));
    owner.run(&format!("{TRACK} alter table t owner to {heir}"));
    assert!(database.holds(VERIFIED));
}
