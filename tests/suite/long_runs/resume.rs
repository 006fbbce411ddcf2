//! `--resume`.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Cluster, Database, Extension, Pair, Side, stage, wait_until};
use tempfile::TempDir;

use super::{BIG_EDITS, big_table, edited_pair, fields, program, text};
use crate::fixtures::{FOREVER, stalling_view, wait_until_idle, wait_until_stalled};

fn state_file() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("run.state");
    (folder, path)
}

fn findings(path: &Path) -> usize {
    fs::read_to_string(path)
        .unwrap_or_default()
        .matches("\nfinding ")
        .count()
}

#[test]
fn killing_the_command_or_a_server_at_any_point_changes_no_result() {
    let [left, right] = Side::BOTH.map(|_| Database::create(&Cluster::private(&[]), ""));
    let pair = Pair::of(left, right, Extension::Only(Side::Left)).remote_only();
    pair.on_both(
        &(big_table() + "create table a as select 1 as v; create table z as select 2 as v"),
    );
    pair.right.run(&format!("{BIG_EDITS}; update z set v = 3"));
    pair.on_both("checkpoint");
    let expected = pair.command("diff", &[]).stdout;
    let (mut random, (_folder, path)) = (StdRng::seed_from_u64(17), state_file());
    for round in 0..6 {
        let (goal, jobs) = (random.random_range(1..4), ["1", "2"][round % 2]);
        let running = Running::start(&mut program(
            &pair,
            "diff",
            &["--resume", text(&path), "--throttle", "10", "-j", jobs],
        ));
        wait_until("some work is kept", || findings(&path) >= goal);
        std::thread::sleep(Duration::from_millis(random.random_range(0..60)));
        match Side::BOTH.get(round % 3) {
            None => drop(running),
            Some(&side) => {
                let cluster = pair.side(side).cluster();
                cluster.crash();
                running.finish().assert(2, &[side.name()]);
                cluster.restart();
                pair.side(side).reconnect();
            }
        }
        // A machine that crashes may lose the end of a record.
        let kept = fs::read(&path).unwrap();
        fs::write(
            &path,
            &kept[..kept.len() - usize::from(findings(&path) > 1) * random.random_range(0..40)],
        )
        .unwrap();
        let outcome = pair.command("diff", &["--resume", text(&path)]);
        outcome.assert(
            1,
            &[
                "span several snapshots",
                "30 changed, 8 left only, 3 right only",
            ],
        );
        assert_eq!(outcome.stdout, expected, "round {round}");
        assert!(!path.exists());
    }
}

#[test]
fn a_large_table_goes_on_from_its_last_range() {
    let pair = Pair::new().remote_only();
    pair.on_both(&big_table());
    let (_folder, path) = state_file();
    let running = Running::start(&mut program(
        &pair,
        "diff",
        &["--resume", text(&path), "--throttle", "4"],
    ));
    wait_until("a range is kept", || findings(&path) >= 1);
    running.interrupt();
    running.finish().assert(2, &[]);
    // Only the edit in a range that is yet to be compared can be seen.
    pair.right
        .run("update big set v = 0 where id in (1, 30000)");
    let outcome = pair.command("diff", &["--resume", text(&path)]);
    outcome.assert(
        1,
        &[
            "30,000 rows on the left",
            "1 changed",
            "resumed: ",
            "written to meanwhile",
        ],
    );
    assert!(outcome.stdout.contains("id=30000"));
    pair.command("diff", &["--resume", text(&path)])
        .assert(1, &["2 changed"]);
}

/// Leaves a state file in which `t` is finished and `w` is not.
fn interrupted(pair: &Pair, path: &Path) {
    pair.on_both(&stalling_view(FOREVER));
    let running = Running::start(&mut program(
        pair,
        "diff",
        &["-t", "t", "-t", "w", "--resume", text(path)],
    ));
    wait_until_stalled(&pair.left);
    (pair.command("diff", &["-t", "t", "-t", "w", "--resume", text(path)]))
        .assert(2, &["in use by another run"]);
    running.interrupt();
    running.finish();
    [&pair.left, &pair.right]
        .into_iter()
        .for_each(wait_until_idle);
    pair.on_both(&stalling_view(0));
}

#[test]
fn a_file_of_another_job_or_kind_is_refused_by_name_and_left_alone() {
    let (pair, (_folder, path)) = (edited_pair(), state_file());
    interrupted(&pair, &path);
    let kept = fs::read(&path).unwrap();
    let usual = ["-t", "t", "-t", "w", "--resume", text(&path)];
    let another = ["run.state belongs to another job"];
    for more in [
        &["--where", "id > 7"][..],
        &["--exclude", "v"],
        &["--format", "csv"],
        &["--tolerance", "1"],
        &["-t", "x"],
    ] {
        pair.command("diff", &[&usual, more].concat())
            .assert(2, &another);
    }
    pair.command("diff", &[&usual[..], &["--limit", "5"]].concat())
        .assert(2, &["without the setting limit"]);
    pair.command("equal", &usual).assert(2, &another);
    edited_pair().command("diff", &usual).assert(2, &another);
    assert_eq!(fs::read(&path).unwrap(), kept);
    assert!(!String::from_utf8_lossy(&kept).contains(&pair.left.endpoint().password));

    let later = String::from_utf8_lossy(&kept).replacen("version 1", "version 2", 1);
    for (content, words) in [
        (later.as_bytes(), "has version 2"),
        (b"my notes", "not one that sketchdiff wrote"),
        (&kept[..60], "is damaged"),
    ] {
        fs::write(&path, content).unwrap();
        pair.command("diff", &usual)
            .assert(2, &["run.state", words]);
        assert_eq!(fs::read(&path).unwrap(), content);
    }
    // Damage costs the work, and is never believed.
    fs::write(
        &path,
        String::from_utf8_lossy(&kept).replace("edited", "EDITED"),
    )
    .unwrap();
    let outcome = pair.command("diff", &usual);
    assert!(
        !outcome.assert(1, &[]).stdout.contains("EDITED") && !outcome.stderr.contains("resumed")
    );
}

#[test]
fn a_table_that_was_altered_or_replaced_since_is_compared_again() {
    for (change, resumed) in [
        ("select", "true"),
        ("alter table t add more int", "false"),
        (
            "create table u as table t; truncate t; insert into t table u",
            "false",
        ),
        (
            "alter table t rename to old; create table t as table old; alter table t add primary key (id)",
            "false",
        ),
    ] {
        let (pair, (folder, path)) = (edited_pair(), state_file());
        interrupted(&pair, &path);
        pair.on_both(change);
        let summary = folder.path().join("summary");
        pair.command(
            "diff",
            &[
                "-t",
                "t",
                "-t",
                "w",
                "--resume",
                text(&path),
                "--summary",
                text(&summary),
            ],
        )
        .assert(1, &[]);
        assert_eq!(
            fields(&summary, &["resumed"]),
            [resumed, "false"],
            "{change}"
        );
    }
}

#[test]
fn a_table_that_keeps_failing_does_not_keep_old_results_alive() {
    let (pair, (_folder, path)) = (edited_pair(), state_file());
    pair.on_both("create table u()");
    pair.left.set_for_others("lock_timeout = 200");
    pair.left.run("begin; lock table u");
    for is_kept in [true, false, true] {
        pair.command("diff", &["--resume", text(&path)])
            .assert(2, &["1 different, 1 failed"]);
        assert_eq!(path.exists(), is_kept);
    }
}

#[test]
fn a_table_that_never_finishes_does_not_either_and_kept_rows_are_rechecked() {
    let (pair, (_folder, path)) = (edited_pair(), state_file());
    pair.on_both("create table u()");
    pair.left.run("begin; lock table u");
    let run = || {
        pair.command(
            "diff",
            &[
                "--resume",
                text(&path),
                "--deadline",
                "4",
                "--recheck",
                "0.2",
                "--quiet",
            ],
        )
    };
    assert!(run().assert(2, &["unfinished"]).stdout.contains("edited"));
    pair.right.run("update t set v = 'value 7' where id = 7");
    for is_kept in [true, true, false] {
        assert_eq!(run().assert(2, &["resumed: "]).stdout, "");
        assert_eq!(path.exists(), is_kept);
    }
}

/// Has the right side's table `u` fail in `run`, so that its state file stays.
fn with_a_locked_table(pair: &Pair, run: impl FnOnce()) {
    pair.right.set_for_others("lock_timeout = 200");
    pair.right.run("begin; lock table u");
    run();
    pair.right.run("rollback");
}

#[test]
fn a_snapshot_file_that_was_taken_anew_is_compared_again() {
    let (pair, (folder, path)) = (Pair::new().remote_only(), state_file());
    pair.on_both("create table t as select 1 as v; create table u(v int)");
    let file = folder.path().join("left.snapshot");
    let [left, right] = Side::BOTH.map(|side| pair.side(side).endpoint().conninfo());
    let run = |arguments: &[&str]| command::run(stage::sketchdiff().args(arguments));
    let resume = || run(&["equal", text(&file), &right, "--resume", text(&path)]);
    run(&["snapshot", &left, "-o", text(&file)]).assert(0, &[]);
    for (change, status, words) in [
        ("select", 0, "resumed: "),
        ("update t set v = 2", 1, "1 different"),
    ] {
        with_a_locked_table(&pair, || {
            resume().assert(2, &["1 the same", "is kept"]);
        });
        pair.left.run(change);
        run(&["snapshot", &left, "-o", text(&file)]).assert(0, &[]);
        resume().assert(status, &[words]);
    }
}

#[test]
fn a_table_whose_key_has_another_type_by_now_is_cut_anew() {
    let (pair, (_folder, path)) = (Pair::new().remote_only(), state_file());
    pair.on_both(&(big_table() + "create table u()"));
    let resume = || pair.command("diff", &["--resume", text(&path)]);
    with_a_locked_table(&pair, || {
        resume().assert(2, &["is kept"]);
    });
    pair.right.run(BIG_EDITS);
    pair.on_both("alter table big alter id type uuid using md5(id::text)::uuid");
    resume().assert(1, &["30 changed, 7 left only, 2 right only"]);
}

#[test]
fn a_view_or_a_database_that_was_replaced_is_compared_again() {
    let (pair, (_folder, path)) = (Pair::new().remote_only(), state_file());
    pair.on_both("create table u(); create view w as select 1 as v");
    let resume = || pair.command("equal", &["-t", "u", "-t", "w", "--resume", text(&path)]);
    with_a_locked_table(&pair, || {
        resume().assert(2, &["1 the same", "is kept"]);
    });
    pair.right.run("create or replace view w as select 2 as v");
    resume().assert(1, &["1 different"]);

    // A copy has the OIDs and the files' numbers of its template.
    let (cluster, table) = (Cluster::private(&[]), "create table t as select 1 as v");
    let [left, right] = Side::BOTH.map(|_| Database::create(&cluster, ""));
    left.run(&format!("{table}; create table u()"));
    right.run(&format!("{table}; create table u()"));
    let [own, other] = [&left, &right].map(|side| side.endpoint().conninfo());
    let template = right.value("select current_database()");
    let copy = format!("create database copy template {template}");
    right.run(&copy);
    let resume = || {
        let arguments = [
            &own,
            &format!("{other} dbname=copy"),
            "--resume",
            text(&path),
        ];
        command::run(stage::sketchdiff().arg("equal").args(arguments))
    };
    left.set_for_others("lock_timeout = 200");
    left.run("begin; lock table u");
    resume().assert(2, &["1 the same", "is kept"]);
    left.run("rollback");
    for statement in ["update t set v = 2", "drop database copy", &copy] {
        right.run(statement);
    }
    resume().assert(1, &["1 different"]);
}

#[test]
fn writers_that_queue_for_a_row_do_not_keep_a_table_from_being_cut() {
    let (pair, (_folder, path)) = (Pair::new().remote_only(), state_file());
    pair.on_both(&(big_table() + "create table u()"));
    let write = "select from big where id = 1 for update";
    std::thread::scope(|scope| {
        let holders = [&pair.left, &pair.right].map(|side| {
            let (holder, waiter) = (side.connect(), side.connect());
            holder.run(&format!("begin; {write}"));
            scope.spawn(move || waiter.run(write));
            wait_until("a writer waits", || {
                side.backends("wait_event_type = 'Lock'") == 1
            });
            holder
        });
        with_a_locked_table(&pair, || {
            pair.command("diff", &["--resume", text(&path)])
                .assert(2, &["is kept"]);
        });
        drop(holders);
    });
    assert!(findings(&path) > 1);
}
