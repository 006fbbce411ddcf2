//! Section 5.1: the vertices of highest degree are *anchors*, and another vertex's signature is
//! the set of anchors that it touches.
//!
//! The paper needs the anchors' degrees to lie far apart, which they do only in vast graphs. Here
//! the right sends each anchor's degree neighbourhood, by which the left finds it among ties.

use super::adjacency::Adjacency;
use super::degree_neighborhood;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Reader, Result, Writer};
use sketchdiff_sets::{Collection, ElementType, Family, Surplus, pair};
use sketchdiff_sketches::hash::split_mix;
use std::cmp::Reverse;

/// The most anchors (the paper's h).
const MAX_ANCHORS: usize = 512;
/// Anchors are added this many at a time.
const STRIDE: usize = 8;

fn by_degree(graph: &Adjacency, most: usize) -> Result<Buffer<u32>> {
    let sorted = graph.sorted_by(|vertex| Reverse(graph.degree(vertex)))?;
    graph
        .context
        .collect(sorted.iter().take(most).map(|&(_, vertex)| vertex))
}

/// The fewest anchors that give every other vertex a signature of its own, or none if too many do.
pub fn choose(graph: &Adjacency) -> Result<Buffer<u32>> {
    let mut anchors = by_degree(graph, MAX_ANCHORS.min(graph.len() / 2))?;
    let mut hashes = graph.context.filled(graph.len(), 0u64)?;
    let mut next_check = STRIDE;
    for (count, &anchor) in (1..).zip(anchors.iter()) {
        graph.context.poll();
        let mut add = |vertex: u32, salt| {
            hashes[vertex as usize] =
                hashes[vertex as usize].wrapping_add(split_mix(salt, count as u64))
        };
        graph
            .neighbours(anchor)
            .iter()
            .for_each(|&vertex| add(vertex, 0));
        add(anchor, 1);
        if count == next_check || count == anchors.len() {
            next_check += STRIDE.max(count / 4);
            // Two vertices that touch no anchor settle it without a sort.
            let covered = hashes.iter().filter(|&&hash| hash == 0).nth(1).is_none();
            if covered
                && graph
                    .sorted_by(|vertex| hashes[vertex as usize])?
                    .is_sorted_by(|a, b| a.0 < b.0)
            {
                anchors.truncate(count);
                return Ok(anchors);
            }
        }
    }
    anchors.clear();
    Ok(anchors)
}

pub fn describe(graph: &Adjacency, anchors: &[u32], out: &mut Writer) -> Result<()> {
    out.number(anchors.len());
    let mut family = Family::new(&graph.context);
    for &anchor in anchors {
        Family::write_set(
            family.add(degree_neighborhood::signature(graph, anchor))?,
            out,
        );
    }
    Ok(())
}

/// The left's vertex for each anchor that the right described, or [`NONE`].
pub fn find(graph: &Adjacency, reader: &mut Reader) -> Result<Buffer<u32>> {
    let context = &graph.context;
    let (mut ours, mut theirs) = (Surplus::new(context), Surplus::new(context));
    let count = reader.number(MAX_ANCHORS)?;
    for _ in 0..count {
        theirs.sets.read_set(reader)?;
        theirs.copies.push(1)?;
    }
    // Ties, and the changes themselves, can push an anchor well down the order.
    let candidates = by_degree(graph, 4 * count)?;
    for &vertex in candidates.iter() {
        ours.add(degree_neighborhood::signature(graph, vertex), 1)?;
    }
    let mut anchors = context.filled(count, NONE)?;
    for (candidate, anchor) in pair(context, &ours, &theirs)?
        .iter()
        .filter_map(|pair| pair.left.zip(pair.right))
    {
        anchors[anchor as usize] = candidates[candidate as usize];
    }
    Ok(anchors)
}

/// One row a vertex: the ranks of the anchors that it touches. An anchor's is its own rank, offset.
pub fn signatures(graph: &Adjacency, anchors: &[u32]) -> Result<Collection> {
    let mut ranks = graph.context.filled(graph.len(), None)?;
    for (rank, &anchor) in (0u16..).zip(anchors).filter(|&(_, &anchor)| anchor != NONE) {
        ranks[anchor as usize] = Some(rank);
    }
    let rank = |vertex: u32| ranks[vertex as usize].map(u64::from);
    let mut signatures = Collection::new(&graph.context, ElementType::Integer)?;
    for vertex in graph.vertices() {
        match rank(vertex) {
            Some(own) => signatures.add_codes([MAX_ANCHORS as u64 + own])?,
            None => signatures.add_codes(
                graph
                    .neighbours(vertex)
                    .iter()
                    .filter_map(|&other| rank(other)),
            )?,
        }
    }
    Ok(signatures)
}
