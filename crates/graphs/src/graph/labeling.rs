//! The paper's conforming labeling: *tags* that the two sides give to their vertices from the
//! signatures, so that the edges can be reconciled as plain sets.

use super::adjacency::Adjacency;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Error, Result};
use sketchdiff_sets::{Collection, ElementType, Recovered, pair, set_id};
use sketchdiff_sketches::hash::split_mix;

/// Marks the vertex that a row of tags belongs to. No tag has this bit.
const OWNER: u64 = 1 << 63;
/// How far around them vertices with one signature are compared.
const TIE_ROUNDS: usize = 4;

/// The ids of the left's signatures, with each that differs replaced by the right's nearest.
pub fn conform(own: &Collection, recovered: &Recovered) -> Result<Buffer<u64>> {
    let context = own.context();
    let mut ids = context.collect(own.ids().iter().copied())?;
    let mut pairs = pair(context, &recovered.left, &recovered.right)?;
    pairs.retain(|pair| pair.left.is_some());
    context.sort(&mut pairs);
    let copies = pairs
        .iter()
        .flat_map(|pair| std::iter::repeat_n(pair.right, pair.copies as usize));
    for (&row, partner) in recovered.left_rows.iter().zip(copies) {
        context.poll();
        if let Some(set) = partner {
            ids[row as usize] = set_id(context.key(), recovered.right.sets.get(set as usize));
        }
    }
    Ok(ids)
}

/// A distinct tag for each vertex, from the `ids` of the signatures.
///
/// Vertices that share a signature, as leaves and mirrored branches do, are tagged by the path on
/// which a depth-first walk from the others reaches them.
pub fn tags(graph: &Adjacency, ids: &[u64]) -> Result<Buffer<u64>> {
    let context = &graph.context;
    let tag = |parts: [u64; 3]| {
        parts
            .into_iter()
            .fold(0, |state, part| split_mix(state ^ part, 0))
            >> 1
    };
    let mut tags = context.filled(graph.len(), OWNER)?;
    let by_id = graph.sorted_by(|vertex| ids[vertex as usize])?;
    let unique = || {
        by_id
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|class| class.len() == 1)
            .map(|class| class[0])
    };
    unique().for_each(|(id, vertex)| tags[vertex as usize] = id >> 1);
    if unique().count() == graph.len() {
        return Ok(tags);
    }

    let mut colours = context.collect(ids.iter().copied())?;
    for _ in 0..TIE_ROUNDS {
        colours = graph.recolour(&colours)?;
    }
    let (mut stack, mut next) = (context.buffer(), context.buffer());
    let mut walk = |tags: &mut [u64], start: u32| -> Result<()> {
        stack.push(start)?;
        while let Some(vertex) = stack.pop() {
            context.poll();
            let untagged = graph
                .neighbours(vertex)
                .iter()
                .filter(|&&other| tags[other as usize] == OWNER);
            next.clear();
            next.extend(
                untagged.map(|&other| (ids[other as usize], colours[other as usize], other)),
            )?;
            context.sort(&mut next);
            for (rank, &(id, _, other)) in next
                .chunk_by(|a, b| a.0 == b.0)
                .flat_map(|class| (0..).zip(class))
            {
                tags[other as usize] = tag([tags[vertex as usize], id, rank]);
                stack.push(other)?;
            }
        }
        Ok(())
    };
    unique().try_for_each(|(_, vertex)| walk(&mut tags, vertex))?;
    for class in graph
        .sorted_by(|vertex| colours[vertex as usize])?
        .chunk_by(|a, b| a.0 == b.0)
    {
        let mut rank = 0;
        for &(colour, vertex) in class {
            if tags[vertex as usize] == OWNER {
                tags[vertex as usize] = tag([OWNER, colour, rank]);
                rank += 1;
                walk(&mut tags, vertex)?;
            }
        }
    }
    Ok(tags)
}

/// One row a vertex: its neighbours' tags that are not below its own, then its own, marked.
pub fn rows(graph: &Adjacency, tags: &[u64]) -> Result<Collection> {
    let mut rows = Collection::new(&graph.context, ElementType::Integer)?;
    for (vertex, &own) in graph.vertices().zip(tags) {
        let around = graph
            .neighbours(vertex)
            .iter()
            .map(|&other| tags[other as usize]);
        rows.add_codes(around.filter(|&tag| tag >= own).chain([own | OWNER]))?;
    }
    Ok(rows)
}

/// The right's graph, and for each left vertex the right's of the same tag, or [`NONE`].
pub fn rebuild(
    own: &Collection,
    tags: &[u64],
    recovered: &Recovered,
) -> Result<(Adjacency, Buffer<u32>)> {
    let context = own.context();
    let not_a_graph = || Error::malformed("its rows are not those of a graph");
    let mut kept = context.filled(tags.len(), true)?;
    recovered
        .left_rows
        .iter()
        .for_each(|&row| kept[row as usize] = false);
    let shared = own
        .sets()
        .iter()
        .zip(kept.iter())
        .filter(|&(_, &kept)| kept)
        .map(|(row, _)| row);
    let mut rows = context.buffer();
    for row in shared.chain(recovered.right.sets.iter()) {
        let (owner, around) = row
            .split_last()
            .filter(|&(&owner, _)| owner >= OWNER)
            .ok_or_else(not_a_graph)?;
        rows.push((owner - OWNER, around))?;
    }
    context.sort(&mut rows);
    if !rows.is_sorted_by(|a, b| a.0 < b.0)
        || recovered.right.copies.iter().any(|&copies| copies > 1)
    {
        return Err(not_a_graph());
    }
    let owners = context.collect(rows.iter().map(|&(owner, _)| owner))?;
    let number = |tag: &u64| owners.binary_search(tag).map_or(NONE, |at| at as u32);
    let edges = (0..)
        .zip(rows.iter())
        .flat_map(|(vertex, (_, around))| around.iter().map(move |tag| (vertex, number(tag))));
    let edges = context.collect(edges)?;
    if edges.iter().any(|&(_, other)| other == NONE) {
        return Err(not_a_graph());
    }
    Ok((
        Adjacency::new(context, rows.len(), edges.iter().copied())?,
        context.collect(tags.iter().map(number))?,
    ))
}
