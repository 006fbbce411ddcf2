use crate::fingerprints::fingerprint;
use crate::inputs::*;
use crate::oracle::{applied, edit_distance};
use crate::random::{Random, context};
use crate::released::released;
use sketchdiff_graphs::GraphScheme::{self, Auto, DegreeNeighborhood, DegreeOrder, Exhaustive};
use sketchdiff_graphs::{EdgeChange, Graph, GraphOptions, GraphServer, diff_graph};
use sketchdiff_party::{ErrorKind, Responder, run};

fn refusal(left: &Edges, right: &Edges, scheme: GraphScheme) -> ErrorKind {
    let error = compare_graphs(1, left, right, scheme).err().unwrap();
    assert!(error.hint().is_some());
    error.kind()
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
                Err(error) => {
                    assert!(error.kind() == ErrorKind::Ambiguous && scheme == DegreeOrder)
                }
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
fn sparse_graphs_get_hardly_more_edits_than_were_made() {
    let mut excessive = 0;
    for seed in 0..40 {
        let mut random = Random(seed);
        let left = match seed % 5 {
            0 => random.graph(400, 0.006),
            1 => random.scale_free(400, 1),
            2 => random.scale_free(400, 3),
            // Like a town's streets.
            3 => random.edited(&grid(20), 200, 0),
            _ => grid(15),
        };
        let (removals, additions) = (random.below(11), random.below(11));
        let changed = random.edited(&left, removals, additions);
        let (found, _) = compare_graphs(seed, &left, &random.relabelled(&changed), Auto).unwrap();
        assert_eq!(fingerprint(&applied(&left, &found)), fingerprint(&changed));
        assert!(found.len() <= 2 * (removals + additions), "seed {seed}");
        excessive += usize::from(found.len() > removals + additions);
    }
    assert!(excessive <= 4, "{excessive}");
}

#[test]
fn regular_graphs_are_equal_when_they_are_and_otherwise_differ() {
    let mut random = Random(1);
    let rings = beside(&copies(&cycle(0..20), 20), &copies(&cycle(0..40), 10));
    for graph in [grid(60), cycle(0..100), rings] {
        let right = random.relabelled(&graph);
        for scheme in [Auto, DegreeOrder, DegreeNeighborhood] {
            let (found, traffic) = compare_graphs(1, &graph, &right, scheme).unwrap();
            assert!(found.is_empty() && traffic.bytes() < 100, "{traffic:?}");
        }
        let changed = random.edited(&graph, 1, 0);
        assert_eq!(refusal(&graph, &changed, DegreeOrder), ErrorKind::Ambiguous);
        assert_eq!(refusal(&graph, &graph, Exhaustive), ErrorKind::Limit);
    }
    // Every vertex of both has the same signature. Only the smaller pair can be searched.
    for (vertices, is_proven) in [(12, true), (200, false)] {
        let (one, two) = (cycle(0..vertices), copies(&cycle(0..vertices / 2), 2));
        let (found, _) = compare_graphs(1, &one, &two, Auto).unwrap();
        assert_eq!((found.len(), found.is_minimal()), (4, is_proven));
    }
}

#[test]
fn no_run_sends_much_more_than_a_packed_copy() {
    let mut random = Random(1);
    for left in [random.graph(600, 0.2), random.scale_free(6000, 3)] {
        for edits in [1, 30, 3000] {
            let changed = random.edited(&left, edits, edits);
            let right = random.relabelled(&changed);
            let server = GraphServer::new(load_graph(&context(1), &right).unwrap());
            let copy = server.unwrap().answer(&[22]).unwrap().len();
            assert!(copy < 5 * right.len() / 2);
            let (found, traffic) = compare_graphs(1, &left, &right, Auto).unwrap();
            assert_eq!(fingerprint(&applied(&left, &found)), fingerprint(&changed));
            assert!(
                traffic.bytes() as usize <= copy * 13 / 10 + 4096,
                "{traffic:?}"
            );
        }
    }
}

#[test]
fn a_right_side_of_the_first_release_serves_too() {
    let mut random = Random(1);
    for left in [random.graph(100, 0.3), random.scale_free(500, 2), grid(9)] {
        for edits in [0, 3] {
            let changed = random.edited(&left, edits, edits);
            let side = |edges: &Edges| load_graph(&context(1), edges).unwrap();
            let right = GraphServer::new(side(&random.relabelled(&changed))).unwrap();
            let party = diff_graph(side(&left), GraphOptions::default());
            let (found, _) = run(party, &mut released(right)).unwrap();
            assert_eq!(found.len(), 2 * edits);
            assert_eq!(fingerprint(&applied(&left, &found)), fingerprint(&changed));
        }
    }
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
