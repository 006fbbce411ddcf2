//! Returned columns, counts and shingles.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Extension, Pair, Route, command, stage};

use super::request::{EXTENSIONS, Request};
use super::sets::diff_sets;

const PAGES: &str = "create table pages(path text, \"Rev\" int, body varchar);
    insert into pages values ('a', 1, 'the quick brown fox jumps over the dog'),
        ('twin', 1, 'one two three four'), ('b\"', null, 'one two three four'), ('blank', 1, null)";
const EDITS: &str = "update pages set body = body || ' five', \"Rev\" = 2 where path = 'b\"';
    update pages set body = replace(body, 'dog', 'cat'), path = 'moved' where path = 'a';
    update pages set body = 'all new', path = 'new' where path = 'blank'";

fn pages(extension: Extension) -> Pair {
    let pair = Pair::with(extension);
    pair.on_both(PAGES);
    pair.on_right(EDITS);
    pair
}

fn documents() -> Request {
    let request = Request::new("diff_sets", "pages").with("set_column", "body");
    request.with("shingle_size", 3).with("counts", true)
}

fn assert_names_the_pages(pair: &Pair) {
    let request = documents().with("return_columns", "{path,Rev,body}");
    request.assert_gives(
        pair,
        &[
            r#"{"Rev": 1, "body": 6, "path": "a"} | {"Rev": 1, "body": 6, "path": "moved"} | 1 | 1"#,
            r#"{"Rev": null, "body": 2, "path": "b\""} | {"Rev": 2, "body": 3, "path": "b\""} | 0 | 1"#,
            r#"{"Rev": 1, "body": null, "path": "blank"} | NULL | 0 | 0"#,
            r#"NULL | {"Rev": 1, "body": 1, "path": "new"} | 0 | 1"#,
        ],
    );
}

#[test]
fn edited_documents_are_named_and_counted() {
    for extension in EXTENSIONS {
        assert_names_the_pages(&pages(extension));
    }
}

#[test]
fn documents_with_the_same_shingles_are_not_the_same() {
    for (unit, left, right) in [
        ("character", "pay 1000 now", "pay 1000000 now"),
        ("word", "if x:\n  a()\n  b()", "if x:\n  a()\nb()"),
    ] {
        let pair = Pair::new();
        pair.on_both("create table pages(path text default 'p', body text)");
        let insert = |body| format!("insert into pages (body) values ({})", literal(body));
        pair.on_left(&insert(left));
        pair.on_right(&insert(right));
        let request = documents().with("shingle_unit", unit);
        (request.with("return_columns", "{path}"))
            .assert_gives(&pair, &[r#"{"path": "p"} | {"path": "p"} | 0 | 0"#]);
    }
}

#[test]
fn a_side_at_the_first_version_is_streamed_only_for_what_it_lacks() {
    let pair = pages(Extension::Both);
    pair.on_both("update pg_extension set extversion = '0.1.0' where extname = 'sketchdiff'");
    assert_names_the_pages(&pair);
    let notes = |request: Request| {
        command::run(&mut request.command(pair.left.endpoint(), pair.right.endpoint())).stderr
    };
    assert!(notes(documents()).contains("the right side has version 0.1.0"));
    let grouped = Request::new("diff_sets", "pages").with("set_column", "path");
    let grouped = grouped.with("group_column", "body");
    assert_eq!(grouped.answers(&pair)[1].len(), 6);
    assert!(!notes(grouped).contains("0.1.0"));
}

#[test]
fn columns_and_counts_each_work_alone() {
    let pair = Pair::new();
    pair.on_both(
        "create table t(at timestamptz, s int[]); create table e(g numeric, s int, n int)",
    );
    pair.on_left(
        "insert into t values ('2020-01-01 0:00+1', '{3,2,1}'), (null, '{8}'), (null, '{8}')",
    );
    pair.on_right("insert into t values ('2021-01-01 0:00+0', '{2,3,4,5}')");
    let counted = ["3 | 4 | 1 | 2", "1 | NULL | 1 | 0", "1 | NULL | 1 | 0"];
    (diff_sets("t").with("counts", true)).assert_gives(&pair, &counted);
    let gone = r#"{"s": [8], "at": null} | NULL | [8] | []"#;
    let changed = r#"{"s": [1, 2, 3], "at": "2019-12-31T23:00:00+00:00"} | {"s": [2, 3, 4, 5], "at": "2021-01-01T00:00:00+00:00"} | [1] | [4, 5]"#;
    (diff_sets("t").with("return_columns", "{at,S,at}"))
        .assert_gives(&pair, &[changed, gone, gone]);

    pair.on_left("insert into e values (1, 1), (2, 5), (1, 2), (null, 9)");
    pair.on_right("insert into e values (7, 5), (8, 1)");
    let grouped = diff_sets("e").with("group_column", "g");
    grouped.clone().with("return_columns", "{g}").assert_gives(
        &pair,
        &[
            r#"{"g": 1} | {"g": 8} | [2] | []"#,
            r#"{"g": null} | NULL | [9] | []"#,
        ],
    );
    (grouped.with("return_columns", "{n}")).assert_refused(&pair, "42803", &["\"n\"", "group"]);
}

#[test]
fn the_command_shows_both_rows_of_a_pair() {
    let pair = pages(Extension::Neither);
    let request = documents().with("return_columns", "{path}");
    let printed = command::run(&mut request.command(pair.left.endpoint(), pair.right.endpoint()));
    assert_eq!(
        printed.stdout.lines().next().unwrap(),
        r#"~ changed     {"path":"a"} -> {"path":"moved"}  removed 1  added 1"#
    );
}

#[test]
fn a_sketch_of_hashed_shingles_needs_no_options() {
    let pair = pages(Extension::Both);
    pair.on_both("insert into pages select 'long', 1, repeat('antidisestablishmentarian ', 9)");
    let sketch = "select sketchdiff.set_agg(sketchdiff.hashed_shingles(body), 20) from pages";
    let sketch = pair.right.value(sketch);
    let found = pair.left.lines(&format!(
        "select * from sketchdiff.diff_sets_sketch('pages', 'body', {}, shingle_size => 3,
             return_columns => '{{path,body}}', counts => true)",
        literal(&sketch)
    ));
    assert_eq!(found.len(), 4);
    assert_eq!(
        found[0],
        r#"{"body": 6, "path": "a"}|{"body": 6, "path": null}|1|1"#
    );

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, sketch).unwrap();
    let mut program = stage::sketchdiff();
    program.args(["diff-sets-sketch", &pair.left.endpoint().conninfo()]);
    program.arg(file.path()).args(["-t", "pages", "-s", "body"]);
    let printed = command::run(program.args(["--shingle-size", "3", "--counts"])).stdout;
    assert!(
        printed.starts_with("~ changed     6 -> 6  removed 1  added 1\n"),
        "{printed}"
    );
}

#[test]
fn hashed_shingles_never_change() {
    let database = Database::with_extension();
    for (arguments, expected) in [
        (
            "'to be or not'",
            "{-6383531373764891630,-5943000357258955112,-1261510816690353537}",
        ),
        (
            "'éé', 1, 'character'",
            "{-5678439766815773067,7258877336825842808}",
        ),
        ("' '", "{-1002853481660649981}"),
        ("null", "NULL"),
    ] {
        let found = database.value(&format!("select sketchdiff.hashed_shingles({arguments})"));
        assert_eq!(found, expected);
    }
    (database.refusal("select sketchdiff.hashed_shingles('a', 0)")).assert_sqlstate("22023");
}

#[test]
fn wrong_choices_are_named() {
    let pair = pages(Extension::Both);
    pair.on_left("alter table pages add only_left int");
    let of = |column, size| {
        let request = Request::new("diff_sets", "pages").with("set_column", column);
        request.with("shingle_size", size)
    };
    for (request, sqlstate, words) in [
        (of("Rev", 3), "42804", &["integer, not text"][..]),
        (of("body", 0), "22023", &["at least 1"]),
        (
            of("body", 3).with("shingle_unit", "line"),
            "22023",
            &["line"],
        ),
        (
            of("body", 3).with("group_column", "path"),
            "22023",
            &["not both"],
        ),
        (
            of("body", 3).with("return_columns", "{only_left}"),
            "42703",
            &["right side"],
        ),
    ] {
        request.assert_refused(&pair, sqlstate, words);
    }
    assert_eq!(
        of("body", 2)
            .with("shingle_unit", "character")
            .by(&pair, Route::Dblink)
            .unwrap()
            .len(),
        4
    );
}

#[test]
fn a_returned_column_takes_the_privilege_to_read_it() {
    let database = Database::with_extension();
    let reader = database.create_role("reader");
    database.run(&format!(
        "{PAGES}; grant select (body) on pages to {}",
        reader.user
    ));
    let session = sketchdiff_testkit::Session::open(&reader);
    let answer = |request: Request| request.in_session(&session, "right_table => 'pages'");
    assert!(answer(documents()).unwrap().is_empty());
    let refusal = answer(documents().with("return_columns", "{path}")).unwrap_err();
    refusal.assert_sqlstate("42501");
}
