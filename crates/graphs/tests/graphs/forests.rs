use crate::inputs::*;
use crate::oracle::{forest_name, matched_parents};
use crate::random::{Random, context};
use sketchdiff_graphs::{Forest, ForestServer, Subtree, SubtreeChange, match_forest};
use sketchdiff_party::{ErrorKind, Result, run};
use std::collections::HashSet;

fn labelled(links: &[(&str, &str)]) -> Result<Forest> {
    let mut forest = Forest::new(&context(1))?;
    links.iter().try_for_each(|&(id, parent)| {
        forest.add_node(id, Some(parent).filter(|&parent| parent != "-"))
    })?;
    Ok(forest)
}

#[test]
fn any_two_small_forests_match() {
    for seed in 0..500 {
        let mut random = Random(seed);
        let mut small = || -> Parents {
            (0..random.below(12))
                .map(|node| random.below(node + 1).checked_sub(1))
                .collect()
        };
        let (left, right) = (small(), small());
        let (found, _) = compare_forests(seed, &random.renumbered(&left), &right).unwrap();
        assert_eq!(forest_name(&matched_parents(&found)), forest_name(&right));
        assert_eq!(
            found.subtree_count() == 0,
            forest_name(&left) == forest_name(&right)
        );
        let invented = found
            .nodes()
            .filter(|(id, _)| id.starts_with("new:"))
            .count();
        assert_eq!(invented, right.len().saturating_sub(left.len()));
    }
}

#[test]
fn fingerprints_count_the_forests_on_seven_nodes() {
    let forest = |mut code: usize| -> Parents {
        let parent = |base: usize| {
            let digit = code % base;
            code /= base;
            digit.checked_sub(1)
        };
        (1..=7).map(parent).collect()
    };
    let print = |code| {
        load_forest(&context(0), &forest(code))
            .unwrap()
            .fingerprint()
            .unwrap()
    };
    // OEIS A000081, at 8.
    assert_eq!((0..5040).map(print).collect::<HashSet<_>>().len(), 115);
}

#[test]
fn cut_edges_are_found_for_less_than_the_outline() {
    let mut random = Random(1);
    let whole = random.forest(60_000, 10);
    let cut = random.cut(&whole, 5);
    for (left, right) in [(&whole, &cut), (&cut, &whole)] {
        let (found, traffic) = compare_forests(1, left, &random.renumbered(right)).unwrap();
        assert_eq!(forest_name(&matched_parents(&found)), forest_name(right));
        assert_eq!(found.subtree_count(), 5);
        assert!(traffic.bytes() < 60_000 / 4, "{traffic:?}");
    }
}

#[test]
fn one_move_removal_or_addition_is_one_change() {
    for seed in 0..600 {
        let mut random = Random(seed);
        let left = random.forest(60, 3 + seed as usize % 20);
        let node = 1 + random.below(59);
        // Parents come first, so the nodes of a subtree are known in one pass.
        let (mut places, mut pruned) = (Vec::new(), Parents::new());
        for (at, &parent) in left.iter().enumerate() {
            let parent = parent.map(|parent| places[parent]);
            let stays = at != node && parent != Some(None);
            places.push(stays.then_some(pruned.len()));
            pruned.extend(stays.then_some(parent.flatten()));
        }
        let moved = random.moved(&left, 1);
        for (left, right) in [(&left, &moved), (&left, &pruned), (&pruned, &left)] {
            let (found, _) = compare_forests(seed, left, &random.renumbered(right)).unwrap();
            assert_eq!(forest_name(&matched_parents(&found)), forest_name(right));
            let differ = forest_name(left) != forest_name(right);
            assert_eq!(found.subtree_count(), usize::from(differ), "seed {seed}");
        }
    }
}

#[test]
fn any_difference_costs_at_most_two_outlines() {
    let mut random = Random(1);
    let left = random.forest(60_000, 10);
    for moves in [10, 40, 100, 5000] {
        let (_, traffic) = compare_forests(1, &left, &random.moved(&left, moves)).unwrap();
        assert!(traffic.bytes() < 2 * 60_000 / 4 + 4096, "{traffic:?}");
    }
}

#[test]
fn a_leaf_at_the_end_of_a_chain_is_one_change() {
    for length in 1..20usize {
        let fork = [None, Some(0), Some(1), Some(1), Some(1), Some(0)];
        let chain =
            |length| -> Parents { fork.into_iter().chain((5..5 + length).map(Some)).collect() };
        let (short, long) = (chain(length), chain(length + 1));
        for (left, right) in [(&short, &long), (&long, &short)] {
            let (found, _) = compare_forests(1, left, right).unwrap();
            let sizes: Vec<_> = found.subtrees().map(|subtree| subtree.nodes).collect();
            assert_eq!(sizes, [1], "{length}");
        }
    }
}

#[test]
fn a_deep_chain_needs_no_stack() {
    let whole: Parents = (0..200_000usize).map(|node| node.checked_sub(1)).collect();
    let mut cut = whole.clone();
    cut[80_000] = None;
    let small_stack = std::thread::Builder::new().stack_size(128 << 10);
    let outcome = small_stack.spawn(move || {
        let (found, traffic) = compare_forests(1, &cut, &whole).unwrap();
        (
            found.subtree_count(),
            found.nodes().filter(|(_, parent)| parent.is_none()).count(),
            traffic.bytes() < 52_000,
        )
    });
    assert_eq!(outcome.unwrap().join().unwrap(), (1, 1, true));
}

#[test]
fn differing_subtrees_are_named_by_their_roots() {
    let trunk = [
        ("ceo", "-"),
        ("cto", "ceo"),
        ("dev", "cto"),
        ("ops", "cto"),
        ("qa", "cto"),
    ];
    let grown = [&trunk[..], &[("cfo", "ceo"), ("tax", "cfo")]].concat();
    let split = [&trunk[..], &[("cfo", "-"), ("tax", "cfo")]].concat();
    let check = |left, right, change, id, left_parent, right_parent| {
        let mut server = ForestServer::new(labelled(right).unwrap()).unwrap();
        let (found, _) = run(match_forest(labelled(left).unwrap()), &mut server).unwrap();
        assert_eq!(
            found.subtrees().collect::<Vec<_>>(),
            [Subtree {
                change,
                id,
                left_parent,
                right_parent,
                nodes: 2
            }]
        );
    };
    check(
        &grown[..],
        &split[..],
        SubtreeChange::Moved,
        "cfo",
        Some("ceo"),
        None,
    );
    check(
        &grown,
        &trunk,
        SubtreeChange::LeftOnly,
        "cfo",
        Some("ceo"),
        None,
    );
    check(
        &trunk,
        &grown,
        SubtreeChange::RightOnly,
        "new:1",
        None,
        Some("ceo"),
    );
}

#[test]
fn what_is_no_forest_is_named() {
    let cases: [(&[_], _); 4] = [
        (
            &[("leaf", "a"), ("a", "b"), ("b", "a"), ("root", "-")],
            "the parent links form a cycle through node \"a\"",
        ),
        (
            &[("a", "a")],
            "the parent links form a cycle through node \"a\"",
        ),
        (
            &[("a", "-"), ("b", "gone")],
            "node \"b\" has a dangling parent: no row has id \"gone\"",
        ),
        (
            &[("a", "-"), ("a", "-")],
            "id \"a\" is in more than one row",
        ),
    ];
    for (links, message) in cases {
        let on_the_right = labelled(links).and_then(ForestServer::new).err().unwrap();
        let mut server = ForestServer::new(labelled(&[]).unwrap()).unwrap();
        let on_the_left = labelled(links)
            .and_then(|left| run(match_forest(left), &mut server))
            .err()
            .unwrap();
        assert_eq!(on_the_left, on_the_right);
        assert_eq!(
            (on_the_left.kind(), on_the_left.to_string()),
            (ErrorKind::Input, message.to_owned())
        );
        assert!(on_the_left.hint().is_some());
    }
}
