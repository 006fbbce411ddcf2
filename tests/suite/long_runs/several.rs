//! One side against several.

use sketchdiff_testkit::command::{self, Outcome, Running};
use sketchdiff_testkit::{Cluster, Database, Endpoint, Json, Pair, Side, stage, wait_until};

use super::{BIG_EDITS, big_table, field, fields, text};
use crate::fixtures::{EDIT, FOREVER, TABLE, stalling_view, wait_until_idle, wait_until_stalled};

/// The second right side has no extension.
fn sides(setup: &str) -> [Database; 3] {
    let bare = Database::create(&Cluster::shared(Side::Right), "");
    let all = [Database::with_extension(), Database::with_extension(), bare];
    all.iter().for_each(|side| side.run(setup));
    all
}

fn program(verb: &str, sides: &[&Endpoint], arguments: &[&str]) -> std::process::Command {
    let mut program = stage::sketchdiff();
    program
        .arg(verb)
        .args(sides.iter().map(|side| side.conninfo()))
        .args(arguments);
    program
}

fn run(verb: &str, sides: &[Database; 3], arguments: &[&str]) -> Outcome {
    command::run(&mut program(
        verb,
        &sides.each_ref().map(Database::endpoint),
        arguments,
    ))
}

fn name(side: &Database) -> String {
    let Endpoint { database, port, .. } = side.endpoint();
    format!("{database} at 127.0.0.1:{port}")
}

#[test]
fn each_side_gets_what_it_would_alone_under_its_name() {
    let all = sides(&format!(
        "{TABLE} {} create table u as select 1 as v",
        big_table()
    ));
    all[1].run(&format!("{EDIT} {BIG_EDITS}"));
    all[2].run("delete from t where id = 3; alter table t drop constraint t_pkey; drop table u; update big set v = 0 where id = 29000");
    for more in [
        &[][..],
        &["-j", "3"],
        &["--short-transactions"],
        &["--recheck", "0.1"],
    ] {
        let together = run("diff", &all, &[&["--format", "jsonl"], more].concat());
        together.assert(
            1,
            &[&format!(
                "public.u [{}]: on the left side only",
                name(&all[2])
            )],
        );
        for right in &all[1..] {
            let alone = command::run(
                command::diff(all[0].endpoint(), right.endpoint()).args(["--format", "jsonl"]),
            );
            let ending = format!(r#","side":"{}"}}"#, name(right));
            let own = together
                .stdout
                .lines()
                .filter_map(|line| Some(format!("{}}}\n", line.strip_suffix(&ending)?)));
            assert_eq!(String::from_iter(own), alone.stdout, "{more:?}");
        }
    }
    let csv = run("diff", &all, &["-t", "t", "--format", "csv"]).stdout;
    assert!(
        csv.lines().next().unwrap().ends_with(",side") && csv.contains(&name(&all[2])),
        "{csv}"
    );
    let equal = run(
        "equal",
        &all,
        &[
            "-t",
            "u=t",
            "-t",
            "t",
            "--include",
            "id",
            "--format",
            "jsonl",
        ],
    );
    let last = Json::parse(equal.stdout.lines().last().unwrap());
    assert_eq!(
        [field(&last, "side"), field(&last, "status")],
        [name(&all[2]), "different".to_owned()]
    );
}

#[test]
fn the_left_is_scanned_once_for_all() {
    let all = sides(TABLE);
    all[1].run(EDIT);
    all[2].run("alter table t drop constraint t_pkey; delete from t where id = 9");
    let scans = || {
        all[0].reconnect();
        wait_until_idle(&all[0]);
        all[0]
            .value("select seq_scan from pg_stat_user_tables where relname = 't'")
            .parse::<u32>()
            .unwrap()
    };
    for verb in ["diff", "equal", "estimate"] {
        let before = scans();
        run(verb, &all, &[]).assert(1, &[]);
        wait_until("the scan is counted", || scans() > before);
        assert_eq!(scans(), before + 1, "{verb}");
    }
}

#[test]
fn one_sides_failure_spares_the_others() {
    let all = sides(&format!("{TABLE} {}", stalling_view(0)));
    all[1].run(&stalling_view(FOREVER));
    all[2].run(EDIT);
    let missing = all[0].endpoint().with_database("missing");
    let file = tempfile::NamedTempFile::new().unwrap();
    let sides = [
        all[0].endpoint(),
        all[1].endpoint(),
        &missing,
        all[2].endpoint(),
    ];
    let running = Running::start(&mut program(
        "diff",
        &sides,
        &["-t", "w", "-t", "t", "--summary", text(file.path())],
    ));
    wait_until_stalled(&all[1]);
    all[1].run("select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'");
    running
        .finish()
        .assert(2, &["[right 2]: right side: could not connect"]);
    let [lost, sound] = [name(&all[1]), name(&all[2])];
    let expected = [
        format!("public.w|{lost}|error"),
        format!("public.w|{sound}|different"),
        format!("public.t|{lost}|error"),
        format!("public.t|{sound}|different"),
        "(all tables)|right 2|error".to_owned(),
    ];
    assert_eq!(fields(file.path(), &["table", "side", "status"]), expected);
}

#[test]
fn a_job_with_no_work_for_a_side_holds_no_snapshot_there_in_short_transactions() {
    let (pair, other) = (Pair::new().remote_only(), Pair::new().remote_only());
    pair.on_both("create table a(); create table b()");
    pair.left.run("begin; lock table a, b");
    let idle = other.right.endpoint().conninfo();
    let arguments = [&*idle, "-j", "2", "--short-transactions"];
    let running = Running::start(&mut super::program(&pair, "diff", &arguments));
    let ours = |more: &str| {
        other
            .right
            .backends(&format!("application_name = 'sketchdiff' and {more}"))
    };
    wait_until("both jobs are there with no snapshot", || {
        ours("state = 'idle' and query = 'ROLLBACK'") == 2
    });
    pair.left.run("rollback");
    running.finish().assert(1, &["2 on the left only"]);
}
