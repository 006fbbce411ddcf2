use crate::inputs::*;
use crate::random::{Random, context};
use crate::vectors::Vectors;
use sketchdiff_graphs::{
    ForestServer, Graph, GraphOptions, GraphScheme, GraphServer, diff_graph, match_forest,
};
use sketchdiff_party::{Context, run};

#[test]
fn the_bytes_are_those_of_the_first_release() {
    let mut vectors = Vectors::default();
    let seeded = Context::new(Graph::fingerprint_key(0), 1 << 30, &|| ());
    for (name, edges) in [("triangle", cycle(0..3)), ("grid", grid(4))] {
        vectors.add(
            name,
            &load_graph(&seeded, &edges)
                .unwrap()
                .fingerprint()
                .unwrap()
                .to_le_bytes(),
        );
    }
    let small = vec![None, Some(0), Some(0), None];
    vectors.add(
        "forest",
        &load_forest(&seeded, &small)
            .unwrap()
            .fingerprint()
            .unwrap()
            .to_le_bytes(),
    );

    let lefts = [
        Random(1).graph(60, 0.5),
        Random(1).scale_free(30, 1),
        cycle(0..5),
    ];
    for (&scheme, left) in GraphScheme::ALL[1..].iter().zip(lefts) {
        let side = |edges: &Edges| load_graph(&context(1), edges).unwrap();
        let server = GraphServer::new(side(&Random(2).edited(&left, 1, 0))).unwrap();
        let options = GraphOptions {
            scheme,
            max_difference: None,
        };
        run(
            diff_graph(side(&left), options),
            &mut vectors.tap(scheme.name(), server),
        )
        .unwrap();
    }
    for (name, right) in [("outline", small), ("subtrees", Random(1).forest(9000, 4))] {
        let side = |parents: &Parents| load_forest(&context(1), parents).unwrap();
        let server = ForestServer::new(side(&right)).unwrap();
        run(
            match_forest(side(&Random(2).cut(&right, 1))),
            &mut vectors.tap(name, server),
        )
        .unwrap();
    }
    vectors.check(include_str!("golden.txt"));
}
