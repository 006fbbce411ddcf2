//! `match_forest`, `diff_forest`, `forest_fingerprint` and the stored sketches of forests.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Pair, Route, Side, command, stage};

use super::request::{EXTENSIONS, Request, Rows};

/// Table `f`, a random tree whose depth is under 10 if it has at most 100,000 nodes. Any other
/// `salt` than 0 relabels it.
pub fn random_tree(nodes: u32, salt: u32) -> String {
    let label =
        |node| format!("case {salt} when 0 then {node}::text else md5({node} || '/{salt}') end");
    format!(
        "create table f as select n, {} as id, {} as parent_id
         from generate_series(1, {nodes}) n,
              lateral (select case when n > 1 then 1 + abs(hashint8extended(n, 1) % greatest(n / 4, 1)) end) x (p)
         order by hashint8extended(n, {salt})",
        label("n"),
        label("p")
    )
}

pub const CUT_FIVE: &str = "update f set parent_id = null where n in (9, 40, 77, 150, 299)";

/// The trees under `parent`, in brackets and in order (Aho, Hopcroft and Ullman).
fn shape(rows: &Rows, parent: &str) -> String {
    let children = rows.iter().filter(|row| row[1] == parent);
    let mut shapes: Vec<_> = children.map(|row| shape(rows, &row[0])).collect();
    shapes.sort();
    format!("({})", shapes.concat())
}

#[test]
fn the_match_has_the_rights_shape() {
    for extension in EXTENSIONS {
        let pair = Pair::with(extension);
        pair.on_left(&random_tree(400, 0));
        pair.on_right(&random_tree(400, 1));
        Request::new("diff_forest", "f").assert_gives(&pair, &[]);
        pair.on_right(&format!(
            "{CUT_FIVE}; insert into f values (0, 'leaf', md5('5/1'))"
        ));
        let [left, right] =
            Side::BOTH.map(|side| pair.side(side).rows("select id, parent_id from f"));
        for rows in Request::new("match_forest", "f").answers(&pair) {
            assert_eq!(shape(&rows, "NULL"), shape(&right, "NULL"));
            assert!(rows.iter().filter(|row| !left.contains(row)).count() <= 6);
        }
    }
}

#[test]
fn subtrees_are_named_by_their_roots() {
    let pair = Pair::new();
    pair.on_left(
        "create table f(k text, up text);
         insert into f values ('ceo', null), ('cto', 'ceo'), ('a', 'cto'), ('b', 'cto'), ('c', 'cto'), ('cfo', 'ceo'), ('d', 'cfo')",
    );
    pair.on_right("create table f(k int, up int8); insert into f values (1, null), (2, 1), (3, 2), (4, 2), (5, 2)");
    let request = Request::new("diff_forest", "f")
        .with("id_column", "k")
        .with("parent_column", "up");
    request.assert_gives(&pair, &["left_only | cfo | ceo | NULL | 2"]);
    pair.on_right("insert into f values (6, null), (7, 6)");
    request.assert_gives(&pair, &["moved | cfo | ceo | NULL | 2"]);
    pair.on_right("update f set up = 1 where k = 6; insert into f values (8, 7)");
    request.assert_gives(&pair, &["right_only | new:1 | NULL | d | 1"]);
}

#[test]
fn what_is_no_forest_is_refused() {
    for side in Side::BOTH {
        for (rows, words) in [
            ("(2, 3), (3, 2)", "cycle"),
            ("(2, 2)", "cycle"),
            ("(2, 9)", "no row has id \"9\""),
            ("(1, null)", "more than one row"),
            ("(null, 1)", "id is NULL"),
        ] {
            let pair = Pair::new();
            pair.on_both("create table f(id int, parent_id int); insert into f values (1, null)");
            pair.on(side, &format!("insert into f values {rows}"));
            let named = format!("{} side", side.name());
            Request::new("match_forest", "f").assert_refused(&pair, "22000", &[&named, words]);
        }
    }
}

#[test]
fn a_chain_a_million_deep() {
    let pair = Pair::new().remote_only();
    let chain = |cut| {
        format!(
            "create view f as select i as id, nullif(nullif(i - 1, 0), {cut}) as parent_id from generate_series(1, 1000000) i"
        )
    };
    pair.on_left(&chain(0));
    pair.on_right(&chain(400_000));
    let rows = Request::new("diff_forest", "f")
        .by(&pair, Route::Dblink)
        .unwrap();
    assert!(
        rows.len() == 1 && ["400001", "600001"].contains(&&*rows[0][1]),
        "{rows:?}"
    );
}

#[test]
fn fingerprints_follow_shape_alone() {
    let database = Database::with_extension();
    database.run(&format!(
        "{}; alter table f rename to h; {}",
        random_tree(400, 1),
        random_tree(400, 0)
    ));
    let print = |arguments: &str| {
        database.value(&format!(
            "select sketchdiff.forest_fingerprint({arguments})"
        ))
    };
    assert_eq!(print("'f'"), print("'h'"));
    assert_eq!(
        print("'f'"),
        "df996f78-3113-b8da-56a5-b94650206d77",
        "stored fingerprints must stay valid"
    );
    assert_ne!(print("'f'"), print("'h', seed => 1"));
    database.run(CUT_FIVE);
    assert_ne!(print("'f'"), print("'h'"));
}

const FILES: [&str; 2] = [
    "create table f(id int, parent_id int, name text);
     insert into f values (1, null, '/'), (2, 1, 'src'), (3, 2, 'a.c'), (4, 2, 'b.c'),
                          (5, 1, 'doc'), (6, 5, 'x'), (7, 5, null), (8, 1, 'old')",
    "create table f(id text, parent_id text, name varchar);
     insert into f values ('r', null, '/'), ('s', 'r', 'src'), ('a', 's', 'a.c'), ('b', 'r', 'b.c'),
                          ('m', 'r', 'manual'), ('x', 'm', 'x'), ('y', 'm', null), ('n', 's', 'né.c')",
];

const CHANGED_FILES: [&str; 4] = [
    "left_only | 8 | 1 | NULL | 1",
    "moved | 4 | 2 | 1 | 1",
    "renamed | 5 | 1 | 1 | 3",
    "right_only | new:2:né.c | NULL | 2 | 1",
];

#[test]
fn labels_name_what_moved_came_went_and_was_renamed() {
    for extension in EXTENSIONS {
        let pair = Pair::with(extension);
        pair.on_left(FILES[0]);
        pair.on_right(FILES[1]);
        let request = |function| Request::new(function, "f").with("label_column", "name");
        Request::new("diff_forest", "f").assert_gives(&pair, &[]);
        request("diff_forest").assert_gives(&pair, &CHANGED_FILES);
        let nodes = "1 | NULL,2 | 1,3 | 2,4 | 1,6 | new:1:manual,7 | new:1:manual,new:1:manual | 1,new:2:né.c | 2";
        request("match_forest").assert_gives(&pair, &Vec::from_iter(nodes.split(',')));
    }
}

#[test]
fn fingerprints_and_stored_sketches_take_labels() {
    let pair = Pair::new();
    pair.on_left(FILES[0]);
    pair.on_right(FILES[1]);
    let prints = |arguments: &str| {
        let query = format!("select sketchdiff.forest_fingerprint('f'{arguments})");
        pair.left.value(&query) == pair.right.value(&query)
    };
    assert!(prints("") && !prints(", label_column => 'name'"));

    let sketch =
        (pair.right).value("select sketchdiff.forest_sketch('f', 4, label_column => 'name')");
    let read = |function: &str, labels: &str| {
        format!(
            "select * from sketchdiff.{function}('f', {}{labels}) order by 1",
            literal(&sketch)
        )
    };
    let rows = |function| pair.left.rows(&read(function, ", label_column => 'name'"));
    let lines = Vec::from_iter(rows("diff_forest_sketch").iter().map(|row| row.join(" | ")));
    assert_eq!(lines, CHANGED_FILES);
    assert_eq!(
        shape(&rows("match_forest_sketch"), "NULL"),
        shape(&pair.right.rows("table f"), "NULL")
    );
    (pair.left.refusal(&read("diff_forest_sketch", "")))
        .assert_sqlstate("42804")
        .assert_mentions(&["with labels"]);
}

#[test]
fn the_command_makes_and_reads_stored_sketches() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("right.sketch");
    let edges = "--source-column=id --target-column=parent_id --where=parent_id+notnull";
    for extension in [EXTENSIONS[0], EXTENSIONS[3]] {
        let pair = Pair::with(extension);
        pair.on_left(FILES[0]);
        pair.on_right(&format!("{}; delete from f where id = 'n'", FILES[1]));
        for (make, read, options, rows, words) in [
            ("graph", "diff-graph", edges, 1, "- left_only"),
            (
                "forest",
                "diff-forest",
                "--label-column=name",
                3,
                "label \"manual\"",
            ),
            (
                "forest",
                "match-forest",
                "--label-column=name",
                7,
                "new:1:manual",
            ),
        ] {
            let run = |name: &str, side: Side, last: &str| {
                let mut program = stage::sketchdiff();
                program.args([
                    &format!("{name}-sketch"),
                    &pair.side(side).endpoint().conninfo(),
                ]);
                let options = options.split(' ').map(|word| word.replace('+', " "));
                command::run(program.args([last, "-t", "f"]).args(options))
            };
            std::fs::write(&file, run(make, Side::Right, "--max-difference=3").stdout).unwrap();
            let printed = run(read, Side::Left, file.to_str().unwrap());
            assert_eq!(
                (printed.code, printed.stdout.lines().count()),
                (Some(1), rows),
                "{}",
                printed.stderr
            );
            assert!(printed.stdout.contains(words), "{}", printed.stdout);
        }
    }
}
