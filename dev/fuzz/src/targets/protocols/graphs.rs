//! Graphs and forests.

use super::{KEY, Protocol, context, drawn};
use sketchdiff_graphs::{
    EdgeChange, Forest, ForestServer, Graph, GraphOptions, GraphScheme, GraphServer, diff_graph,
    match_forest,
};
use sketchdiff_party::{Responder, Result, run};

pub struct Graphs;

const SCHEMES: [(GraphScheme, usize); 6] = [
    (GraphScheme::Auto, 0),
    (GraphScheme::Auto, 5),
    (GraphScheme::Auto, 24),
    (GraphScheme::DegreeOrder, 40),
    (GraphScheme::DegreeNeighborhood, 24),
    (GraphScheme::Exhaustive, 9),
];

/// A dense random graph. The right lacks its first edge.
fn edges(scene: u8, is_right: bool) -> Vec<[String; 2]> {
    let vertices = SCHEMES[usize::from(scene)].1;
    let pairs = (0..vertices).flat_map(|high| (0..high).map(move |low| [low, high]));
    let kept = pairs.filter(|[low, high]| drawn(low * vertices + high, 10) < 7);
    let named = kept.map(|pair| pair.map(|vertex| vertex.to_string()));
    named.skip(is_right.into()).collect()
}

fn graph(edges: &[[String; 2]]) -> Result<Graph> {
    let mut graph = Graph::new(&context(KEY))?;
    edges.iter().try_for_each(|[a, b]| graph.add_edge(a, b))?;
    Ok(graph)
}

impl Protocol for Graphs {
    const SCENES: u8 = SCHEMES.len() as u8;
    const MESSAGES: usize = 12;
    const SET_CHANNELS: &[u8] = &[19, 20, 21];
    const SCENES_WITH_SETS: &[u8] = &[2, 3, 4];

    fn right(scene: u8) -> impl Responder {
        GraphServer::new(graph(&edges(scene, true)).unwrap()).unwrap()
    }

    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let options = GraphOptions {
            scheme: SCHEMES[usize::from(scene)].0,
            max_difference: None,
        };
        let mut own = edges(scene, false);
        let (found, _) = run(diff_graph(graph(&own)?, options), right)?;
        for edge in found.iter() {
            let ends = [edge.source, edge.target];
            match edge.change {
                EdgeChange::LeftOnly => own.retain(|[a, b]| ends != [a, b] && ends != [b, a]),
                EdgeChange::RightOnly => own.push(ends.map(str::to_owned)),
            }
        }
        Ok(graph(&own)?.fingerprint()? == graph(&edges(scene, true))?.fingerprint()?)
    }
}

pub struct Forests;

/// The nodes, and how many of them may be parents. A small forest comes as an outline, a large one
/// by its subtrees, and a deep one as an outline after all.
const FORESTS: [(usize, usize); 6] = [(0, 0), (30, 8), (5, 2), (200, 200), (8500, 40), (8500, 0)];

/// The right has one more root.
fn forest(scene: u8, is_right: bool) -> Forest {
    let (nodes, parents) = FORESTS[usize::from(scene)];
    let mut forest = Forest::new(&context(KEY)).unwrap();
    for node in 0..nodes {
        let parent = match parents {
            _ if node == 0 || (is_right && node == nodes - 2) => None,
            0 => Some(node - 1),
            _ => Some(drawn(node, parents.min(node))),
        };
        let parent = parent.map(|parent| parent.to_string());
        forest
            .add_node(&node.to_string(), parent.as_deref())
            .unwrap();
    }
    forest
}

impl Protocol for Forests {
    const SCENES: u8 = FORESTS.len() as u8;
    const MESSAGES: usize = 6;
    const SET_CHANNELS: &[u8] = &[34];
    const SCENES_WITH_SETS: &[u8] = &[4];

    fn right(scene: u8) -> impl Responder {
        ForestServer::new(forest(scene, true)).unwrap()
    }

    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let (found, _) = run(match_forest(forest(scene, false)), right)?;
        found.subtrees().for_each(drop);
        let mut matched = Forest::new(&context(KEY))?;
        found
            .nodes()
            .try_for_each(|(id, parent)| matched.add_node(id, parent))?;
        Ok(matched.fingerprint()? == forest(scene, true).fingerprint()?)
    }
}
