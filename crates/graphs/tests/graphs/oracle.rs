//! Slow, plain answers.

use crate::inputs::{Edges, Parents, edge, vertex_count};
use sketchdiff_graphs::{EdgeChange, ForestMatch, GraphDifference};
use std::collections::HashMap;

/// The fewest edits between two graphs, over every pairing of their vertices.
pub fn edit_distance(left: &Edges, right: &Edges) -> usize {
    fn best(names: &mut Vec<usize>, fixed: usize, left: &Edges, right: &Edges) -> usize {
        if fixed == names.len() {
            let kept = left
                .iter()
                .filter(|&&(a, b)| right.contains(&edge(names[a], names[b])))
                .count();
            return left.len() + right.len() - 2 * kept;
        }
        let choices = (fixed..names.len()).map(|at| {
            names.swap(fixed, at);
            let found = best(names, fixed + 1, left, right);
            names.swap(fixed, at);
            found
        });
        choices.min().unwrap()
    }
    best(
        &mut (0..vertex_count(left).max(vertex_count(right))).collect(),
        0,
        left,
        right,
    )
}

/// `left` after the changes, with new vertices in the numbers that it leaves free.
pub fn applied(left: &Edges, difference: &GraphDifference) -> Edges {
    let number = |label: &str| match label.strip_prefix("new:") {
        Some(rank) => {
            let mut free =
                (0..).filter(|&vertex| left.iter().all(|&(a, b)| a != vertex && b != vertex));
            free.nth(rank.parse::<usize>().unwrap() - 1).unwrap()
        }
        None => label.parse().unwrap(),
    };
    let mut edges = left.clone();
    for found in difference.iter() {
        let pair = edge(number(found.source), number(found.target));
        assert!(match found.change {
            EdgeChange::LeftOnly => edges.remove(&pair),
            EdgeChange::RightOnly => edges.insert(pair),
        });
    }
    edges
}

/// Aho, Hopcroft and Ullman's name for a shallow forest's shape.
pub fn forest_name(parents: &Parents) -> String {
    fn name(children: &HashMap<Option<usize>, Vec<usize>>, node: Option<usize>) -> String {
        let mut names: Vec<_> = children
            .get(&node)
            .into_iter()
            .flatten()
            .map(|&child| name(children, Some(child)))
            .collect();
        names.sort();
        format!("({})", names.concat())
    }
    let mut children: HashMap<_, Vec<_>> = HashMap::new();
    parents
        .iter()
        .enumerate()
        .for_each(|(node, &parent)| children.entry(parent).or_default().push(node));
    name(&children, None)
}

pub fn matched_parents(found: &ForestMatch) -> Parents {
    let rows: HashMap<_, _> = found.nodes().map(|(id, _)| id).zip(0..).collect();
    assert_eq!(rows.len(), found.node_count(), "an id is repeated");
    found
        .nodes()
        .map(|(_, parent)| parent.map(|parent| rows[parent]))
        .collect()
}
