//! The command's arguments, output and exit statuses.

use sketchdiff_testkit::command::{self, Outcome};
use sketchdiff_testkit::{Comparison, Counts, Json, Pair, Relay, stage};

use crate::fixtures::{edited_pair, same_pair};
use crate::output::on_terminal;

const ESCAPE: char = '\x1b';

fn diff(pair: &Pair, arguments: &[&str]) -> Outcome {
    pair.command("diff", arguments)
}

#[test]
fn the_same_prints_nothing_and_exits_with_0() {
    let pair = same_pair();
    for format in ["text", "jsonl"] {
        let outcome = diff(&pair, &["-t", "t", "--format", format]);
        assert_eq!(
            (outcome.code, outcome.stdout.as_str()),
            (Some(0), ""),
            "{outcome:?}"
        );
    }
}

#[test]
fn text_shows_the_rows_and_exits_with_1() {
    let pair = edited_pair();
    pair.on_right("delete from t where id = 42; insert into t values (777, 'fresh')");
    let outcome = diff(&pair, &["-t", "t"]);
    assert_eq!(outcome.code, Some(1), "{outcome:?}");
    for shown in ["value 7", "edited", "value 42", "777", "fresh"] {
        assert!(
            outcome.stdout.contains(shown),
            "no {shown:?} in:\n{}",
            outcome.stdout
        );
    }
    assert!(!outcome.stdout.contains("value 8"), "{}", outcome.stdout);
    assert!(
        !outcome.stdout.contains(ESCAPE),
        "colour in a pipe: {:?}",
        outcome.stdout
    );
}

#[test]
fn text_is_highlighted_on_a_terminal() {
    let outcome = on_terminal(&edited_pair(), "-t t 2>/dev/null");
    assert_eq!(outcome.code, Some(1), "{outcome:?}");
    assert!(
        outcome.stdout.contains(ESCAPE) && outcome.stdout.contains("edited"),
        "{outcome:?}"
    );
}

#[test]
fn a_cell_cannot_control_the_terminal() {
    let pair = same_pair();
    pair.on_right(r"update t set v = e'\x1b[2Jcleared' where id = 1");
    let outcome = diff(&pair, &["-t", "t"]);
    assert!(
        outcome.stdout.contains("cleared") && !outcome.stdout.contains(ESCAPE),
        "{outcome:?}"
    );
}

#[test]
fn jsonl_has_the_table_and_the_columns_of_diff() {
    let outcome = diff(&edited_pair(), &["-t", "t", "--format", "jsonl"]);
    let Json::Object(mut members) = Json::parse(&outcome.stdout) else {
        panic!("{outcome:?}")
    };
    let table = members.remove("table");
    assert!(
        matches!(&table, Some(Json::String(name)) if name == "t" || name == "public.t"),
        "{table:?}"
    );
    let expected = r#"{"change": "changed", "key": {"id": 7}, "changed_columns": ["v"], "copies": 1,
        "left_row": {"id": 7, "v": "value 7"}, "right_row": {"id": 7, "v": "edited"}}"#;
    assert_eq!(Json::Object(members), Json::parse(expected));
}

#[test]
fn several_tables() {
    let pair = edited_pair();
    pair.on_both("create table same as select 1 as v");
    pair.on_left("create table old_name as select 1 as v");
    pair.on_right("create table new_name(v int)");
    let outcome = diff(
        &pair,
        &[
            "-t",
            "t",
            "-t",
            "old_name=new_name",
            "-t",
            "same",
            "--format=jsonl",
        ],
    );
    assert_eq!(
        Counts::of(&outcome.differences().unwrap()),
        Counts::new(1, 0, 1)
    );
    assert_eq!(
        diff(&pair, &["-t", "t", "-t", "absent", "-t", "same"]).code,
        Some(2)
    );
}

#[test]
fn an_equals_sign_inside_a_quoted_name() {
    let pair = Pair::new();
    pair.on_both(r#"create table "a=b"(v int)"#);
    pair.on_left(r#"insert into "a=b" values (1)"#);
    assert_eq!(pair.check(&Comparison::of(r#""a=b""#)).len(), 1);
}

#[test]
fn the_environment_does_not_change_the_answer() {
    let pair = Pair::new();
    pair.on_both("create table t(id text primary key, at timestamptz)");
    pair.on_left("insert into t values ('é日本', '2025-03-04 05:06:07+00')");
    let comparison = Comparison::of("t");
    let mut diff = command::diff_jsonl(pair.left.endpoint(), pair.right.endpoint(), &comparison);
    diff.envs([
        ("PGCLIENTENCODING", "LATIN1"),
        ("PGTZ", "Asia/Tokyo"),
        ("PGDATESTYLE", "German"),
    ]);
    assert_eq!(
        command::run(&mut diff).differences().unwrap(),
        pair.oracle(&comparison)
    );
}

#[test]
fn a_slow_link() {
    let pair = edited_pair();
    let (right, comparison) = (pair.right.endpoint(), Comparison::of("t"));
    let relay = Relay::with_latency(right.port, std::time::Duration::from_millis(30));
    let mut diff = command::diff_jsonl(pair.left.endpoint(), &right.through(&relay), &comparison);
    assert_eq!(
        command::run(&mut diff).differences().unwrap(),
        pair.oracle(&comparison)
    );
}

#[test]
fn output_that_cannot_be_written_is_trouble() {
    let pair = edited_pair();
    let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
    let full = std::fs::File::create("/dev/full").unwrap();
    let output = diff.args(["-t", "t"]).stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{output:?}");
}

#[test]
fn bad_arguments_exit_with_2() {
    let pair = same_pair();
    for arguments in [
        &["-t", "t", "--format", "prose"][..],
        &["-t", "t", "--unknown"],
        &["-t", "t="],
    ] {
        let outcome = diff(&pair, arguments);
        assert_eq!(
            (outcome.code, outcome.stdout.as_str()),
            (Some(2), ""),
            "{outcome:?}"
        );
        assert!(!outcome.stderr.is_empty());
    }
}

#[test]
fn help_and_version() {
    let help = command::succeed(stage::sketchdiff().args(["diff", "--help"]));
    for option in ["--key", "--exclude", "--include", "--where", "--format"] {
        assert!(help.contains(option), "no {option} in:\n{help}");
    }
    let version = command::succeed(stage::sketchdiff().arg("--version"));
    assert!(version.contains(env!("CARGO_PKG_VERSION")), "{version}");
}

#[test]
fn points_align_with_a_sketch_file_however_it_was_saved() {
    let pair = Pair::new();
    pair.on_both(
        "create table p as select array[10 * n, 7 * n] as at from generate_series(1, 200) n",
    );
    pair.on_right("update p set at = '{-900, 900}' where at[1] = 10");
    let sketch = r#"select sketchdiff.robust_agg(at, 1, 0, '{"near": 0.001, "far": 100}') from p"#;
    let text = pair.right.value(sketch);
    let file = tempfile::NamedTempFile::new().unwrap();
    let align = |content: &[u8], table: &str| {
        std::fs::write(&file, content).unwrap();
        let mut program = stage::sketchdiff();
        program.args(["align-points-sketch", &pair.left.endpoint().url()]);
        command::run(program.arg(file.path()).args(["-t", table, "-p", "at"]))
    };
    let from_windows = format!("\u{feff}{text}\r\n");
    let wide = Vec::from_iter(from_windows.encode_utf16().flat_map(u16::to_le_bytes));
    for content in [text.as_bytes(), from_windows.as_bytes(), &wide] {
        let outcome = align(content, "p");
        outcome.assert(1, &["1 point to drop and 1 to add"]);
        assert!(
            outcome.stdout.contains("left_only   [10, 7]"),
            "{outcome:?}"
        );
    }
    let with_heading = format!(" robust_agg\n-----\n {text}\n(1 row)\n");
    align(with_heading.as_bytes(), "p").assert(2, &[file.path().to_str().unwrap(), "psql -At"]);
    align(text.as_bytes(), "p=q").assert(2, &["expected one table"]);
}
