//! Section 5.2: a vertex's signature is the multiset of its neighbours' degrees.

use super::adjacency::Adjacency;
use sketchdiff_party::Result;
use sketchdiff_sets::{Collection, ElementType};

pub fn signature(graph: &Adjacency, vertex: u32) -> impl Iterator<Item = u64> {
    graph
        .neighbours(vertex)
        .iter()
        .map(|&other| graph.degree(other) as u64)
}

/// One row a vertex.
pub fn signatures(graph: &Adjacency) -> Result<Collection> {
    let mut signatures = Collection::new(&graph.context, ElementType::Integer)?;
    graph
        .vertices()
        .try_for_each(|vertex| signatures.add_codes(signature(graph, vertex)))?;
    Ok(signatures)
}
