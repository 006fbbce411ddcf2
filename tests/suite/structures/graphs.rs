//! `diff_graph`, `graph_fingerprint` and the stored sketches of graphs.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Pair, Relay, Side, command};

use super::request::{EXTENSIONS, Request};
use crate::tracking::with_notices;

const VERTICES: usize = 6;

type Edges = BTreeSet<(usize, usize)>;

fn diff_graph() -> Request {
    Request::new("diff_graph", "g")
}

/// Table `g`, of G(`vertices`, `percent` / 100). Any other `salt` than 0 relabels it.
pub fn random_graph(vertices: u32, percent: u32, salt: u32) -> String {
    let label =
        |end| format!("case {salt} when 0 then {end}::text else md5({end} || '/{salt}') end");
    format!(
        "create table g as select a, b, {} as source, {} as target
         from generate_series(1, {vertices}) a, generate_series(a + 1, {vertices}) b
         where abs(hashint8extended(a * 100000 + b, 1) % 100) < {percent} order by hashint8extended(a * 100000 + b, {salt})",
        label("a"),
        label("b")
    )
}

/// Removes two edges on the right, and gives the rows that say so.
pub fn remove_two_edges(pair: &Pair) -> Vec<String> {
    let chosen = "(select a, b from g order by md5(a || '-' || b) limit 2)";
    pair.on_right(&format!("delete from g where (a, b) in {chosen}"));
    pair.left.lines(&format!(
        "select concat_ws(' | ', 'left_only', a, b) from {chosen} chosen"
    ))
}

/// The fewest edges to change, over every pairing of the vertices.
fn distance(left: &Edges, right: &Edges) -> usize {
    let digits = |code: usize| -> [usize; VERTICES] {
        std::array::from_fn(|place| code / VERTICES.pow(place as u32) % VERTICES)
    };
    let is_pairing = |to: &[usize; VERTICES]| {
        to.iter().fold(0, |seen, vertex| seen | 1 << vertex) == (1 << VERTICES) - 1
    };
    let changes = |to: [usize; VERTICES]| {
        let moved: Edges = left
            .iter()
            .map(|&(a, b)| (to[a].min(to[b]), to[a].max(to[b])))
            .collect();
        moved.symmetric_difference(right).count()
    };
    (0..VERTICES.pow(VERTICES as u32))
        .map(digits)
        .filter(is_pairing)
        .map(changes)
        .min()
        .unwrap()
}

#[test]
fn tiny_graphs_agree_with_brute_force() {
    let pair = Pair::new();
    pair.on_both("create table g(source int, target int)");
    let mut random = StdRng::seed_from_u64(7);
    for round in 0..12 {
        let [left, right] = Side::BOTH.map(|side| {
            // A path keeps every vertex in both graphs.
            let all = (0..VERTICES).flat_map(|a| (a..VERTICES).map(move |b| (a, b)));
            let edges: Edges = all
                .filter(|&(a, b)| a + 1 == b || random.random_bool(0.2))
                .collect();
            let rows: Vec<_> = edges
                .iter()
                .map(|(a, b)| format!("({a}, {b}), ({b}, {a})"))
                .collect();
            pair.on(
                side,
                &format!("truncate g; insert into g values {}", rows.join(", ")),
            );
            edges
        });
        let rows = diff_graph().by(&pair, pair.routes()[round % 3]).unwrap();
        assert_eq!(rows.len(), distance(&left, &right));
        let mut changed = left;
        for row in rows {
            let [a, b] = [1, 2].map(|column| row[column].parse::<usize>().unwrap());
            let edge = (a.min(b), a.max(b));
            assert!(if row[0] == "left_only" {
                changed.remove(&edge)
            } else {
                changed.insert(edge)
            });
        }
        assert_eq!(distance(&changed, &right), 0);
    }
}

#[test]
fn each_scheme_finds_the_removed_edges() {
    for extension in EXTENSIONS {
        let pair = Pair::with(extension);
        pair.on_left(&random_graph(300, 30, 0));
        pair.on_right(&random_graph(300, 30, 1));
        diff_graph().assert_gives(&pair, &[]);
        let removed = remove_two_edges(&pair);
        for scheme in ["auto", "degree_order", "degree_neighborhood"] {
            diff_graph()
                .with("scheme", scheme)
                .assert_gives(&pair, &[&removed[0], &removed[1]]);
        }
    }
}

#[test]
fn columns_are_chosen_and_new_vertices_named() {
    let pair = Pair::new();
    pair.on_both("create table g(\"From\" text, b text)");
    let request = diff_graph()
        .with("source_column", "From")
        .with("target_column", "b");
    request.assert_gives(&pair, &[]);
    pair.on_right("insert into g values ('x', 'x')");
    request.assert_gives(&pair, &["right_only | new:1 | new:1"]);
}

#[test]
fn what_cannot_be_answered_is_refused() {
    let pair = Pair::new();
    let ring = |size| {
        format!(
            "create table g as select i as source, i / {size} * {size} + (i + 1) % {size} as target from generate_series(0, 199) i"
        )
    };
    pair.on_left(&ring(200));
    pair.on_right(&ring(10));
    for refusal in diff_graph().with("scheme", "degree_order").assert_refused(
        &pair,
        "55000",
        &["degree_order"],
    ) {
        assert!(!refusal.mentions("left side:"), "{refusal}");
    }
    diff_graph()
        .with("scheme", "exhaustive")
        .assert_refused(&pair, "54000", &["32"]);
    diff_graph()
        .with("scheme", "guess")
        .assert_refused(&pair, "22023", &["guess"]);
    pair.on_both("delete from g where source > 3");
    pair.on_right("delete from g where source > 1");
    diff_graph()
        .with("max_difference", 1)
        .assert_refused(&pair, "54000", &["max_difference"]);
    pair.on_right("insert into g values (1, null)");
    diff_graph().assert_refused(&pair, "22000", &["right side", "target is NULL"]);
    assert!(
        diff_graph()
            .with("row_filter", "target is not null")
            .answers(&pair)
            .iter()
            .all(|rows| rows.len() == 2)
    );
}

#[test]
fn fingerprints_follow_shape_alone() {
    let database = Database::with_extension();
    database.run(&format!(
        "{}; alter table g rename to h; {}",
        random_graph(100, 10, 1),
        random_graph(100, 10, 0)
    ));
    let print = |arguments: &str| {
        database.value(&format!("select sketchdiff.graph_fingerprint({arguments})"))
    };
    assert_eq!(print("'g'"), print("'h'"));
    assert_eq!(print("'g'"), print("'h', 'b', 'a'"));
    assert_ne!(print("'g'"), print("'h', seed => 1"));
    assert_ne!(print("'g'"), print("'h', row_filter => 'a > 1'"));
    // Both have six vertices of degree two.
    database.run(
        "create table hexagon as select i as source, (i + 1) % 6 as target from generate_series(0, 5) i;
         create table triangles as select i as source, (i + 2) % 6 as target from generate_series(0, 5) i",
    );
    assert_ne!(print("'hexagon'"), print("'triangles'"));
    assert_eq!(
        print("'hexagon'"),
        "63e9fbab-c3aa-0231-cb3f-a3e27443fe34",
        "stored fingerprints must stay valid"
    );
}

#[test]
fn many_symmetries_have_a_fingerprint() {
    let database = Database::with_extension();
    database.run(
        "create view pairs as select i as source, -i as target from generate_series(1, 100000) i;
         create view renamed as select md5(target::text) as source, source as target from pairs",
    );
    let print = |table| database.value(&format!("select sketchdiff.graph_fingerprint({table})"));
    assert_eq!(print("'pairs'"), print("'renamed'"));
    assert_ne!(
        print("'pairs'"),
        print("'pairs', row_filter => 'source > 1'")
    );
}

/// Table `g`: a grid of 50 by 50 that lacks a third of its edges, as streets might.
fn streets(salt: u32) -> String {
    format!(
        "create table g as select a, b, (a * 7 + {salt}) * (1 + {salt}) % 2503 as source,
                                  (b * 7 + {salt}) * (1 + {salt}) % 2503 as target
         from generate_series(0, 2499) a, lateral (values (a + 1), (a + 50)) x (b)
         where b < 2500 and (b = a + 50 or b % 50 > 0) and abs(hashint8extended(a * 10000 + b, 1) % 3) > 0
         order by hashint8extended(a * 10000 + b, {salt})"
    )
}

const REBUILD_TEN: &str = "
    delete from g where (a, b) in (select a, b from g order by md5(a || '-' || b) limit 10);
    insert into g select 0, 0, source, (source * 31 + 5) % 2503 from g order by md5(b || '-' || a) limit 10";

#[test]
fn a_sparse_graph_is_answered_with_a_notice_and_for_less_than_a_copy() {
    let pair = Pair::new().remote_only();
    pair.on_left(&streets(0));
    pair.on_right(&streets(1));
    let right = pair.right.endpoint();
    let over_a_link = || {
        let link = Relay::to(right.port);
        let remote = format!("remote => {}", literal(&right.through(&link).conninfo()));
        (
            diff_graph().in_session(&pair.left, &remote).unwrap(),
            link.bytes(),
        )
    };
    let (rows, bytes) = over_a_link();
    assert!(rows.is_empty() && bytes < 16_000, "{bytes}");

    pair.on_right(REBUILD_TEN);
    let (rows, bytes) = over_a_link();
    let copy = pair
        .right
        .value("select sum(length(source || ' ' || target) + 1) from g");
    assert!(
        rows.len() <= 24 && bytes < copy.parse().unwrap(),
        "{bytes} {rows:?}"
    );
    pair.on_left("create table changed as select source::text, target::text from g");
    for row in &rows {
        let edge = format!("({}, {})", literal(&row[1]), literal(&row[2]));
        pair.on_left(&match &*row[0] {
            "left_only" => format!("delete from changed where (source, target) = {edge}"),
            _ => format!("insert into changed values {edge}"),
        });
    }
    assert_eq!(
        pair.left
            .value("select sketchdiff.graph_fingerprint('changed')"),
        pair.right.value("select sketchdiff.graph_fingerprint('g')")
    );

    let printed = command::run(&mut diff_graph().command(pair.left.endpoint(), right));
    assert!(
        printed.stderr.contains("not proven fewest"),
        "{}",
        printed.stderr
    );
    let query = format!("select from {}", diff_graph().call("remote => 'replica'"));
    let notices = || with_notices(pair.left.endpoint(), &query).1;
    assert!(notices().contains("not proven fewest"));
    pair.on_right(&format!(
        "drop table g; {}; delete from g where a = 1234",
        streets(1)
    ));
    assert_eq!(notices(), "");
}

#[test]
fn a_stored_sketch_lists_the_removed_edges() {
    let pair = Pair::new();
    pair.on_left(&random_graph(300, 30, 0));
    pair.on_right(&random_graph(300, 30, 1));
    let mut removed = remove_two_edges(&pair);
    removed.sort();
    let read = |sketch: &str| {
        format!("select * from sketchdiff.diff_graph_sketch('g', {sketch}) order by 1, 2, 3")
    };
    let make = |arguments: &str| format!("select sketchdiff.graph_sketch('g', {arguments})");
    for scheme in ["auto", "degree_order", "degree_neighborhood"] {
        let sketch = pair
            .right
            .value(&make(&format!("2, seed => 7, scheme => '{scheme}'")));
        let rows = pair.left.rows(&read(&literal(&sketch)));
        let mut lines = Vec::from_iter(rows.iter().map(|row| row.join(" | ")));
        lines.sort();
        assert_eq!(lines, removed, "{scheme}");
    }
    let of_fewer = make("1, scheme => 'degree_order', row_filter => 'a * b % 7 <> 1'");
    for (query, sqlstate, words) in [
        (read(&format!("({of_fewer})")), "54000", "max_difference 1"),
        (read("'\\x00'"), "22023", "damaged"),
        (read("null"), "22004", "sketch"),
        (make("0"), "22023", "max_difference"),
        (make("1, scheme => 'exhaustive'"), "22023", "scheme"),
    ] {
        pair.left
            .refusal(&query)
            .assert_sqlstate(sqlstate)
            .assert_mentions(&[words]);
    }
}
