//! `--config`.

use std::fs;

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{Pair, stage};

use crate::databases::summary;

const JOB: &str = r#"# Nächtlicher Abgleich
exclude = ["synced_at"]
exclude_tables = ["*_log"]

[[table]]
name = "orders"
key = ["number"]
exclude = ["größe"]
where = """
number < 10
"""

[[table]]
name = "people"
right = "persons"

[[table]]
name = "totals"
"#;

const EXPECTED: [&str; 3] = [
    "public.orders|different|0|0|1",
    "public.people|same|0|0|0",
    "public.totals|same|0|0|0",
];

fn shop() -> Pair {
    let pair = Pair::new().remote_only();
    pair.on_both(
        "create table orders as select i as number, 0 as v, random() as größe, random() as synced_at
         from generate_series(1, 20) i;
         create table audit_log as select random();
         create view totals as select count(*) from orders",
    );
    pair.on_left("create table people as select 'Ann' as name");
    pair.on_right(
        "create table persons as select 'Ann' as name;
         update orders set v = 1 where number in (5, 15)",
    );
    pair
}

fn with_file<T>(bytes: impl AsRef<[u8]>, work: impl FnOnce(&str) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    work(file.path().to_str().unwrap())
}

fn run_alone(job: impl AsRef<[u8]>) -> Outcome {
    with_file(job, |path| {
        command::run(stage::sketchdiff().args(["diff", "--config", path]))
    })
}

#[test]
fn it_reads_the_same_however_it_was_saved() {
    let (pair, windows) = (shop(), JOB.replace('\n', "\r\n"));
    let marked = format!("\u{feff}{windows}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 7] = [
        JOB.into(),
        windows.clone().into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(JOB, u16::to_le_bytes),
        utf16(JOB, u16::to_be_bytes),
    ];
    for (place, file) in files.iter().enumerate() {
        let (lines, code) = with_file(file, |path| summary(&pair, &["--config", path]));
        assert_eq!(
            (lines, code),
            (EXPECTED.map(String::from).into(), 1),
            "file {place}"
        );
    }
}

#[test]
fn the_command_line_overrides_it() {
    let pair = shop();
    let run = |more: &[&str]| {
        with_file(JOB, |path| {
            summary(&pair, &[&["--config", path], more].concat()).0
        })
    };
    assert_eq!(run(&["-t", "people"]), [EXPECTED[1]]);
    assert_eq!(
        run(&["-t", "orders", "--where", "number > 5"]),
        ["public.orders|same|0|0|0"]
    );
    assert_eq!(
        run(&["-t", "orders", "--key", ""]),
        ["public.orders|different|1|1|0"]
    );
}

#[test]
fn it_can_hold_the_whole_command() {
    let pair = shop();
    let [left, right] = [&pair.left, &pair.right].map(|side| side.endpoint().url());
    let general = format!(
        "left = '{left}'\nright = '{right}'\ntables = ['orders']\n\
         format = 'csv'\njobs = 2\nrecheck = 0\nlimit = 5\n"
    );
    let outcome = run_alone(general + JOB);
    assert_eq!(outcome.assert(1, &["1 table:"]).stdout.lines().count(), 2);
    run_alone(JOB).assert(2, &["two databases"]);
}

#[test]
fn settings_for_a_table_that_is_nowhere_are_trouble() {
    let (pair, job) = (shop(), JOB.replace("\"totals\"", "\"totls\""));
    with_file(job, |path| pair.command("diff", &["--config", path]))
        .assert(2, &["totls does not exist"]);
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (job, words) in [
        (
            JOB.replace("exclude_tables", "exlude-tables"),
            &["line 3", "\"exlude-tables\"", "mean \"exclude_tables\""][..],
        ),
        (JOB.replace("key", "keys"), &["line 7", "mean \"key\""]),
        (
            JOB.replace("where", "filter"),
            &["line 9", "mean \"where\""],
        ),
        (format!("{JOB}jobs = 2"), &["line 19", "above the first"]),
        (
            JOB.replace("[\"number\"]", "\"number\""),
            &["line 7", "brackets"],
        ),
        (
            JOB.replace("< 10", "< 10; commit"),
            &["line 9", "semicolon"],
        ),
        (
            JOB.replace("\"persons\"", "“persons”"),
            &["line 15", "curly"],
        ),
        ("\njobs = 0".into(), &["line 2"]),
        ("recheck = -1".into(), &["line 1", "seconds"]),
    ] {
        run_alone(job.replace('\n', "\r\n")).assert(2, words);
    }
    run_alone(b"jobs = 1\n# caf\xe9\n").assert(2, &["line 2", "UTF-8"]);
}

#[test]
fn no_mistake_shows_a_password() {
    for secret in [
        "postgres://ann:hunter2@one/shop",
        "host=one password=hunter2",
        "password=hunter2",
    ] {
        for job in [
            format!("left = \"{secret}"),
            format!("tables = \"{secret}\""),
            format!("format = \"{secret}\""),
            format!("table = [\"{secret}\"]"),
            format!("\"{secret}\" = 1"),
        ] {
            let outcome = run_alone(job);
            assert!(!outcome.assert(2, &["line 1"]).stderr.contains("hunter2"));
        }
    }
}
