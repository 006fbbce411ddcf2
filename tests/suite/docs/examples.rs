//! The SQL in the README and the docs runs.
//!
//! Each page gets a fresh database with the extension, `dblink`, and a foreign server `replica` that
//! leads to a second one. The page's `sql` blocks go through `psql` in order. A block fenced
//! `sql replica` runs in the second database, `sql both` in each, and `sql ignore` in neither.

use sketchdiff_testkit::{Pair, Side};

use super::pages;
use crate::fixtures::assert_all;

/// A page's blocks, each with the side to run it on.
fn blocks(page: &str) -> Vec<(Side, String)> {
    let mut blocks = Vec::new();
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        let Some(info) = line.trim().strip_prefix("```") else {
            continue;
        };
        let body: Vec<_> = lines
            .by_ref()
            .take_while(|line| line.trim() != "```")
            .collect();
        let sides: &[Side] = match info.split_whitespace().collect::<Vec<_>>()[..] {
            ["sql"] => &[Side::Left],
            ["sql", "replica"] => &[Side::Right],
            ["sql", "both"] => &Side::BOTH,
            ["sql", "ignore"] => &[],
            ["sql", ..] => panic!("unknown fence: {line}"),
            _ => &[],
        };
        blocks.extend(sides.iter().map(|&side| (side, body.join("\n"))));
    }
    blocks
}

fn run(blocks: &[(Side, String)]) -> Result<(), String> {
    let pair = Pair::new();
    // Consecutive blocks on one side share a session.
    for run in blocks.chunk_by(|a, b| a.0 == b.0) {
        let mut script: String = run.iter().map(|(_, sql)| format!("{sql}\n;\n")).collect();
        for name in ["sketchdiff", "dblink"] {
            let tolerant = format!("CREATE EXTENSION IF NOT EXISTS {name}");
            script = script.replace(&format!("CREATE EXTENSION {name}"), &tolerant);
        }
        pair.side(run[0].0).endpoint().run_script(&script)?;
    }
    Ok(())
}

#[test]
fn every_sql_block_runs() {
    let pages: Vec<_> = (pages().into_iter())
        .map(|(path, text)| (blocks(&text), path))
        .filter(|(blocks, _)| !blocks.is_empty())
        .collect();
    assert!(!pages.is_empty(), "no page has any SQL");
    assert_all(
        pages
            .iter()
            .map(|(blocks, path)| (path.display(), run(blocks))),
    );
}

#[test]
fn fences_choose_the_side() {
    let page =
        "```sh\n```sql\n```\n```sql\na\n```\n```sql ignore\nb\n```\n  ```sql both\nc\n  ```\n";
    let expected = [(Side::Left, "a"), (Side::Left, "c"), (Side::Right, "c")];
    assert_eq!(
        blocks(page),
        expected.map(|(side, sql)| (side, sql.to_owned()))
    );
}
