//! Section 5.2: a vertex's signature is the multiset of its neighbours' degrees.

use super::adjacency::Adjacency;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sets::{Collection, ElementType, Surplus, pair};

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

/// For each left vertex, the right's with the nearest signature, or [`NONE`].
pub fn nearest(left: &Adjacency, right: &Adjacency) -> Result<Buffer<u32>> {
    let context = &left.context;
    let all = |graph: &Adjacency| -> Result<_> {
        let mut signatures = Surplus::new(context);
        for vertex in graph.vertices() {
            signatures.add(signature(graph, vertex), 1)?;
        }
        Ok(signatures)
    };
    let mut partners = context.filled(left.len(), NONE)?;
    for found in pair(context, &all(left)?, &all(right)?)?.iter() {
        if let Some((ours, theirs)) = found.left.zip(found.right) {
            partners[ours as usize] = theirs;
        }
    }
    Ok(partners)
}
