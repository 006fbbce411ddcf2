//! Row security in every kind of output, in SQL, for sets, in snapshots and on shards.

use sketchdiff_testkit::{Database, Endpoint, Pair, Postgres, Session, Side, command, stage};

use super::{app, psql, run};

const TABLES: &str = "
    create table t(id int primary key, tags int[]); insert into t values (1, '{1}'), (2, '{2}');
    create table u (like t including all); insert into u table t; grant all on t, u to app";
const POLICY: &str =
    "alter table t enable row level security; create policy few on t using (id < 2)";
const WORDS: &str = "row security on public.t applies to role \"app\"";

fn restricted_pair() -> (Pair, [Endpoint; 2]) {
    let pair = Pair::new().remote_only();
    let logins = Side::BOTH.map(|side| app(pair.side(side)));
    pair.on_both(&format!("{TABLES}; {POLICY}"));
    (pair, logins)
}

#[test]
fn every_output_says_so_unless_the_visible_rows_are_meant() {
    let (_pair, logins) = restricted_pair();
    let folder = tempfile::tempdir().unwrap();
    let [summary, job] = ["summary", "job.toml"].map(|name| folder.path().join(name));
    let [summary_name, job_name] = [&summary, &job].map(|path| path.to_str().unwrap());
    for verb in ["diff", "equal", "estimate"] {
        let arguments = ["--quiet", "--format=html", "--summary", summary_name];
        let outcome = run(verb, &logins, &arguments);
        outcome.assert(0, &["warning: left side", "warning: right side", WORDS]);
        assert!(outcome.stdout.contains(&WORDS.replace('"', "&quot;")));
        let lines = std::fs::read_to_string(&summary).unwrap();
        let mentions = lines
            .lines()
            .map(|line| line.contains(&WORDS.replace('"', "\\\"")));
        assert_eq!(Vec::from_iter(mentions), [true, false], "{lines}");
    }
    run("sync", &logins, &["--quiet"]).assert(0, &[WORDS]);
    let sets = ["-t", "t", "-s", "tags", "--quiet"];
    run("diff-sets", &logins, &sets).assert(0, &[WORDS]);

    let lifted = run(
        "diff-sets",
        &logins,
        &[&sets[..], &["--visible-rows"]].concat(),
    );
    assert_eq!(lifted.assert(0, &[]).stderr, "");
    for text in [
        "visible_rows = true",
        "[[table]]\nname = 't'\nvisible_rows = true",
    ] {
        std::fs::write(&job, text).unwrap();
        let lifted = run("diff", &logins, &["--quiet", "--config", job_name]);
        assert_eq!(lifted.assert(0, &[]).stderr, "");
    }
}

#[test]
fn a_snapshot_says_so_and_takes_no_hidden_table() {
    let (pair, [login, _]) = restricted_pair();
    let folder = tempfile::tempdir().unwrap();
    let snapshot = |name: &str| {
        let mut program = stage::sketchdiff();
        program.args(["snapshot", &login.conninfo(), "--quiet", "-o"]);
        command::run(program.arg(folder.path().join(name)))
    };
    assert_eq!(
        snapshot("first")
            .assert(0, &[])
            .stderr
            .matches(WORDS)
            .count(),
        1
    );
    pair.left.run("drop policy few on t");
    snapshot("second").assert(2, &["row security hides every row"]);
    assert!(!folder.path().join("second").exists());
}

#[test]
fn sql_functions_warn_or_refuse() {
    let database = Database::with_extension();
    let login = app(&database);
    database.run(&format!(
        "{TABLES}; {POLICY}; create schema copy; create table copy.t as table u; create table copy.u as table u;
         grant usage on schema copy to app; grant select on copy.t, copy.u to app"
    ));
    let calls = [
        "diff('t', 'u'",
        "equal('u', 't'",
        "estimate('t', 'u'",
        "diff_database(rename_schemas => '{\"public\": \"copy\"}'",
        "diff_sets('u', 'tags', 't'",
        "graph_fingerprint('t', 'id', 'tags'",
        "far_points('t', 'tags', 0.1, 9, 'u'",
    ];
    for call in calls {
        psql(&login, &format!("select sketchdiff.{call})")).assert(0, &["WARNING", WORDS]);
        let lifted = psql(
            &login,
            &format!("select sketchdiff.{call}, visible_rows => true)"),
        );
        assert_eq!(lifted.assert(0, &[]).stderr, "", "{call}");
    }
    let session = Session::open(&login);
    for call in ["reconcile('u', 't'", "reconcile_sets('u', 'tags', 't'"] {
        let refusal = session.refusal(&format!("select sketchdiff.{call})"));
        refusal.assert_sqlstate("42501").assert_mentions(&[WORDS]);
        session.run(&format!(
            "begin; select sketchdiff.{call}, visible_rows => true)"
        ));
        assert_eq!(session.value("select count(*) from u"), "1");
        session.run("rollback");
    }
    database.run("drop policy few on t");
    for call in calls
        .iter()
        .filter(|call| !call.starts_with("diff_database"))
    {
        let refusal = session.refusal(&format!("select sketchdiff.{call})"));
        refusal
            .assert_sqlstate("42501")
            .assert_mentions(&["row security", "\"app\""]);
    }
    assert_eq!(session.value("select count(*) from u"), "2");
}

#[test]
fn sync_sets_deletes_nothing_for_a_restricted_source() {
    let (pair, logins) = restricted_pair();
    pair.right.run("alter table t disable row level security");
    let arguments = ["-t", "t", "-s", "tags", "--apply"];
    run("sync-sets", &logins, &arguments).assert(2, &["cannot delete", WORDS]);
    assert_eq!(pair.right.value("select count(*) from t"), "2");
}

#[test]
fn the_callers_setting_stays_as_it_was() {
    let database = Database::with_extension();
    let session = Session::open(&app(&database));
    database.run(&format!("{TABLES}; {POLICY}"));
    for setting in ["on", "off"] {
        session.run(&format!(
            "begin; set local row_security = {setting};
             select sketchdiff.equal('u', 'u', row_filter => 'id > 0')"
        ));
        assert_eq!(session.value("show row_security"), setting);
        session.run("rollback");
    }
    session.run("begin; savepoint s");
    session.refusal("select sketchdiff.equal('u', 'u', row_filter => 'id in (select id from t)')");
    session.run("rollback to s");
    assert_eq!(session.value("select count(*) from t"), "1");
}

#[test]
fn a_foreign_server_is_asked_where_it_can_be() {
    if !Postgres::on(Side::Left).can_run("all", &["postgres_fdw", "dblink"]) {
        return;
    }
    let (pair, [_, shard]) = restricted_pair();
    pair.left.run(&format!(
        "create extension postgres_fdw; {}
         create foreign table f(id int, tags int[]) server shard options (table_name 't')",
        shard.create_server("shard", "postgres_fdw")
    ));
    let repair = "select sketchdiff.reconcile('u', 'f')";
    (pair.left.refusal(repair)).assert_mentions(&["row security on public.t of shard \"shard\""]);

    pair.right
        .run("drop extension sketchdiff; drop policy few on t");
    let outcome = psql(pair.left.endpoint(), repair);
    outcome.assert(1, &["cannot tell whether", "gave no row at all"]);
    assert_eq!(pair.left.value("select count(*) from u"), "2");
}
