//! What a name, a job file or a snapshot makes a run take in.

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{Database, Extension, Pair, stage};

use super::{psql, run};

fn sketchdiff(arguments: &[&str]) -> Outcome {
    command::run(stage::sketchdiff().args(arguments))
}

#[test]
fn a_path_in_the_connection_string_says_which_table_is_meant() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both(
        "create schema app; create table app.t(tags int[]); create table public.t(tags int[])",
    );
    let [left, right] = [&pair.left, &pair.right].map(|side| side.endpoint().conninfo());
    let chosen = format!("{left} options=-csearch_path=app");
    pair.left.set_for_others("search_path = app");
    for (verb, more) in [
        ("diff", &[][..]),
        ("sync", &[]),
        ("diff-sets", &["-s", "tags"]),
    ] {
        let with =
            |left: &str| sketchdiff(&[&[verb, left, &right, "-t", "t", "--quiet"], more].concat());
        with(&left).assert(2, &["different search paths", "app.t=public.t"]);
        with(&chosen).assert(0, &["warning", "app.t", "public.t"]);
    }
    let both = sketchdiff(&[
        "equal",
        &left,
        &right,
        "-t",
        "app.t=public.t",
        "--format=jsonl",
    ]);
    both.assert(0, &["comparing app.t with public.t"]);
    assert!(both.stdout.contains(r#""right_table":"public.t""#));
}

#[test]
fn a_table_against_itself_is_said_to_be_that() {
    const WORDS: &str = "both sides are the same table";
    let database = Database::with_extension();
    database.run("create table t(tags int[]); create table u(tags int[])");
    let sides = [(); 2].map(|()| database.endpoint().clone());
    run("diff", &sides, &["--quiet"]).assert(0, &[WORDS]);
    run("diff-sets", &sides, &["-t", "t", "-s", "tags"]).assert(0, &[WORDS]);
    psql(&sides[0], "select sketchdiff.equal('t', 'public.t')").assert(0, &["WARNING", WORDS]);
    assert!(!run("diff", &sides, &["-t", "t=u"]).stderr.contains(WORDS));

    let standby = database.cluster().standby();
    let copy = standby.endpoint().with_database(&sides[0].database);
    let outcome = run("diff", &[sides[0].clone(), copy], &["--quiet"]);
    assert_eq!(outcome.assert(0, &[]).stderr, "");
}

#[test]
fn a_job_file_that_chooses_nothing_repairs_nothing() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create table t(id int)");
    pair.on_right("insert into t values (1)");
    let file = tempfile::NamedTempFile::new().unwrap();
    let config = ["--config", file.path().to_str().unwrap()];
    let texts = [
        "",
        "\u{feff}\r\n",
        "# Exported at noon.\n",
        "tables = []",
        "jobs = 2\nschemas = []",
    ];
    for text in texts {
        std::fs::write(&file, text).unwrap();
        pair.command("diff", &config)
            .assert(1, &["warning: job file", "is empty"]);
        let sync = pair.command("sync", &[&config[..], &["--apply"]].concat());
        sync.assert(2, &["error: job file", "is empty"]);
    }
    assert_eq!(pair.right.value("select count(*) from t"), "1");
    pair.command("sync", &[&config[..], &["-t", "t"]].concat())
        .assert(0, &[]);
}

#[test]
fn a_snapshot_stands_for_the_same_rows_as_its_server() {
    let pair = Pair::with(Extension::Neither);
    pair.left.run(
        "create schema chunks; create table t(id int); create table chunks.c() inherits (t);
         create table d() inherits (t); insert into chunks.c values (1); insert into d values (2);
         create table p(id int) partition by list (id); create table p_old partition of p for values in (1);
         create table p_new partition of p default; insert into p values (1), (2)",
    );
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("shop.snapshot");
    let (file, server) = (file.to_str().unwrap(), pair.left.endpoint().conninfo());
    let choice = ["-n", "public", "-T", "p_old"];
    sketchdiff(&[&["snapshot", &server, "-o", file], &choice[..]].concat()).assert(0, &["3 rows"]);
    let diff = |more: &[&str]| sketchdiff(&[&["diff", file, &server], more].concat());
    pair.left.run("delete from p_old");
    diff(&choice).assert(0, &["3 tables: 3 the same"]);
    diff(&["-t", "t"]).assert(0, &["without the rows of public.d"]);
    pair.left.run("delete from chunks.c");
    diff(&choice).assert(1, &["public.t: 0 changed, 1 left only"]);

    pair.right
        .run("create table t(id int); insert into t values (1)");
    let flat = pair.right.endpoint().conninfo();
    sketchdiff(&["equal", file, &flat, "-t", "t"]).assert(0, &["without the rows of any children"]);

    // A table that has been partitioned since still has its rows.
    pair.left.run(
        "drop table d; create table d(id int) partition by list (id); create table d_all partition of d default;
         insert into d values (2)",
    );
    diff(&["-t", "d"]).assert(0, &[]);
}
