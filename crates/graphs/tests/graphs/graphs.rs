use crate::inputs::*;
use crate::oracle::{applied, edit_distance};
use crate::random::{Random, context};
use sketchdiff_graphs::GraphScheme::{self, Auto, DegreeNeighborhood, DegreeOrder, Exhaustive};
use sketchdiff_graphs::{EdgeChange, Graph, GraphOptions, GraphServer, diff_graph};
use sketchdiff_party::{ErrorKind, run};
use std::collections::HashSet;

fn fingerprint(edges: &Edges) -> u128 {
    load_graph(&context(0), edges)
        .unwrap()
        .fingerprint()
        .unwrap()
}

fn refusal(left: &Edges, right: &Edges, scheme: GraphScheme) -> ErrorKind {
    let error = compare_graphs(1, left, right, scheme).err().unwrap();
    assert!(error.hint().is_some());
    error.kind()
}

#[test]
fn fingerprints_count_the_graphs_on_few_vertices() {
    // OEIS A000088 without loops, and A000666 with them.
    for (vertices, loops, classes) in [(4, false, 11), (6, false, 156), (4, true, 90)] {
        let pairs: Vec<_> = (0..vertices)
            .flat_map(|high| (0..high + usize::from(loops)).map(move |low| (low, high)))
            .collect();
        let graph = |bits: usize| {
            (0..pairs.len())
                .filter(|at| bits >> at & 1 == 1)
                .map(|at| pairs[at])
                .collect()
        };
        let seen: HashSet<_> = (0..1 << pairs.len())
            .map(|bits| fingerprint(&graph(bits)))
            .collect();
        assert_eq!(seen.len(), classes);
    }
}

#[test]
fn fingerprints_see_through_symmetry() {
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
    let mixed_cycles = &(&cycle(0..3) | &cycle(3..8)) | &(&cycle(8..12) | &cycle(12..16));
    let binary_tree = (1..63).map(|node| ((node - 1) / 2, node)).collect();
    let graphs = [
        shrikhande,
        rook,
        cycle(0..16),
        &cycle(0..8) | &cycle(8..16),
        mixed_cycles,
        grid(7),
        binary_tree,
    ];
    let prints: HashSet<_> = graphs.iter().map(fingerprint).collect();
    assert_eq!(prints.len(), graphs.len());
    for (graph, seed) in graphs
        .iter()
        .flat_map(|graph| (0..8).map(move |seed| (graph, seed)))
    {
        assert_eq!(
            fingerprint(&Random(seed).relabelled(graph)),
            fingerprint(graph)
        );
    }
}

#[test]
fn tiny_graphs_get_the_fewest_edits_or_an_error() {
    for seed in 0..150 {
        let mut random = Random(seed);
        let mut tiny = || {
            let vertices = random.below(7);
            let mut edges = random.graph(vertices, 0.5);
            edges.extend(
                (0..vertices)
                    .filter(|_| random.below(12) == 0)
                    .map(|vertex| (vertex, vertex)),
            );
            edges
        };
        let (left, right) = (tiny(), tiny());
        let fewest = edit_distance(&left, &right);
        for scheme in GraphScheme::ALL {
            match compare_graphs(seed, &left, &right, scheme) {
                Ok((found, _)) => {
                    assert_eq!(
                        edit_distance(&applied(&left, &found), &right),
                        0,
                        "{scheme:?}, seed {seed}"
                    );
                    assert!(
                        found.len() == fewest && found.is_minimal(),
                        "{scheme:?}, seed {seed}"
                    );
                }
                Err(error) => assert!(
                    error.kind() == ErrorKind::Ambiguous
                        && matches!(scheme, DegreeOrder | DegreeNeighborhood)
                ),
            }
        }
    }
}

#[test]
fn a_search_for_a_fingerprint_finds_the_fewest_edits() {
    // A star beside both graphs takes them past the size at which edges are sent. Changing it
    // would cost more than any of these pairs needs.
    let with_star = |edges: &Edges| {
        edges
            .iter()
            .copied()
            .chain((5..16).map(|leaf| (leaf, 16)))
            .collect()
    };
    for seed in 0..12 {
        let mut random = Random(seed);
        let (mut left, right) = (random.graph(5, 0.8), random.graph(5, 0.8));
        left.extend((seed % 3 == 0).then_some((2, 2)));
        let (ours, theirs) = (with_star(&left), with_star(&right));
        let (found, _) =
            compare_graphs(seed, &ours, &random.relabelled(&theirs), Exhaustive).unwrap();
        assert_eq!(found.len(), edit_distance(&left, &right), "seed {seed}");
        assert_eq!(fingerprint(&applied(&ours, &found)), fingerprint(&theirs));
    }
}

#[test]
fn dense_random_graphs_give_exactly_the_changed_edges() {
    for (seed, (removals, additions)) in (0..).zip([(0, 0), (2, 0), (0, 3), (3, 2)]) {
        let mut random = Random(seed);
        let left = random.graph(300, 0.15);
        let changed = random.edited(&left, removals, additions);
        let right = random.relabelled(&changed);
        for scheme in [Auto, DegreeOrder, DegreeNeighborhood] {
            let (found, _) = compare_graphs(seed, &left, &right, scheme).unwrap();
            assert_eq!(applied(&left, &found), changed, "{scheme:?}, seed {seed}");
        }
    }
}

#[test]
fn sparse_graphs_get_no_more_edits_than_were_made_or_an_error() {
    let mut answered = 0;
    for seed in 0..60 {
        let mut random = Random(seed);
        let left = match seed % 3 {
            0 => random.graph(200, 0.015),
            1 => random.scale_free(200, 1),
            _ => random.scale_free(200, 3),
        };
        let (removals, additions) = (random.below(3), random.below(3));
        let changed = random.edited(&left, removals, additions);
        match compare_graphs(seed, &left, &random.relabelled(&changed), Auto) {
            Ok((found, _)) => {
                assert!(found.len() <= removals + additions, "seed {seed}");
                assert_eq!(fingerprint(&applied(&left, &found)), fingerprint(&changed));
                answered += 1;
            }
            Err(error) => assert_eq!(error.kind(), ErrorKind::Ambiguous),
        }
    }
    assert!(answered >= 45, "{answered}");
}

#[test]
fn regular_graphs_are_equal_when_they_are_and_otherwise_searched_or_refused() {
    let mut random = Random(1);
    for graph in [grid(12), cycle(0..100)] {
        assert!(
            compare_graphs(1, &graph, &random.relabelled(&graph), Auto)
                .unwrap()
                .0
                .is_empty()
        );
        assert_eq!(refusal(&graph, &graph, DegreeOrder), ErrorKind::Ambiguous);
        assert_eq!(refusal(&graph, &graph, Exhaustive), ErrorKind::Limit);
    }
    // Every vertex of both has the same signature.
    let (one, two) = (cycle(0..12), &cycle(0..6) | &cycle(6..12));
    assert_eq!(
        refusal(&one, &two, DegreeNeighborhood),
        ErrorKind::Ambiguous
    );
    let (found, _) = compare_graphs(1, &one, &two, Auto).unwrap();
    assert_eq!((found.len(), found.scheme()), (4, Exhaustive));
    assert_eq!(
        refusal(&random.graph(80, 0.2), &random.graph(80, 0.2), Auto),
        ErrorKind::Ambiguous
    );
}

#[test]
fn a_vertex_may_come_or_go() {
    let mut random = Random(2);
    let whole = random.graph(150, 0.2);
    let less: Edges = whole
        .iter()
        .copied()
        .filter(|&(_, high)| high != 149)
        .collect();
    for (left, right) in [(&whole, &less), (&less, &whole)] {
        let (found, _) = compare_graphs(2, left, &random.relabelled(right), Auto).unwrap();
        assert_eq!(&applied(left, &found), right);
    }
}

#[test]
fn labels_come_back_as_given_and_repeats_count_once() {
    let load = |edges: &[(&str, &str)]| {
        let mut graph = Graph::new(&context(1)).unwrap();
        edges
            .iter()
            .for_each(|(source, target)| graph.add_edge(source, target).unwrap());
        graph
    };
    let differences = |left, right| {
        let (found, _) = run(
            diff_graph(load(left), GraphOptions::default()),
            &mut GraphServer::new(load(right)).unwrap(),
        )
        .unwrap();
        found
            .iter()
            .map(|edge| (edge.change, format!("{}|{}", edge.source, edge.target)))
            .collect::<Vec<_>>()
    };
    let looped = [("", ""), ("é\"", ""), ("", "é\""), ("é\"", "")];
    assert_eq!(
        differences(&looped, &[("x", "x")]),
        [(EdgeChange::LeftOnly, "é\"|".to_owned())]
    );
    assert_eq!(
        differences(&[("new:1", "new:1")], &[("x", "x"), ("x", "y")]),
        [(EdgeChange::RightOnly, "new:1|new:2".to_owned())]
    );
}

#[test]
fn max_difference_accepts_what_is_not_proven_fewest() {
    let mut accepted = 0;
    for seed in 0..10 {
        let mut random = Random(seed);
        let left = random.scale_free(200, 2);
        let right = random.edited(&left, 3, 3);
        if compare_graphs(seed, &left, &right, Auto).is_err() {
            let options = GraphOptions {
                scheme: Auto,
                max_difference: Some(10),
            };
            let Ok((found, _)) = compare_within(seed, &left, &right, options) else {
                continue;
            };
            assert!(found.len() <= 10 && !found.is_minimal());
            assert_eq!(fingerprint(&applied(&left, &found)), fingerprint(&right));
            accepted += 1;
        }
    }
    assert!(accepted > 0);
}

#[test]
fn max_difference_bounds_the_edits() {
    for (vertices, scheme) in [(7, Exhaustive), (12, Exhaustive), (100, DegreeNeighborhood)] {
        let left = Random(3).graph(vertices, 0.5);
        let right = Random(4).edited(&left, 3, 0);
        let within = |most| {
            let options = GraphOptions {
                scheme,
                max_difference: Some(most),
            };
            compare_within(3, &left, &right, options)
                .map(|(found, _)| found.len())
                .map_err(|error| error.kind())
        };
        assert_eq!([within(2), within(3)], [Err(ErrorKind::Exceeded), Ok(3)]);
    }
}
