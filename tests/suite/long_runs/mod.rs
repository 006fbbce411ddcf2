//! Runs of hours: harmless, resumable and visible.

mod library;
mod links;
mod locks;
mod ranges;
mod reports;
mod resume;
mod several;
mod throttle;

use std::path::Path;
use std::process::Command;

use sketchdiff_testkit::{Json, Pair, stage};

use crate::fixtures::{EDIT, TABLE};

/// The rows of a table `big(id, v, pad)` that is large enough to be cut into key ranges.
const BIG_ROWS: &str = "select i, i, repeat('x', 1500) from generate_series(1, 30000) i";
/// Changes, removes and adds rows all along its key.
const BIG_EDITS: &str =
    "update big set v = -v where id % 997 = 0; delete from big where id % 4001 = 0;
    insert into big values (-5, 0, ''), (70000, 0, '')";

/// As [`crate::fixtures::edited_pair`], with no other table on the left.
fn edited_pair() -> Pair {
    let pair = Pair::new().remote_only();
    pair.on_both(TABLE);
    pair.on_right(EDIT);
    pair
}

fn big_table() -> String {
    format!(
        "create table big(id int primary key, v int, pad text); insert into big {BIG_ROWS}; analyze big;"
    )
}

fn program(pair: &Pair, verb: &str, arguments: &[&str]) -> Command {
    let mut program = stage::sketchdiff();
    program
        .arg(verb)
        .args([&pair.left, &pair.right].map(|side| side.endpoint().conninfo()));
    program.args(arguments);
    program
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The whole lines of a summary file.
fn objects(path: &Path) -> Vec<Json> {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let lines = text
        .split_inclusive('\n')
        .filter(|line| line.ends_with('\n'));
    lines.map(Json::parse).collect()
}

/// The string, number or boolean at a path such as `run.left.name`.
fn field(object: &Json, path: &str) -> String {
    match path
        .split('.')
        .try_fold(object, |object, name| object.get(name))
    {
        Some(Json::String(text) | Json::Number(text)) => text.clone(),
        Some(Json::Bool(value)) => value.to_string(),
        Some(Json::Array(all)) => {
            Vec::from_iter(all.iter().map(|one| format!("{one:?}"))).join(" ")
        }
        _ => "NULL".to_owned(),
    }
}

fn fields(path: &Path, names: &[&str]) -> Vec<String> {
    let line =
        |object: &Json| Vec::from_iter(names.iter().map(|name| field(object, name))).join("|");
    objects(path).iter().map(line).collect()
}
