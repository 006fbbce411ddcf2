//! Undirected graphs.

mod adjacency;
mod alignment;
mod ask;
mod canonical;
mod degree_neighborhood;
mod degree_order;
mod difference;
mod exhaustive;
mod growing;
mod labeling;
mod mending;
mod one_round;
mod options;
mod packed;
mod pairing;
mod partition;
mod pieces;
mod server;
mod symmetry;
mod tiny;

pub use ask::diff_graph;
pub use difference::{Edge, EdgeChange, GraphDifference};
pub use one_round::{diff_graph_sketch, graph_sketch};
pub use options::{GraphOptions, GraphScheme};
pub use server::GraphServer;

use crate::labels::Labels;
use adjacency::Adjacency;
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sketches::hash::Key;

/// One side's edges, loaded in one scan. An edge given twice, or both ways round, is one edge.
pub struct Graph {
    context: Context,
    labels: Labels,
    /// Each edge as it was given.
    edges: Buffer<(u32, u32)>,
}

impl Graph {
    /// An empty graph. Both sides' contexts must have the same key.
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            context: context.clone(),
            labels: Labels::new(context)?,
            edges: context.buffer(),
        })
    }

    /// Adds an edge, and either vertex if its label is new. Equal labels make a loop.
    pub fn add_edge(&mut self, source: &str, target: &str) -> Result<()> {
        self.context.tick(self.edges.len());
        self.edges
            .push((self.labels.number(source)?, self.labels.number(target)?))
    }

    /// The key for fingerprints that are stored, or compared by hand.
    pub fn fingerprint_key(seed: i64) -> Key {
        Key::from_seed(seed, *b"sd.graph")
    }

    /// A hash under the context's key that two graphs share if and only if they are isomorphic,
    /// but for a 128-bit collision. A graph too symmetric to put in order gives an error.
    pub fn fingerprint(&self) -> Result<u128> {
        canonical::fingerprint(&self.adjacency()?)?.ok_or_else(canonical::too_symmetric)
    }

    fn adjacency(&self) -> Result<Adjacency> {
        Adjacency::new(&self.context, self.labels.len(), self.edges.iter().copied())
    }
}
