use crate::inputs::*;
use crate::random::{Random, context};
use std::collections::HashSet;

pub fn fingerprint(edges: &Edges) -> u128 {
    let graph = load_graph(&context(0), edges).unwrap();
    graph.fingerprint().unwrap()
}

/// Every graph on few vertices, and how many of them are not isomorphic: OEIS A000088 without
/// loops, and A000666 with them.
fn all_small_graphs() -> impl Iterator<Item = (Vec<Edges>, usize)> {
    let sizes = [(4, false, 11), (6, false, 156), (4, true, 90)];
    sizes.into_iter().map(|(vertices, loops, classes)| {
        let pairs: Vec<_> = (0..vertices)
            .flat_map(|high| (0..high + usize::from(loops)).map(move |low| (low, high)))
            .collect();
        let graph = |bits: usize| {
            (0..pairs.len())
                .filter(|at| bits >> at & 1 == 1)
                .map(|at| pairs[at])
                .collect()
        };
        ((0..1 << pairs.len()).map(graph).collect(), classes)
    })
}

#[test]
fn fingerprints_count_the_graphs_on_few_vertices() {
    for (graphs, classes) in all_small_graphs() {
        let seen: HashSet<_> = graphs.iter().map(fingerprint).collect();
        assert_eq!(seen.len(), classes);
    }
}

/// The hash that a graph with many symmetries gets, which a right side gives for any graph.
fn hash_of_pieces(edges: &Edges) -> Vec<u8> {
    use sketchdiff_party::Responder;
    let graph = load_graph(&context(0), edges).unwrap();
    let mut right = sketchdiff_graphs::GraphServer::new(graph).unwrap();
    right.answer(&[23, 1]).unwrap()
}

#[test]
fn hashes_of_pieces_count_them_too() {
    for (graphs, classes) in all_small_graphs() {
        let seen: HashSet<_> = graphs.iter().map(hash_of_pieces).collect();
        assert_eq!(seen.len(), classes);
    }
}

fn symmetric_graphs() -> Vec<Edges> {
    let on_torus = |steps: &[(usize, usize)]| -> Edges {
        let from = |at: usize| {
            steps
                .iter()
                .map(move |(x, y)| edge(at, (at / 4 + x) % 4 * 4 + (at + y) % 4))
        };
        (0..16).flat_map(from).collect()
    };
    // The first two are strongly regular with the same parameters, so refinement alone fails.
    let shrikhande = on_torus(&[(0, 1), (1, 0), (1, 1)]);
    let rook = on_torus(&[(0, 1), (0, 2), (1, 0), (2, 0)]);
    let both = beside(&shrikhande, &rook);
    let mixed_cycles = &(&cycle(0..3) | &cycle(3..8)) | &(&cycle(8..12) | &cycle(12..16));
    let binary_tree = (1..63).map(|node| ((node - 1) / 2, node)).collect();
    let cube = (0..64).flat_map(|at| (0..6).map(move |bit| edge(at, at ^ 1 << bit)));
    vec![
        copies(&shrikhande, 2),
        shrikhande,
        rook,
        both,
        cycle(0..16),
        &cycle(0..8) | &cycle(8..16),
        mixed_cycles,
        grid(7),
        binary_tree,
        cube.collect(),
    ]
}

#[test]
fn fingerprints_see_through_symmetry() {
    let graphs = symmetric_graphs();
    let hashes = |graph: &Edges| (fingerprint(graph), hash_of_pieces(graph));
    let (prints, pieces): (HashSet<_>, HashSet<_>) = graphs.iter().map(hashes).unzip();
    assert_eq!([prints.len(), pieces.len()], [graphs.len(); 2]);
    for (graph, seed) in (graphs.iter()).flat_map(|graph| (0..8).map(move |seed| (graph, seed))) {
        assert_eq!(hashes(&Random(seed).relabelled(graph)), hashes(graph));
    }
}

#[test]
fn the_two_hashes_agree_on_which_graphs_are_isomorphic() {
    let hashes = (0..1500).map(|seed| {
        let mut random = Random(seed);
        // Cycles through all vertices leave refinement little to go by.
        let mut graph = Edges::new();
        for _ in 0..1 + seed % 2 {
            let next = random.shuffled(9);
            graph.extend((0..9).map(|at| edge(at, next[at])));
        }
        let graph = random.relabelled(&copies(&graph, 2));
        (fingerprint(&graph), hash_of_pieces(&graph))
    });
    let pairs: HashSet<_> = hashes.collect();
    let (prints, pieces): (HashSet<_>, HashSet<_>) = pairs.iter().cloned().unzip();
    assert_eq!([prints.len(), pieces.len()], [pairs.len(); 2]);
}

#[test]
fn components_hanging_trees_and_twins_are_no_obstacle() {
    let single = Edges::from([(0, 1)]);
    // Copies of a graph, each tied to one more vertex.
    let hanging = |part: &Edges, count: usize| {
        let (mut graph, size) = (copies(part, count), vertex_count(part));
        graph.extend((0..count).map(|copy| (copy * size, count * size)));
        graph
    };
    let all_but_a_matching = (0..200).flat_map(|a| (0..a & !1).map(move |b| (b, a)));
    let graphs = [
        copies(&single, 80),
        copies(&single, 300),
        copies(&single, 330),
        copies(&single, 20_000),
        copies(&cycle(0..9), 60),
        hanging(&hanging(&single, 30), 30),
        hanging(&cycle(0..5), 500),
        Random(1).scale_free(20_000, 1),
        all_but_a_matching.collect(),
    ];
    for graph in &graphs {
        let print = fingerprint(graph);
        assert_eq!(fingerprint(&Random(2).relabelled(graph)), print);
        assert_ne!(fingerprint(&Random(2).edited(graph, 1, 0)), print);
    }
}

#[test]
fn unlike_components_that_refinement_takes_for_alike_are_no_obstacle() {
    let graph = beside(&copies(&cycle(0..3), 20), &copies(&cycle(0..5), 20));
    let print = fingerprint(&Random(1).relabelled(&graph));
    assert_eq!(print.to_le_bytes()[..], hash_of_pieces(&graph));
}
