use crate::inputs::*;
use crate::random::{Random, context};
use sketchdiff_graphs::{Forest, ForestMatch, ForestServer, match_forest};
use sketchdiff_party::{Context, ErrorKind, Traffic, run};
use std::collections::{BTreeSet, HashMap};

pub fn name(node: usize) -> String {
    format!("file-{node:06}.txt")
}

pub fn load_named(context: &Context, parents: &Parents) -> Forest {
    load_labelled(context, parents, |node| Some(name(node))).unwrap()
}

fn compare(left: Forest, right: Forest) -> (ForestMatch, Traffic) {
    run(match_forest(left), &mut ForestServer::new(right).unwrap()).unwrap()
}

/// A tree with these paths, each of which is its node's id.
fn tree(paths: &str) -> Forest {
    let prefixes = |path: &'_ str| {
        let ends = path.match_indices('/').map(|(at, _)| at);
        Vec::from_iter(ends.chain([path.len()]).map(|end| path[..end].to_owned()))
    };
    let mut forest = Forest::labelled(&context(1)).unwrap();
    for path in BTreeSet::from_iter(paths.split(' ').flat_map(prefixes)) {
        let (parent, label) = path.rsplit_once('/').unzip();
        (forest.add_labelled_node(&path, parent, label.or(Some(&path)))).unwrap();
    }
    forest
}

#[test]
fn labels_tell_apart_what_shapes_cannot() {
    let left = "src/a src/b doc/c doc/d";
    for (right, expected) in [
        (left, &[][..]),
        (
            "src/a src/c doc/b doc/d",
            &["Moved doc/c src c", "Moved src/b doc b"],
        ),
        ("src/a src/b src/doc/c src/doc/d", &["Moved doc src doc"]),
        ("src/a src/b manual/c manual/d", &["renamed doc - manual"]),
        (
            "src/a src/b src/manual/c src/manual/d",
            &["renamed doc src manual"],
        ),
        (
            "src/a src/é doc/c doc/d",
            &["LeftOnly src/b - b", "RightOnly new:1:é src é"],
        ),
        (
            "src/a src/lib/b doc/c doc/d",
            &["Moved src/b new:1:lib b", "RightOnly new:1:lib src lib"],
        ),
    ] {
        let (found, _) = compare(tree(left), tree(right));
        let row = |(index, subtree): (usize, sketchdiff_graphs::Subtree)| {
            let change = match found.is_renamed(index) {
                true => "renamed".to_owned(),
                false => format!("{:?}", subtree.change),
            };
            let (parent, label) = (
                subtree.right_parent.unwrap_or("-"),
                found.label(index).unwrap(),
            );
            format!("{change} {} {parent} {label}", subtree.id)
        };
        let rows = BTreeSet::from_iter(found.subtrees().enumerate().map(row));
        assert_eq!(Vec::from_iter(rows), expected, "{right}");
    }
}

/// The trees under `parent` with their labels, in order. A row is an id, a parent and a label.
fn spelled(rows: &[(String, Option<String>, Option<String>)], parent: Option<&str>) -> String {
    let children = rows.iter().filter(|row| row.1.as_deref() == parent);
    let mut trees: Vec<_> = children
        .map(|row| format!("{:?}{}", row.2, spelled(rows, Some(&row.0))))
        .collect();
    trees.sort();
    format!("({})", trees.concat())
}

#[test]
fn any_two_small_forests_match_with_their_labels() {
    for seed in 0..1000 {
        let mut random = Random(seed);
        let [left, right] = [(); 2].map(|()| {
            let nodes = 0..random.below(9);
            let parents: Parents = nodes
                .map(|at| random.below(at + 1).checked_sub(1))
                .collect();
            let mut label = |_| [None, Some(""), Some("a")][random.below(3)].map(str::to_owned);
            let labels: Vec<_> = parents.iter().map(&mut label).collect();
            (parents, labels)
        });
        let [ours, theirs] = [&left, &right].map(|(parents, labels)| {
            let row = |at: usize| {
                (
                    at.to_string(),
                    parents[at].map(|p| p.to_string()),
                    labels[at].clone(),
                )
            };
            Vec::from_iter((0..parents.len()).map(row))
        });
        let [own, other] = [&left, &right]
            .map(|side| load_labelled(&context(seed), &side.0, |at| side.1[at].clone()).unwrap());
        let (found, _) = compare(own, other);
        let known: HashMap<_, _> = ours.iter().map(|row| (&*row.0, row.2.clone())).collect();
        let rows = found.nodes().map(|(id, parent)| {
            let invented = || id.splitn(3, ':').nth(2).map(str::to_owned);
            let label = known.get(id).cloned().unwrap_or_else(invented);
            (id.to_owned(), parent.map(str::to_owned), label)
        });
        let expected = spelled(&theirs, None);
        assert_eq!(
            spelled(&Vec::from_iter(rows), None),
            expected,
            "seed {seed}"
        );
        assert_eq!(found.subtree_count() == 0, spelled(&ours, None) == expected);
    }
}

#[test]
fn moves_are_named_exactly_and_cost_far_less_than_the_labels() {
    for (moves, most_bytes) in [(0, 100), (5, 20_000), (10_000, 450_000)] {
        let mut random = Random(1);
        let left = random.forest(20_000, 8);
        let right = random.moved(&left, moves);
        let [ours, theirs] = [&left, &right].map(|parents| load_named(&context(1), parents));
        let (found, traffic) = compare(ours, theirs);
        let moved = (0..left.len()).filter(|&node| left[node] != right[node]);
        let named = found.subtrees().map(|subtree| subtree.id.parse().unwrap());
        assert_eq!(BTreeSet::from_iter(named), BTreeSet::from_iter(moved));
        assert!(traffic.bytes() < most_bytes, "{traffic:?}");
    }
}

#[test]
fn both_sides_must_have_labels_or_neither() {
    let mut right = ForestServer::new(load_forest(&context(1), &vec![None]).unwrap()).unwrap();
    let error = run(match_forest(tree("a")), &mut right).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Mismatch);
}
