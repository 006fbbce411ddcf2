use crate::inputs::*;
use crate::labels::load_named;
use crate::random::{Random, context};
use crate::released::released;
use crate::stored::{options, sketch};
use crate::vectors::Vectors;
use sketchdiff_graphs::{
    ForestServer, Graph, GraphOptions, GraphScheme, GraphServer, diff_graph, forest_sketch,
    match_forest,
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
            &mut released(vectors.tap(scheme.name(), server)),
        )
        .unwrap();
    }
    for (name, right) in [("outline", small), ("subtrees", Random(1).forest(9000, 4))] {
        let side = |parents: &Parents| load_forest(&context(1), parents).unwrap();
        let server = ForestServer::new(side(&right)).unwrap();
        run(
            match_forest(side(&Random(2).cut(&right, 1))),
            &mut released(vectors.tap(name, server)),
        )
        .unwrap();
    }
    vectors.check(include_str!("golden.txt"));
}

#[test]
fn the_bytes_are_those_of_the_second_release() {
    let mut vectors = Vectors::default();
    let seeded = Context::new(Graph::fingerprint_key(0), 1 << 30, &|| ());
    let separate = |count| copies(&Edges::from([(0, 1)]), count);
    let mut tufted = beside(&Random(1).scale_free(3000, 2), &copies(&grid(3), 200));
    tufted.extend((0..200).map(|copy| (copy % 7, 3000 + 9 * copy)));
    // Release 0.1.0 gave the first of these.
    for (name, edges) in [
        ("40 edges", separate(40)),
        ("300 edges", separate(300)),
        ("400 edges", separate(400)),
        ("tufted", tufted),
    ] {
        let print = load_graph(&seeded, &edges).unwrap().fingerprint();
        vectors.add(name, &print.unwrap().to_le_bytes());
    }
    let small = vec![None, Some(0), Some(0), None];
    let print = load_named(&seeded, &small).fingerprint();
    vectors.add("labelled", &print.unwrap().to_le_bytes());

    for (name, right) in [
        ("equal", grid(4)),
        ("copy", Random(2).edited(&grid(4), 2, 0)),
    ] {
        let side = |edges: &Edges| load_graph(&context(1), edges).unwrap();
        let mut line = vectors.tap(name, GraphServer::new(side(&right)).unwrap());
        run(
            diff_graph(side(&grid(4)), GraphOptions::default()),
            &mut line,
        )
        .unwrap();
    }
    vectors.add(
        "stored copy",
        &sketch(&cycle(0..3), GraphScheme::Auto, 1, 0).unwrap(),
    );
    for &scheme in &GraphScheme::ALL[1..3] {
        let stored = sketch(&Random(1).graph(60, 0.5), scheme, 1, 0).unwrap();
        vectors.add(&format!("stored {}", scheme.name()), &stored);
    }
    let (options, context) = options(1, 0);
    for (name, parents) in [
        ("stored outline", small),
        ("stored subtrees", Random(1).forest(9000, 4)),
    ] {
        vectors.add(
            name,
            &forest_sketch(load_named(&context, &parents), options).unwrap(),
        );
    }
    vectors.check(include_str!("golden-0.2.0.txt"));
}
