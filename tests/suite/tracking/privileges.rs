//! Who may track a table, write to it and read its sketch.

use sketchdiff_testkit::Session;

use super::*;

#[test]
fn an_owner_tracks_and_a_writer_needs_no_more_rights() {
    let database = Database::with_extension();
    let [owner, writer] = ["owner", "writer"].map(|name| database.create_role(name));
    database.run(&format!(
        "{TABLE} alter table t owner to {}, enable row level security, force row level security;
         create policy few on t using (id < 3 or id > 1000);
         grant insert, truncate, trigger on t to {}",
        owner.user, writer.user
    ));
    let [owner, writer] = [&owner, &writer].map(Session::open);
    owner.run("select sketchdiff.track('t', 10)");
    assert!(database.holds(VERIFIED));
    for call in [
        "track('t')",
        "untrack('t')",
        "_tracked_forget('t'::regclass)",
        "_tracked_build('t'::regclass)",
    ] {
        writer
            .refusal(&format!("select sketchdiff.{call}"))
            .assert_sqlstate("42501");
    }
    writer.run("create trigger twice after insert on t for each row execute function sketchdiff._track_row()");
    database.run("revoke usage on schema sketchdiff from public");
    writer.run("truncate t; insert into t select generate_series(1001, 30000)");
    writer.run("create temp table scratch(a int); alter table scratch alter a type text; drop table scratch");
    assert!(database.holds(&format!("{VERIFIED} and ({RECORDS}) = 1")));
}

#[test]
fn only_a_reader_of_every_row_and_column_reads_the_sketch() {
    let database = tracked_database();
    let login = database.create_role("reader");
    let reader = Session::open(&login);
    database.run("create table u as select * from t where id < 5; grant select on u to public");
    let assert_hidden = || {
        let shown = "select status, row_count, pending from sketchdiff.tracked_tables";
        assert_eq!(reader.value(shown), "unreadable|NULL|NULL");
        let spec = format!("decode('01{}03000000' || '0000', 'hex')", "00".repeat(16));
        for query in [
            &format!("select {VERIFIED}"),
            &format!("select sketchdiff._tracked_scan('t'::regclass, false, {spec})"),
            RECORDS,
        ] {
            reader.refusal(query).assert_sqlstate("42501");
        }
    };
    let equal = "select sketchdiff.equal('t', 'u', tracked => true)";
    assert_hidden();
    database.run("grant select (id, v) on t to public");
    assert_hidden();
    reader.refusal(equal).assert_sqlstate("42501");
    database.run("grant select (n) on t to public");
    assert!(reader.holds(VERIFIED));
    assert_eq!(reader.value(equal), "f");
    database.run("alter table t enable row level security; create policy few on t using (id < 5)");
    assert_hidden();
    assert_eq!(reader.value(equal), "t");
}
