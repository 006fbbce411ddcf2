//! What the subcommands print.

use sketchdiff_testkit::{Extension, Pair, Side, command, stage};

use super::request::Request;
use super::sets::diff_sets;

fn printed(pair: &Pair, request: &Request, format: &str) -> command::Outcome {
    command::run(
        request
            .command(pair.left.endpoint(), pair.right.endpoint())
            .args(["--format", format]),
    )
}

#[test]
fn sets_in_each_format() {
    let pair = Pair::with(Extension::Only(Side::Right));
    pair.on_left("create table t(s text[]); insert into t values ('{a,b}'), (null)");
    pair.on_right("create table t(s text[]); insert into t values (array['a', E'\\u009b[2J'])");
    let text = printed(&pair, &diff_sets("t"), "text");
    assert_eq!(
        text.stdout,
        "~ changed     [\"a\",\"b\"]  removed [\"b\"]  added [\"\\u009b[2J\"]\n- left_only   null\n"
    );
    assert!(
        text.stderr.contains("t: 2 sets differ") && text.stderr.contains("streaming"),
        "{}",
        text.stderr
    );
    assert_eq!(
        printed(&pair, &diff_sets("t"), "jsonl")
            .stdout
            .lines()
            .last()
            .unwrap(),
        r#"{"table":"t","change":"left_only","left_set":null,"right_set":null,"removed":[],"added":[]}"#
    );
    let csv = printed(&pair, &diff_sets("t"), "csv").stdout;
    assert!(
        csv.starts_with("table,change,left_set,right_set,removed,added\n")
            && csv.ends_with("t,left_only,null,,[],[]\n"),
        "{csv}"
    );
}

#[test]
fn labels_stay_text() {
    let pair = Pair::with(Extension::Neither);
    pair.on_both("create table f(id text, parent_id text)");
    pair.on_left("insert into f values ('=1+1', null), (E'\\x1b[0m', '=1+1')");
    let (diff, matched) = (
        Request::new("diff_forest", "f"),
        Request::new("match_forest", "f"),
    );
    assert_eq!(
        printed(&pair, &diff, "text").stdout,
        "- left_only   \"=1+1\"  parent NULL  (2 nodes)\n"
    );
    assert!(
        printed(&pair, &diff, "csv")
            .stdout
            .ends_with("f,left_only,'=1+1,,,2\n")
    );
    assert_eq!(printed(&pair, &matched, "text").code, Some(1));
    pair.on_right("insert into f values ('x', null), ('y', 'x')");
    let same = printed(&pair, &matched, "text");
    assert_eq!(
        (same.code, &*same.stdout),
        (
            Some(0),
            "\"=1+1\"  parent NULL\n\"\\u001b[0m\"  parent \"=1+1\"\n"
        )
    );
}

#[test]
fn fingerprints_are_those_of_sql() {
    let pair = Pair::with(Extension::Only(Side::Left));
    pair.on_both("create table t as select i as id, nullif(i / 2, 0) as parent_id, i as source, i * i % 7 as target from generate_series(1, 20) i");
    for kind in ["graph", "forest"] {
        let expected = pair.left.value(&format!(
            "select sketchdiff.{kind}_fingerprint('t', seed => -3)"
        ));
        for side in Side::BOTH {
            let mut program = stage::sketchdiff();
            program.args([
                format!("{kind}-fingerprint"),
                pair.side(side).endpoint().conninfo(),
            ]);
            assert_eq!(
                command::succeed(program.args(["-t", "t", "--seed", "-3"])).trim(),
                expected
            );
        }
    }
}
