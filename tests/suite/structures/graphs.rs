//! `diff_graph` and `graph_fingerprint`.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use sketchdiff_testkit::{Database, Pair, Side};

use super::request::{EXTENSIONS, Request};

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
    diff_graph().assert_refused(&pair, "55000", &["diff"]);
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
