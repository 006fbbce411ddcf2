//! What the extension puts in the catalog.

use sketchdiff_testkit::Database;

use crate::fixtures::TABLE;

/// The extension's objects, as `classid, objid`.
const MEMBERS: &str = "
    (select classid, objid from pg_depend
     where deptype = 'e' and refobjid = (select oid from pg_extension where extname = 'sketchdiff')
    ) as member";

#[test]
fn every_object_has_a_comment() {
    let database = Database::with_extension();
    assert!(database.holds(&format!("count(*) > 10 from {MEMBERS}")));
    let bare = database.lines(&format!(
        "select pg_describe_object(classid, objid, 0) from {MEMBERS}
         where not exists (select from pg_description where (classoid, objoid) = (classid, objid))
           and not exists (select from pg_type where classid = tableoid and typarray = objid)"
    ));
    assert_eq!(bare, [""; 0]);
}

#[test]
fn every_object_is_in_its_schema() {
    let strays = Database::with_extension().lines(&format!(
        "select identity from {MEMBERS}, pg_identify_object(classid, objid, 0)
         where schema <> 'sketchdiff'"
    ));
    assert_eq!(strays, [""; 0]);
}

#[test]
fn only_an_event_trigger_runs_with_its_owners_rights() {
    let definers = Database::with_extension().lines(
        "select proname, prorettype::regtype, proconfig from pg_proc
         where pronamespace = 'sketchdiff'::regnamespace and prosecdef",
    );
    assert_eq!(
        definers,
        [r#"_track_event|event_trigger|{"search_path=pg_catalog, pg_temp"}"#]
    );
}

#[test]
fn it_can_be_dropped_and_created_again() {
    let database = Database::with_extension();
    database.run(TABLE);
    let check = "sketchdiff.equal('t', 't')
        and (select count(*) from sketchdiff.decode((select sketchdiff.iblt_agg(id, 200) from t))) = 100";
    assert!(database.holds(check));
    database.run("drop extension sketchdiff; create extension sketchdiff");
    assert!(database.holds(check));
    let version =
        database.value("select extversion from pg_extension where extname = 'sketchdiff'");
    assert_eq!(version, env!("CARGO_PKG_VERSION"));
}
