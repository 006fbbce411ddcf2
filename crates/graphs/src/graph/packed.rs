//! A whole graph in one or two bytes an edge.
//!
//! The vertices are numbered breadth first. The edges by which they are reached then need only be
//! counted, and the others join vertices whose numbers are close.

use super::adjacency::Adjacency;
use crate::labels::MAX_VERTICES;
use crate::lists::NONE;
use sketchdiff_party::{Context, Error, Reader, Result};

pub fn pack(graph: &Adjacency) -> Result<Vec<u8>> {
    let context = &graph.context;
    let mut out = context.writer();
    out.number(graph.len());
    let mut numbers = context.filled(graph.len(), NONE)?;
    let (mut order, mut known) = (context.buffer(), context.buffer());
    let mut roots = graph.vertices();
    for number in graph.vertices() {
        context.poll();
        if order.len() == number as usize
            && let Some(root) = roots.find(|&root| numbers[root as usize] == NONE)
        {
            numbers[root as usize] = number;
            order.push(root)?;
        }
        let reached = order.len();
        known.clear();
        for &other in graph.neighbours(order[number as usize]) {
            match numbers[other as usize] {
                NONE => {
                    numbers[other as usize] = order.len() as u32;
                    order.push(other)?;
                }
                later if later >= number => known.push(later)?,
                _ => {}
            }
        }
        context.sort(&mut known);
        out.number(order.len() - reached).number(known.len());
        let mut last = number;
        for &other in known.iter() {
            out.number((other - std::mem::replace(&mut last, other)) as usize);
        }
    }
    out.u128(graph.digest(|vertex| numbers[vertex as usize]));
    out.finish()
}

pub fn unpack(context: &Context, reader: &mut Reader) -> Result<Adjacency> {
    let vertices = reader.count(2)?.min(MAX_VERTICES);
    let (mut edges, mut reached) = (context.buffer(), 0);
    for vertex in 0..vertices {
        context.poll();
        reached = reached.max(vertex + 1);
        let new = reached..reached + reader.number(vertices - reached)?;
        let mut other = vertex;
        for _ in 0..reader.count(1)? {
            other += reader.number(reached - 1 - other)?;
            edges.push((vertex as u32, other as u32))?;
        }
        reached = new.end;
        edges.extend(new.map(|other| (vertex as u32, other as u32)))?;
    }
    checked(context, vertices, &edges, reader.u128()?)
}

/// The graph of these edges, which must have the other side's `digest`.
pub fn checked(
    context: &Context,
    vertices: usize,
    edges: &[(u32, u32)],
    digest: u128,
) -> Result<Adjacency> {
    let graph = Adjacency::new(context, vertices, edges.iter().copied())?;
    if graph.digest(|vertex| vertex) != digest {
        return Err(Error::unverified(
            "the recovered graph does not have the other side's hash",
        ));
    }
    Ok(graph)
}
