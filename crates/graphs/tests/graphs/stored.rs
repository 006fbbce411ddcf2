use crate::fingerprints::fingerprint;
use crate::inputs::*;
use crate::labels::{load_named, name};
use crate::oracle::{applied, forest_name, matched_parents};
use crate::random::Random;
use sketchdiff_graphs::GraphScheme::{self, Auto, DegreeNeighborhood, DegreeOrder, Exhaustive};
use sketchdiff_graphs::{
    SketchOptions, diff_graph_sketch, forest_sketch, graph_sketch, match_forest_sketch,
};
use sketchdiff_party::{Context, ErrorKind, Result};

pub fn options(max_difference: u64, seed: u64) -> (SketchOptions, Context) {
    let options = SketchOptions {
        max_difference,
        seed: seed.cast_signed(),
    };
    (options, Context::new(options.key(), 1 << 30, &|| ()))
}

pub fn sketch(graph: &Edges, scheme: GraphScheme, most: u64, seed: u64) -> Result<Vec<u8>> {
    let (options, context) = options(most, seed);
    graph_sketch(load_graph(&context, graph)?, scheme, options)
}

#[test]
fn each_scheme_lists_the_changed_edges_in_one_round() {
    for (seed, (removals, additions)) in (0..).zip([(0, 0), (3, 0), (0, 3), (2, 1)]) {
        let mut random = Random(seed);
        let left = random.graph(200, 0.15);
        let changed = random.edited(&left, removals, additions);
        for scheme in [Auto, DegreeOrder, DegreeNeighborhood] {
            let sketch = sketch(&random.relabelled(&changed), scheme, 3, seed).unwrap();
            let own = load_graph(&options(3, seed).1, &left).unwrap();
            let found = diff_graph_sketch(own, &sketch).unwrap();
            assert_eq!(
                (applied(&left, &found), found.scheme()),
                (changed.clone(), scheme)
            );
        }
    }
}

#[test]
fn auto_takes_the_shortest_form_and_so_any_graph() {
    let dense = Random(1).graph(1500, 0.2);
    for (graph, scheme, most_bytes) in [(dense, DegreeOrder, 60_000), (grid(20), Auto, 1500)] {
        let changed = Random(2).edited(&graph, 1, 1);
        let sketch = sketch(&changed, Auto, 2, 0).unwrap();
        assert!(sketch.len() < most_bytes, "{}", sketch.len());
        let own = load_graph(&options(2, 0).1, &graph).unwrap();
        let found = diff_graph_sketch(own, &sketch).unwrap();
        assert_eq!((found.len(), found.scheme()), (2, scheme));
        assert_eq!(fingerprint(&applied(&graph, &found)), fingerprint(&changed));
    }
}

#[test]
fn a_forest_is_rebuilt_from_its_outline_or_its_subtrees() {
    // The larger one's outline would take 75 kB.
    for (nodes, most_bytes) in [(500, 200), (300_000, 70_000)] {
        let (mut random, (options, context)) = (Random(1), options(1, 1));
        let left = random.forest(nodes, 4);
        let right = random.moved(&left, 1);
        let load = |parents| load_forest(&context, parents).unwrap();
        let sketch = forest_sketch(load(&right), options).unwrap();
        assert!(sketch.len() < most_bytes, "{}", sketch.len());
        let found = match_forest_sketch(load(&left), &sketch).unwrap();
        assert_eq!(found.subtree_count(), 1);
        assert_eq!(forest_name(&matched_parents(&found)), forest_name(&right));
    }
}

#[test]
fn a_sketch_of_subtrees_carries_new_labels() {
    let (mut random, (options, context)) = (Random(1), options(3, 1));
    let left = random.forest(40_000, 6);
    let mut right = random.moved(&left, 2);
    right.push(Some(7));
    let sketch = forest_sketch(load_named(&context, &right), options).unwrap();
    assert!(
        sketch.len() < 40_000 * name(0).len() / 2,
        "{}",
        sketch.len()
    );
    let found = match_forest_sketch(load_named(&context, &left), &sketch).unwrap();
    assert_eq!(found.subtree_count(), 3);
    let new = format!("new:1:{}", name(40_000));
    assert!(found.nodes().any(|node| node == (&new, Some("7"))));

    let far = load_named(&context, &random.moved(&left, 500));
    let error = match_forest_sketch(far, &sketch).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Exceeded);
}

#[test]
fn what_a_sketch_cannot_do_is_refused() {
    let made = |scheme, most| sketch(&grid(5), scheme, most, 0).unwrap_err().kind();
    assert_eq!(made(DegreeNeighborhood, 1), ErrorKind::Ambiguous);
    assert_eq!(
        [made(Exhaustive, 1), made(Auto, 0)],
        [ErrorKind::Parameter; 2]
    );

    let (graph, context) = (Random(1).graph(100, 0.3), options(1, 0).1);
    let whole = sketch(&graph, DegreeOrder, 1, 0).unwrap();
    let read = |graph: &Edges, sketch: &[u8]| {
        let own = load_graph(&context, graph).unwrap();
        diff_graph_sketch(own, sketch).err().unwrap().kind()
    };
    assert_eq!(
        read(&Random(2).edited(&graph, 200, 0), &whole),
        ErrorKind::Exceeded
    );
    for at in (0..whole.len()).step_by(97) {
        let mut damaged = whole.clone();
        damaged[at] ^= 1;
        assert_eq!(
            [read(&graph, &damaged), read(&graph, &whole[..at])],
            [ErrorKind::Parameter; 2]
        );
    }
    let forest = load_forest(&context, &vec![None]).unwrap();
    let error = match_forest_sketch(forest, &whole).err().unwrap();
    assert_eq!(
        error.to_string(),
        "the sketch is of a graph, not a forest without labels"
    );
}
