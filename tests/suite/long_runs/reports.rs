//! What a run shows and records of itself.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Pair, report_skip, stage, wait_until};
use tempfile::TempDir;

use super::{edited_pair, field, fields, objects, program, text};
use crate::fixtures::{FOREVER, stalling_view, wait_until_stalled};

#[test]
fn the_summary_has_each_table_as_it_ends_and_then_why_the_run_did() {
    let (pair, folder) = (edited_pair(), TempDir::new().unwrap());
    pair.on_both(&stalling_view(FOREVER));
    let path = folder.path().join("summary");
    for jobs in ["1", "2"] {
        let arguments = ["-t", "t", "-t", "w", "-j", jobs, "--summary", text(&path)];
        let running = Running::start(&mut program(&pair, "diff", &arguments));
        wait_until_stalled(&pair.left);
        wait_until("the first table has its line", || objects(&path).len() == 1);
        pair.left.run("select pg_terminate_backend(pid, 10000) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'");
        running.finish().assert(2, &[]);
        assert_eq!(
            fields(&path, &["table", "status"]),
            ["public.t|different", "NULL|error"]
        );
    }
    let line = &objects(&path)[0];
    assert!(field(line, "bytes").parse::<u64>().unwrap() > 500 && field(line, "seconds") != "NULL");
    let times = ["run.started_at", "started_at", "finished_at"].map(|name| field(line, name));
    assert!(
        times.is_sorted() && times.iter().all(|time| time.ends_with('Z')),
        "{times:?}"
    );
    assert_eq!(
        field(line, "run.right.server_version"),
        pair.right.value("show server_version")
    );

    let missing = pair.right.endpoint().with_database("missing");
    command::run(command::diff(pair.left.endpoint(), &missing).args(["--summary", text(&path)]))
        .assert(2, &[]);
    let [line] = &fields(&path, &["status", "detail"])[..] else {
        panic!()
    };
    assert!(
        line.starts_with("error|right side: could not connect")
            && !line.contains(&missing.password),
        "{line}"
    );
}

#[test]
fn a_limited_run_does_not_look_like_a_full_one() {
    let (pair, folder) = (edited_pair(), TempDir::new().unwrap());
    pair.on_both("create table log(); alter table t add at timestamp, add note text");
    let [summary, job] = ["summary", "job.toml"].map(|name| folder.path().join(name));
    fs::write(&job, "[[table]]\nname = 't'\nwhere = 'id <> 8'").unwrap();
    let limits = [
        "--where",
        "id <> 7",
        "--exclude",
        "note",
        "-T",
        "log",
        "--config",
        text(&job),
    ];
    let words = "exclude_tables log; where id <> 7; exclude note; table t (where id <> 8)";
    for verb in ["equal", "estimate", "sync"] {
        pair.command(verb, &limits)
            .assert(0, &[&format!("limited by: {words}")]);
    }
    let jsonl = pair.command("equal", &[&limits[..], &["--format", "jsonl"]].concat());
    assert!(jsonl.stdout.contains(words), "{}", jsonl.stdout);
    let more = [
        "--time-tolerance",
        "90s",
        "--format",
        "html",
        "--summary",
        text(&summary),
    ];
    let page = pair.command("diff", &[&limits[..], &more].concat()).stdout;
    for words in [
        "No differences, within limits",
        "id &lt;&gt; 7",
        "1m 30s",
        "PostgreSQL 1",
        "started 20",
    ] {
        assert!(page.contains(words), "{words}");
    }
    let settings = ["where", "exclude", "tolerance", "exclude_tables"]
        .map(|name| format!("run.settings.{name}"));
    let recorded = fields(&summary, &settings.each_ref().map(String::as_str));
    assert_eq!(recorded, [r#""id <> 7"|"note"|"1m 30s"|"log""#]);
    assert!(!pair.command("diff", &[]).stderr.contains("limited"));
}

fn check_with_promtool(path: &Path) {
    let unpacked = stage::checkout().join("target/promtool/usr/bin/promtool");
    let mut promtool = Command::new(if unpacked.exists() {
        &unpacked
    } else {
        Path::new("promtool")
    });
    match promtool
        .args(["check", "metrics"])
        .stdin(fs::File::open(path).unwrap())
        .output()
    {
        Ok(output) => assert!(output.status.success(), "{output:?}"),
        Err(error) => report_skip("the check by promtool", &error.to_string()),
    }
}

#[test]
fn metrics_are_written_however_the_run_ends() {
    let (pair, folder) = (edited_pair(), TempDir::new().unwrap());
    pair.on_both("create table \"a\\\"\"\nb\"()");
    pair.left.run("create table lone()");
    let path = folder.path().join("shop.prom");
    let has = |lines: &[&str]| {
        check_with_promtool(&path);
        let written = fs::read_to_string(&path).unwrap();
        lines.iter().for_each(|line| {
            assert!(
                written.lines().any(|own| own == *line),
                "{line} in {written}"
            )
        });
    };
    pair.command("diff", &["--metrics", text(&path)])
        .assert(1, &[]);
    has(&[
        "sketchdiff_exit_status 1",
        "sketchdiff_limited 0",
        r#"sketchdiff_tables{status="left_only"} 1"#,
        r#"sketchdiff_table_differing_rows{table="public.t",change="changed"} 1"#,
        r#"sketchdiff_table_rows{table="public.t",place="right"} 100"#,
    ]);
    let job = folder.path().join("job.toml");
    let right = pair.right.endpoint().conninfo();
    let settings = format!(
        "left = {:?}\nright = [{right:?}, {right:?}]\ntables = ['t']\nmetrics = {path:?}\ndeadline = '1h'\nthrottle = 90",
        pair.left.endpoint().conninfo()
    );
    fs::write(&job, settings).unwrap();
    command::run(stage::sketchdiff().args(["estimate", "--config", text(&job)])).assert(1, &[]);
    has(&[r#"sketchdiff_tables{status="different"} 2"#]);
    let missing = pair.right.endpoint().with_database("missing");
    command::run(command::diff(pair.left.endpoint(), &missing).args(["--metrics", text(&path)]))
        .assert(2, &[]);
    has(&["sketchdiff_exit_status 2"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    pair.command("diff", &["--metrics", "/nowhere/shop.prom"])
        .assert(2, &["/nowhere/shop.prom"]);
}

/// Runs `diff` until a line of progress has these words.
fn first_progress(pair: &Pair, arguments: &[&str], words: &str) -> Option<String> {
    let mut child = program(pair, "diff", arguments)
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let found = lines
        .filter(|line| line.starts_with("sketchdiff: progress: "))
        .find(|line| line.contains(words));
    child.kill().unwrap();
    child.wait().unwrap();
    found
}

#[test]
fn progress_names_the_table_while_a_throttle_pauses() {
    let pair = Pair::new().remote_only();
    pair.on_both("create view a as select 1 from pg_sleep(0.5); create view b as select 1");
    let arguments = ["-t", "a", "-t", "b", "--verbose", "--throttle", "5"];
    let paused = first_progress(&pair, &arguments, "1/2 tables");
    assert!(
        paused
            .as_ref()
            .is_some_and(|line| line.ends_with("public.a (pausing)")),
        "{paused:?}"
    );
}

#[test]
fn progress_moves_during_a_scan_in_the_extension() {
    let pair = Pair::new().remote_only();
    // Printing such a value is slow, so the scan is long and the table small.
    pair.on_both("create table slow as select i, array_fill('pg_class'::regclass, array[100]) as names from generate_series(1, 30000) i");
    let moved = first_progress(&pair, &["--verbose", "--throttle", "50"], " left, ");
    assert!(
        moved.as_ref().is_some_and(
            |line| line.contains("0/1 tables") && line.ends_with("public.slow (scanning)")
        ),
        "{moved:?}"
    );
}
