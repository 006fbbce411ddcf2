//! Creating the extension where others have been first, and restricting it afterwards.

use sketchdiff_testkit::{Cluster, Database, Endpoint, Session, Side, command, stage};

use crate::fixtures::{TABLE, edited_pair};
use crate::tracking::{TRACK, records};

const CREATE: &str = "create extension sketchdiff";

/// An empty database, and an ordinary role that owns it.
fn owned_database() -> (Database, Endpoint) {
    let database = Database::create(&Cluster::shared(Side::Right), "");
    let owner = database.create_role("owner");
    database.run(&format!(
        "alter database {} owner to {}",
        owner.database, owner.user
    ));
    (database, owner)
}

#[test]
fn only_a_superuser_creates_it() {
    let (_database, owner) = owned_database();
    Session::open(&owner)
        .refusal(CREATE)
        .assert_sqlstate("42501");
}

#[test]
fn a_schema_that_someone_else_prepared_is_refused() {
    let (database, owner) = owned_database();
    let planter = Session::open(&owner);
    planter.run("create schema sketchdiff");
    let assert_refused = |words| {
        database
            .refusal(CREATE)
            .assert_mentions(&[words])
            .assert_sqlstate("55000");
    };
    assert_refused("superuser");
    // This fits the script's calls better than the built-in function does.
    planter.run(
        "create function sketchdiff.format(text, text) returns text
         language plpgsql as $$ begin raise 'hijacked'; end $$",
    );
    assert_refused("superuser");
    database.run("alter schema sketchdiff owner to current_user");
    assert_refused("not empty");
    database.run(&format!("drop function sketchdiff.format; {CREATE}"));
}

#[test]
fn temporary_objects_do_not_reach_the_script() {
    let (database, _) = owned_database();
    database
        .run("create temp table pg_class(); create temp table pg_proc(); create temp table text()");
    database.run(&format!(
        "set standard_conforming_strings = off; set search_path = public; {CREATE}"
    ));
    assert_eq!(database.value("show search_path"), "public");
}

#[test]
fn default_privileges_open_nothing() {
    let (database, owner) = owned_database();
    database.run(&format!(
        "alter default privileges grant all on schemas to public, {0};
         alter default privileges grant all on tables to public, {0}; {CREATE}",
        owner.user
    ));
    let granted = database.lines(
        "select distinct name, privilege_type from (
             select relname, relacl, relowner from pg_class where relnamespace = 'sketchdiff'::regnamespace
             union all select nspname, nspacl, nspowner from pg_namespace where nspname = 'sketchdiff'
         ) o (name, acl, owner), aclexplode(acl) where grantee <> owner order by 1, 2",
    );
    assert_eq!(
        granted,
        [
            "sketchdiff|USAGE",
            "spent_keys|INSERT",
            "spent_keys|SELECT",
            "tracked_tables|SELECT"
        ]
    );
}

#[test]
fn a_spent_key_stays_spent() {
    let database = Database::with_extension();
    let session = Session::open(&database.create_role("site"));
    session.run("create temp table s as select sketchdiff.private_empty(4, 'rows') as sketch");
    let offer = "select sketchdiff.private_offer(sketch) from s";
    session.run(offer);
    for undo in ["delete from", "truncate", "lock"] {
        let statements = format!("select; {undo} sketchdiff.spent_keys");
        session.refusal(&statements).assert_sqlstate("42501");
    }
    session.run("create temp table spent_keys(key_id uuid primary key)");
    session.refusal(offer).assert_mentions(&["spent"]);
}

/// The ways to keep ordinary roles from the extension.
const RESTRICTIONS: [&str; 2] = [
    "revoke usage on schema sketchdiff from public",
    "revoke execute on all functions in schema sketchdiff from public",
];

#[test]
fn a_role_that_may_not_use_it_is_not_hindered_by_it() {
    for restriction in RESTRICTIONS {
        let (database, owner) = owned_database();
        database.run(CREATE);
        let owner = Session::open(&owner);
        owner.run(&format!(
            "{TABLE} create table p(id int) partition by list (id);
             select sketchdiff.track('t'), sketchdiff.track('p')"
        ));
        database.run(restriction);
        let refusal = owner.refusal("select sketchdiff.equal('t', 't')");
        refusal.assert_sqlstate("42501");
        owner.run("update t set v = 'new'; alter table t set (fillfactor = 90)");
        assert!(database.holds("sketchdiff.verify_tracking('t')"));
        owner.run(
            "create table p1 partition of p default; create table u(a int);
             alter table u alter a type text; drop table u, t, p",
        );
        assert_eq!(records(&database), 0);
    }
}

#[test]
fn the_command_streams_for_a_role_that_may_not_use_it() {
    for restriction in RESTRICTIONS {
        let pair = edited_pair();
        pair.right
            .run(&format!("{restriction}; grant select on t to public"));
        let reader = pair.right.create_role("reader");
        let mut diff = command::diff(pair.left.endpoint(), &reader);
        command::run(diff.arg("--table=t")).assert(1, &["1 changed"]);
    }
}

#[test]
fn tracking_alone_can_be_withheld() {
    let (database, owner) = owned_database();
    database.run(&format!(
        "{CREATE}; revoke execute on function sketchdiff._track_row, sketchdiff._track_truncate from public"
    ));
    let owner = Session::open(&owner);
    owner.run(TABLE);
    owner.refusal(TRACK).assert_sqlstate("42501");
    assert!(owner.holds("sketchdiff.equal('t', 't')"));
}

#[test]
fn a_restriction_survives_dump_and_restore() {
    let source = Database::with_extension();
    source.run(RESTRICTIONS[0]);
    let dump =
        command::succeed(stage::postgres_program("pg_dump").arg(source.endpoint().conninfo()));
    let target = Database::create(source.cluster(), "");
    target.endpoint().run_script(&dump).unwrap();
    assert!(target.holds("not has_schema_privilege('public', 'sketchdiff', 'usage')"));
}
