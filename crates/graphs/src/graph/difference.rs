//! The result that a user sees.

use super::adjacency::{Edits, ordered};
use super::{Graph, GraphScheme};
use crate::labels::Labels;
use sketchdiff_party::Result;

/// Which side alone has an edge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum EdgeChange {
    /// An edge to remove, the way round that the left first gave it.
    LeftOnly,
    /// An edge to add. A vertex that the left lacks is labelled `new:1`, `new:2` and so on.
    RightOnly,
}

/// An undirected edge that differs, in the left's labels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge<'a> {
    /// Whether to remove it from the left or to add it.
    pub change: EdgeChange,
    /// One end.
    pub source: &'a str,
    /// The other end, which for a loop is the same.
    pub target: &'a str,
}

/// The edges, in the left's labels, whose change makes its graph isomorphic to the right's.
pub struct GraphDifference {
    labels: Labels,
    scheme: GraphScheme,
    edits: Edits,
}

impl GraphDifference {
    pub(super) fn new(own: Graph, scheme: GraphScheme, mut edits: Edits) -> Result<Self> {
        let Graph {
            context,
            mut labels,
            edges,
        } = own;
        let mut given = context.collect(edits.removed.iter().copied())?;
        for (step, &edge) in edges.iter().enumerate().rev() {
            context.tick(step);
            if let Ok(at) = edits.removed.binary_search(&ordered(edge)) {
                given[at] = edge;
            }
        }
        edits.removed = given;
        let last = edits.added.iter().map(|&(_, high)| high as usize).max();
        while last.is_some_and(|last| last >= labels.len()) {
            context.tick(labels.invent(None)? as usize);
        }
        Ok(Self {
            labels,
            scheme,
            edits,
        })
    }

    /// The scheme that found the edges. It is [`GraphScheme::Auto`] if a fingerprint or a packed
    /// copy of the right's graph did.
    pub fn scheme(&self) -> GraphScheme {
        self.scheme
    }

    /// Whether it is proven that no fewer edges would do.
    pub fn is_minimal(&self) -> bool {
        self.edits.minimal
    }

    /// The number of edges to remove and to add.
    pub fn len(&self) -> usize {
        self.edits.len()
    }

    /// Whether the graphs are isomorphic as they are.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Edge number `index`, which is below [`Self::len`].
    pub fn get(&self, index: usize) -> Edge<'_> {
        let (change, (source, target)) = match index.checked_sub(self.edits.removed.len()) {
            None => (EdgeChange::LeftOnly, self.edits.removed[index]),
            Some(index) => (EdgeChange::RightOnly, self.edits.added[index]),
        };
        Edge {
            change,
            source: self.labels.get(source),
            target: self.labels.get(target),
        }
    }

    /// The edges to remove, then those to add.
    pub fn iter(&self) -> impl Iterator<Item = Edge<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }
}
