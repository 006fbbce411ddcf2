//! Whole databases, by the command and in SQL.

mod answers;
mod choice;
mod failures;
mod jobs;

use sketchdiff_testkit::{Json, Pair};

const IN_SQL: &str = "select table_name, status, left_only, right_only, changed
                      from sketchdiff.diff_database";

/// Each table's name, status and three counts, from the command's summary file, and the exit status.
pub fn summary(pair: &Pair, arguments: &[&str]) -> (Vec<String>, i32) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = ["--summary", file.path().to_str().unwrap()];
    let outcome = pair.command("diff", &[arguments, &path].concat());
    let text = std::fs::read_to_string(&file).unwrap();
    let lines = text.lines().map(|line| {
        let object = Json::parse(line);
        let field = |name| match object.get(name) {
            Some(Json::String(text) | Json::Number(text)) => text.clone(),
            _ => "NULL".to_owned(),
        };
        ["table", "status", "left_only", "right_only", "changed"]
            .map(field)
            .join("|")
    });
    (lines.collect(), outcome.code.unwrap())
}

/// Checks that SQL, the command, and the command with several jobs all give `expected`.
#[track_caller]
fn assert_tables(pair: &Pair, in_sql: &str, arguments: &[&str], expected: &[&str], status: i32) {
    let query = format!("{IN_SQL}('replica'{in_sql})");
    assert_eq!(pair.left.lines(&query), expected);
    for jobs in ["1", "3"] {
        let (lines, code) = summary(pair, &[arguments, &["-j", jobs]].concat());
        assert_eq!(lines, expected);
        assert_eq!(code, status);
    }
}

fn both(pair: &Pair, sql: &str) {
    pair.left.run(sql);
    pair.right.run(sql);
}

fn remote_pair() -> Pair {
    Pair::new().remote_only()
}
