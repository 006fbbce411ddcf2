//! Seeded graphs and forests, and runs on them.

use crate::random::{Random, context};
use sketchdiff_graphs::{
    Forest, ForestMatch, ForestServer, Graph, GraphDifference, GraphOptions, GraphScheme,
    GraphServer, diff_graph, match_forest,
};
use sketchdiff_party::{Context, Result, Traffic, run};
use std::collections::BTreeSet;

/// Each edge with its lower vertex first.
pub type Edges = BTreeSet<(usize, usize)>;
/// Each node's parent.
pub type Parents = Vec<Option<usize>>;

pub fn edge(a: usize, b: usize) -> (usize, usize) {
    (a.min(b), a.max(b))
}

pub fn grid(side: usize) -> Edges {
    let across = (0..side * side)
        .filter(|at| at % side > 0)
        .map(|at| (at - 1, at));
    across
        .chain((side..side * side).map(|at| (at - side, at)))
        .collect()
}

pub fn cycle(vertices: std::ops::Range<usize>) -> Edges {
    let next = vertices.clone().cycle().skip(1);
    vertices.zip(next).map(|(a, b)| edge(a, b)).collect()
}

/// The two graphs, with no vertex in common.
pub fn beside(first: &Edges, second: &Edges) -> Edges {
    let shift = vertex_count(first);
    let shifted = second.iter().map(|&(a, b)| (a + shift, b + shift));
    first.iter().copied().chain(shifted).collect()
}

pub fn copies(graph: &Edges, count: usize) -> Edges {
    let size = vertex_count(graph);
    let copy = |at: usize| {
        graph
            .iter()
            .map(move |&(a, b)| (a + at * size, b + at * size))
    };
    (0..count).flat_map(copy).collect()
}

impl Random {
    pub fn shuffled(&mut self, length: usize) -> Vec<usize> {
        let mut order: Vec<usize> = (0..length).collect();
        (1..length).for_each(|at| order.swap(at, self.below(at + 1)));
        order
    }

    /// G(n, p).
    pub fn graph(&mut self, vertices: usize, chance: f64) -> Edges {
        let pairs = (0..vertices).flat_map(|high| (0..high).map(move |low| (low, high)));
        pairs
            .filter(|_| (self.word() as f64) < chance * u64::MAX as f64)
            .collect()
    }

    /// Each vertex joins `links` earlier ones, chosen in proportion to their degrees.
    pub fn scale_free(&mut self, vertices: usize, links: usize) -> Edges {
        let (mut ends, mut edges) = (vec![0], Edges::new());
        for vertex in 1..vertices {
            let known = ends.len();
            for _ in 0..links {
                let other = ends[self.below(known)];
                edges.insert((other, vertex));
                ends.extend([other, vertex]);
            }
        }
        edges
    }

    pub fn edited(&mut self, edges: &Edges, removals: usize, additions: usize) -> Edges {
        let (mut edited, vertices) = (edges.clone(), vertex_count(edges));
        for _ in 0..removals {
            let victim = *edited.iter().nth(self.below(edited.len())).unwrap();
            edited.remove(&victim);
        }
        let pairs = std::iter::repeat_with(|| edge(self.below(vertices), self.below(vertices)));
        edited.extend(
            pairs
                .filter(|pair| pair.0 != pair.1 && !edges.contains(pair))
                .take(additions),
        );
        edited
    }

    pub fn relabelled(&mut self, edges: &Edges) -> Edges {
        let names = self.shuffled(vertex_count(edges));
        edges
            .iter()
            .map(|&(a, b)| edge(names[a], names[b]))
            .collect()
    }

    /// A tree in which each node hangs under a random earlier one, at a depth below `depth`.
    pub fn forest(&mut self, nodes: usize, depth: usize) -> Parents {
        let (mut open, mut parents) = (vec![(0, 0)], vec![None]);
        for node in 1..nodes {
            let (parent, above) = open[self.below(open.len())];
            parents.push(Some(parent));
            open.extend((above + 2 < depth).then_some((node, above + 1)));
        }
        parents
    }

    pub fn cut(&mut self, parents: &Parents, edges: usize) -> Parents {
        let mut cut = parents.clone();
        let linked = self
            .shuffled(parents.len())
            .into_iter()
            .filter(|&node| parents[node].is_some());
        linked.take(edges).for_each(|node| cut[node] = None);
        cut
    }

    /// Hangs so many nodes that have children under other such nodes.
    pub fn moved(&mut self, parents: &Parents, mut moves: usize) -> Parents {
        let inner = Vec::from_iter(BTreeSet::from_iter(parents.iter().flatten().copied()));
        let mut moved = parents.clone();
        while moves > 0 {
            let [node, parent] = [(); 2].map(|()| inner[self.below(inner.len())]);
            let mut above = std::iter::successors(Some(parent), |&at| moved[at]);
            if moved[node] != Some(parent) && above.all(|at| at != node) {
                (moved[node], moves) = (Some(parent), moves - 1);
            }
        }
        moved
    }

    pub fn renumbered(&mut self, parents: &Parents) -> Parents {
        let (names, mut renumbered) = (self.shuffled(parents.len()), parents.clone());
        for (node, parent) in parents.iter().enumerate() {
            renumbered[names[node]] = parent.map(|parent| names[parent]);
        }
        renumbered
    }
}

pub fn vertex_count(edges: &Edges) -> usize {
    edges.iter().map(|&(_, high)| high + 1).max().unwrap_or(0)
}

pub fn load_graph(context: &Context, edges: &Edges) -> Result<Graph> {
    let mut graph = Graph::new(context)?;
    edges
        .iter()
        .try_for_each(|(a, b)| graph.add_edge(&a.to_string(), &b.to_string()))?;
    Ok(graph)
}

fn filled(
    mut forest: Forest,
    parents: &Parents,
    label: impl Fn(usize) -> Option<String>,
) -> Result<Forest> {
    for (node, parent) in parents.iter().enumerate() {
        let parent = parent.map(|parent| parent.to_string());
        forest.add_labelled_node(&node.to_string(), parent.as_deref(), label(node).as_deref())?;
    }
    Ok(forest)
}

pub fn load_forest(context: &Context, parents: &Parents) -> Result<Forest> {
    filled(Forest::new(context)?, parents, |_| None)
}

pub fn load_labelled(
    context: &Context,
    parents: &Parents,
    label: impl Fn(usize) -> Option<String>,
) -> Result<Forest> {
    filled(Forest::labelled(context)?, parents, label)
}

pub fn compare_graphs(
    seed: u64,
    left: &Edges,
    right: &Edges,
    scheme: GraphScheme,
) -> Result<(GraphDifference, Traffic)> {
    compare_within(
        seed,
        left,
        right,
        GraphOptions {
            scheme,
            max_difference: None,
        },
    )
}

pub fn compare_within(
    seed: u64,
    left: &Edges,
    right: &Edges,
    options: GraphOptions,
) -> Result<(GraphDifference, Traffic)> {
    let mut server = GraphServer::new(load_graph(&context(seed), right)?)?;
    run(
        diff_graph(load_graph(&context(seed), left)?, options),
        &mut server,
    )
}

pub fn compare_forests(
    seed: u64,
    left: &Parents,
    right: &Parents,
) -> Result<(ForestMatch, Traffic)> {
    let mut server = ForestServer::new(load_forest(&context(seed), right)?)?;
    run(
        match_forest(load_forest(&context(seed), left)?),
        &mut server,
    )
}
