//! `ALTER EXTENSION UPDATE` takes every earlier version to this one.

use std::fs;

use sketchdiff_testkit::{Cluster, Database, Postgres, Side, command, stage};

use super::{VERSION, golden, names_in, objects, stored};

/// What the list of objects leaves out, and an update must also bring up to date.
const DEFINITIONS: &str = "
    select concat_ws(' ', pg_describe_object(classid, objid, 0),
        (select description from pg_description where (classoid, objoid, objsubid) = (classid, objid, 0)),
        (select concat(proacl, case when prokind <> 'a' then pg_get_functiondef(oid) end)
         from pg_proc where (tableoid, oid) = (classid, objid)),
        (select concat(relacl, pg_get_viewdef(oid)) from pg_class where (tableoid, oid) = (classid, objid)),
        (select concat(evtenabled, evttags) from pg_event_trigger where (tableoid, oid) = (classid, objid)))
    from pg_depend
    where deptype = 'e' and refobjid = (select oid from pg_extension where extname = 'sketchdiff')";

fn describe(database: &Database) -> Vec<String> {
    [objects::list(database), database.lines(DEFINITIONS)].concat()
}

fn stage_script(versions: &str, script: &str) {
    let name = format!("sketchdiff--{versions}.sql");
    fs::write(Postgres::chosen().extensions().join(name), script).unwrap();
}

/// The install script of a released version.
fn released_script(version: &str) -> String {
    let name = format!("sketchdiff--{version}.sql");
    let script = fs::read_to_string(golden(&name));
    let script = script.unwrap_or_else(|error| panic!("tests/golden/{name}: {error}"));
    match Postgres::chosen().0 {
        // Version 0.1.0 did not run on 14, which lacks this catalog.
        14 => script.replace("'pg_publication_namespace'", "'pg_extension'"),
        _ => script,
    }
}

/// Installs `version` from its script, stores data, and updates. Gives how the result differs from
/// a new installation.
fn update_from(version: &str, install_script: &str) -> Vec<String> {
    stage_script(version, install_script);
    let database = Database::create(&Cluster::shared(Side::Right), "");
    database.run(&format!("create extension sketchdiff version '{version}'"));
    stored::store(&database);
    database.run(
        "create table t(id int primary key); insert into t values (1); select sketchdiff.track('t');
         insert into t values (2)",
    );
    database.run("alter extension sketchdiff update");
    assert!(database.holds(&format!(
        "extversion = '{VERSION}' from pg_extension where extname = 'sketchdiff'"
    )));
    stored::check(&database);
    database.run("insert into t values (3)");
    assert!(database.holds("sketchdiff.verify_tracking('t')"));
    let [updated, new] = [&database, &Database::with_extension()].map(describe);
    let differences = [
        objects::missing(&new, &updated),
        objects::missing(&updated, &new),
    ];
    differences.concat().into_iter().map(Into::into).collect()
}

#[test]
fn views_and_grants_on_released_functions_outlast_the_update() {
    // The name keeps this test from the script that another one writes.
    stage_script("released", &released_script("0.1.0"));
    stage_script("released--0.1.0", "");
    let [database, restored] =
        [(); 2].map(|()| Database::create(&Cluster::shared(Side::Right), ""));
    database.run(
        "create extension sketchdiff version released;
         create table a(id int); create table b as select 1 as id;
         create view drift as select * from sketchdiff.diff('a', right_table => 'b');
         revoke execute on function sketchdiff.reconcile from public",
    );
    let count = "select count(*) from drift";
    assert_eq!(database.value(count), "1", "before the update");
    database.run("alter extension sketchdiff update");
    assert_eq!(database.value(count), "1");
    assert!(database.holds("not sketchdiff.equal('a', 'b', visible_rows => true)"));
    let role = database.create_role("caller").user;
    let may_call = |name| {
        database.holds(&format!(
            "has_function_privilege('{role}', 'sketchdiff.{name}'::regproc, 'execute')"
        ))
    };
    assert_eq!(
        ["diff", "reconcile", "_reconcile_0_1"].map(may_call),
        [true, false, false]
    );

    let mut dump = stage::postgres_program("pg_dump");
    let dump = command::succeed(dump.arg(database.endpoint().conninfo()));
    restored.endpoint().run_script(&dump).unwrap();
    assert_eq!(restored.value(count), "1");
}

#[test]
fn every_earlier_version_updates_to_this_one() {
    let scripts = names_in("sql", "sketchdiff--", ".sql");
    let starts = scripts.iter().filter_map(|name| name.split_once("--"));
    let mut earlier = names_in("tests/golden", "catalog-", ".txt");
    earlier.extend(starts.map(|(from, _)| from.to_owned()));
    earlier.retain(|version| version != VERSION);
    earlier.sort();
    earlier.dedup();
    for version in earlier {
        let script = released_script(&version);
        assert_eq!(update_from(&version, &script), [""; 0], "from {version}");
    }
}

/// The same check, on made-up versions that lack one function.
#[test]
fn a_chain_of_scripts_passes_only_if_it_is_complete() {
    let current = Postgres::chosen()
        .extensions()
        .join(format!("sketchdiff--{VERSION}.sql"));
    let older = fs::read_to_string(current).unwrap() + "DROP FUNCTION sketchdiff.fingerprint;";
    let create = "CREATE FUNCTION sketchdiff.fingerprint(VARIADIC \"any\") RETURNS uuid
        AS 'MODULE_PATHNAME', 'sketchdiff_fingerprint' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;";
    let comment = Database::with_extension().value(
        "select format('COMMENT ON FUNCTION sketchdiff.fingerprint IS %L',
                       obj_description('sketchdiff.fingerprint'::regproc, 'pg_proc'))",
    );
    stage_script("sound--halfway", create);
    stage_script(&format!("halfway--{VERSION}"), &comment);
    assert_eq!(update_from("sound", &older), [""; 0]);

    stage_script(&format!("forgetful--{VERSION}"), create);
    let differences = update_from("forgetful", &older);
    assert_eq!(differences.len(), 2, "{differences:?}");
    assert!(differences.iter().all(|line| line.contains("fingerprint")));
}
