//! A damaged message gives an error or the right answer.

use crate::inputs::*;
use crate::oracle::{applied, forest_name, matched_parents};
use crate::random::Random;
use sketchdiff_graphs::{
    ForestServer, GraphOptions, GraphScheme, GraphServer, diff_graph, match_forest,
};
use sketchdiff_party::{Context, run};
use sketchdiff_sketches::hash::Key;

fn context(seed: u64) -> Context {
    Context::new(Key([seed, 0]), 8 << 20, &|| ())
}

#[test]
fn damaged_graph_messages_are_never_believed() {
    let mut refused = 0;
    for seed in 0..200 {
        let (mut random, scheme) = (Random(seed), GraphScheme::ALL[1 + seed as usize % 3]);
        let left = random.graph(
            if scheme == GraphScheme::Exhaustive {
                5
            } else {
                40
            },
            0.7,
        );
        let right = random.edited(&left, 1, 0);
        let side = |edges: &Edges| load_graph(&context(seed), edges).unwrap();
        let mut line = random.bad_line(GraphServer::new(side(&right)).unwrap(), 9);
        match run(
            diff_graph(
                side(&left),
                GraphOptions {
                    scheme,
                    max_difference: None,
                },
            ),
            &mut line,
        ) {
            Ok((found, _)) => assert_eq!(
                side(&applied(&left, &found)).fingerprint(),
                side(&right).fingerprint()
            ),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 80, "{refused}");
}

#[test]
fn damaged_forest_messages_are_never_believed() {
    let mut refused = 0;
    for seed in 0..200 {
        let mut random = Random(seed);
        let (nodes, messages) = if seed % 10 == 0 { (9000, 6) } else { (30, 2) };
        let left = random.forest(nodes, 5);
        let right = random.cut(&left, 1);
        let side = |parents| load_forest(&context(seed), parents).unwrap();
        let mut line = random.bad_line(ForestServer::new(side(&right)).unwrap(), messages);
        match run(match_forest(side(&left)), &mut line) {
            Ok((found, _)) => {
                assert_eq!(forest_name(&matched_parents(&found)), forest_name(&right))
            }
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 80, "{refused}");
}
