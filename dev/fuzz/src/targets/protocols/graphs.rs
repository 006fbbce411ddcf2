//! Graphs and forests.

#[path = "../../../../../crates/graphs/tests/graphs/released.rs"]
mod released;

use super::{KEY, Protocol, context, drawn};
use released::released;
use sketchdiff_graphs::GraphScheme::{Auto, DegreeNeighborhood, DegreeOrder, Exhaustive};
use sketchdiff_graphs::{
    EdgeChange, Forest, ForestServer, Graph, GraphOptions, GraphScheme, GraphServer, SketchOptions,
    diff_graph, diff_graph_sketch, forest_sketch, graph_sketch, match_forest, match_forest_sketch,
};
use sketchdiff_party::{Context, Responder, Result, run};
use sketchdiff_sketches::hash::Key;

/// What stands on the right.
#[derive(Clone, Copy, PartialEq)]
enum Right {
    Released,
    Current,
    /// It answers every request with its stored sketch.
    Stored,
}

const OPTIONS: SketchOptions = SketchOptions {
    max_difference: 1,
    seed: 0,
};

impl Right {
    fn context(self) -> Context {
        context(if self == Self::Stored {
            OPTIONS.key()
        } else {
            KEY
        })
    }

    fn start<T, S: Responder + 'static>(
        self,
        own: T,
        serve: fn(T) -> Result<S>,
        store: impl FnOnce(T) -> Result<Vec<u8>>,
    ) -> impl Responder {
        let mut right: Box<dyn Responder> = match self {
            Self::Released => Box::new(released(serve(own).unwrap())),
            Self::Current => Box::new(serve(own).unwrap()),
            Self::Stored => {
                let sketch = store(own).unwrap();
                Box::new(move |_: &[u8]| Ok(sketch.clone()))
            }
        };
        move |request: &[u8]| right.answer(request)
    }
}

/// The right's stored sketch, with its checksum mended.
fn fetch(right: &mut dyn Responder) -> Result<Vec<u8>> {
    let mut sketch = right.answer(&[0])?;
    if let Some((content, checksum)) = sketch.split_last_chunk_mut() {
        *checksum = (Key([0, 0]).hash(content) as u64).to_le_bytes();
    }
    Ok(sketch)
}

pub struct Graphs;

const SCHEMES: [(GraphScheme, usize, Right); 11] = [
    (Auto, 0, Right::Current),
    (Auto, 5, Right::Current),
    (Auto, 24, Right::Released),
    (DegreeOrder, 40, Right::Released),
    (DegreeNeighborhood, 24, Right::Released),
    (Exhaustive, 9, Right::Current),
    (Auto, 40, Right::Current),
    (DegreeNeighborhood, 16, Right::Current),
    (Auto, 12, Right::Stored),
    (DegreeOrder, 40, Right::Stored),
    (DegreeNeighborhood, 16, Right::Stored),
];

/// A dense random graph. The right lacks its first edge.
fn edges(scene: u8, is_right: bool) -> Vec<[String; 2]> {
    let vertices = SCHEMES[usize::from(scene)].1;
    let pairs = (0..vertices).flat_map(|high| (0..high).map(move |low| [low, high]));
    let kept = pairs.filter(|[low, high]| drawn(low * vertices + high, 10) < 7);
    let named = kept.map(|pair| pair.map(|vertex| vertex.to_string()));
    named.skip(is_right.into()).collect()
}

fn graph(scene: u8, edges: &[[String; 2]]) -> Result<Graph> {
    let mut graph = Graph::new(&SCHEMES[usize::from(scene)].2.context())?;
    edges.iter().try_for_each(|[a, b]| graph.add_edge(a, b))?;
    Ok(graph)
}

impl Protocol for Graphs {
    const SCENES: u8 = SCHEMES.len() as u8;
    const MESSAGES: usize = 14;
    const SET_CHANNELS: &[u8] = &[19, 20, 21];
    const SCENES_WITH_SETS: &[u8] = &[2, 3, 4];

    fn right(scene: u8) -> impl Responder {
        let (scheme, _, right) = SCHEMES[usize::from(scene)];
        let own = graph(scene, &edges(scene, true)).unwrap();
        right.start(own, GraphServer::new, move |own| {
            graph_sketch(own, scheme, OPTIONS)
        })
    }

    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let options = GraphOptions {
            scheme: SCHEMES[usize::from(scene)].0,
            max_difference: None,
        };
        let mut own = edges(scene, false);
        let found = match SCHEMES[usize::from(scene)].2 {
            Right::Stored => diff_graph_sketch(graph(scene, &own)?, &fetch(right)?)?,
            _ => run(diff_graph(graph(scene, &own)?, options), right)?.0,
        };
        for edge in found.iter() {
            let ends = [edge.source, edge.target];
            match edge.change {
                EdgeChange::LeftOnly => own.retain(|[a, b]| ends != [a, b] && ends != [b, a]),
                EdgeChange::RightOnly => own.push(ends.map(str::to_owned)),
            }
        }
        Ok(graph(scene, &own)?.fingerprint()?
            == graph(scene, &edges(scene, true))?.fingerprint()?)
    }
}

pub struct Forests;

/// The nodes, how many of them may be parents, and whether they have labels. A small forest comes as
/// an outline, a large one by its subtrees, and a deep one as an outline after all.
const FORESTS: [(usize, usize, bool, Right); 10] = [
    (0, 0, false, Right::Current),
    (30, 8, false, Right::Current),
    (5, 2, false, Right::Current),
    (200, 200, false, Right::Current),
    (8500, 40, false, Right::Released),
    (8500, 0, false, Right::Current),
    (30, 8, true, Right::Current),
    (600, 40, true, Right::Current),
    (30, 8, true, Right::Stored),
    (1500, 1, true, Right::Stored),
];

fn empty(scene: u8) -> Result<Forest> {
    match FORESTS[usize::from(scene)] {
        (.., true, right) => Forest::labelled(&right.context()),
        (.., right) => Forest::new(&right.context()),
    }
}

fn label(id: &str) -> String {
    format!("the node that was {id}")
}

/// The right has one more root.
fn forest(scene: u8, is_right: bool) -> Forest {
    let (nodes, parents, ..) = FORESTS[usize::from(scene)];
    let mut forest = empty(scene).unwrap();
    for node in 0..nodes {
        let parent = match parents {
            _ if node == 0 || (is_right && node == nodes - 2) => None,
            0 => Some(node - 1),
            _ => Some(drawn(node, parents.min(node))),
        };
        let (id, parent) = (node.to_string(), parent.map(|parent| parent.to_string()));
        (forest.add_labelled_node(&id, parent.as_deref(), Some(&label(&id)))).unwrap();
    }
    forest
}

impl Protocol for Forests {
    const SCENES: u8 = FORESTS.len() as u8;
    const MESSAGES: usize = 8;
    const SET_CHANNELS: &[u8] = &[34];
    const SCENES_WITH_SETS: &[u8] = &[4];

    fn right(scene: u8) -> impl Responder {
        let store = |own| forest_sketch(own, OPTIONS);
        FORESTS[usize::from(scene)]
            .3
            .start(forest(scene, true), ForestServer::new, store)
    }

    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let found = match FORESTS[usize::from(scene)].3 {
            Right::Stored => match_forest_sketch(forest(scene, false), &fetch(right)?)?,
            _ => run(match_forest(forest(scene, false)), right)?.0,
        };
        found.subtrees().for_each(drop);
        let mut matched = empty(scene)?;
        found
            .nodes()
            .try_for_each(|(id, parent)| matched.add_labelled_node(id, parent, Some(&label(id))))?;
        Ok(matched.fingerprint()? == forest(scene, true).fingerprint()?)
    }
}
