//! A hash of a graph's shape that takes the graph apart, so that many symmetries cost little.
//!
//! After colour refinement, the edges between two cells tell nothing more if all of them are there.
//! Where over half are, the missing ones stand in for them. What is left falls into *pieces* that
//! are hashed one by one: components, the trees that hang from a vertex, and so on. Twins are left
//! with no edges at all. Only a piece that stays whole needs a search.

use super::adjacency::Adjacency;
use super::partition::Partition;
use super::symmetry::{Numbering, Orbits};
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Result};

/// Vertices and edges that may be visited: a fixed number, and so many passes over the graph.
const WORK: usize = 1 << 25;
const PASSES: usize = 64;
/// What it costs to start on a piece, however small.
const START_WORK: usize = 8;
/// How deep pieces may lie within pieces. It bounds the stack.
const MAX_DEPTH: usize = 128;

struct Hasher {
    work_left: usize,
}

fn size(graph: &Adjacency) -> usize {
    graph.len() + graph.edges.len() + START_WORK
}

/// A hash of the cells and of how many edges join them, and the graph that is left to describe.
fn summary(graph: &Adjacency, colours: &[u64], cells: &Partition) -> Result<(u128, Adjacency)> {
    let context = &graph.context;
    let (mut sum, mut edges) = (0u128, context.buffer());
    let (mut around, mut words) = (context.buffer(), context.buffer());
    for cell in cells.starts() {
        let (members, first) = (cells.members(cell), cells.members(cell)[0]);
        let others = graph.neighbours(first).iter().filter(|&&v| v != first);
        around.clear();
        around.extend(others.map(|&other| cells.cells[other as usize]))?;
        context.sort(&mut around);
        let runs = || around.chunk_by(u32::eq);
        words.clear();
        words.extend([cell.into(), members.len() as u64, colours[first as usize]])?;
        words.push(graph.has(first, first).into())?;
        words.extend(runs().map(|run| u64::from(run[0]) << 32 | run.len() as u64))?;
        sum = sum.wrapping_add(context.key().hash_words(&words));

        let is_dense = |run: &&[u32]| {
            2 * run.len() + usize::from(run[0] == cell) > cells.members(run[0]).len()
        };
        let dense = context.collect(runs().filter(is_dense).map(|run| run[0]))?;
        for &vertex in members.iter().filter(|_| members.len() > 1) {
            context.poll();
            let is_sparse = |&&v: &&u32| dense.binary_search(&cells.cells[v as usize]).is_err();
            let present = graph.neighbours(vertex).iter().filter(is_sparse);
            let missing = dense.iter().flat_map(|&other| cells.members(other));
            let left = present.chain(missing.filter(|&&other| !graph.has(vertex, other)));
            edges.extend(left.filter(|&&v| v > vertex).map(|&other| (vertex, other)))?;
        }
    }
    let rest = Adjacency::new(context, graph.len(), edges.iter().copied())?;
    Ok((sum, rest))
}

/// The component of `start`, and its vertices. `numbers` gets their numbers in it.
fn piece(graph: &Adjacency, start: u32, numbers: &mut [u32]) -> Result<(Adjacency, Buffer<u32>)> {
    let context = &graph.context;
    let (mut members, mut edges) = (context.collect([start])?, context.buffer());
    numbers[start as usize] = 0;
    let mut next = 0;
    while let Some(&vertex) = members.get(next as usize) {
        context.poll();
        for &other in graph.neighbours(vertex) {
            if numbers[other as usize] == NONE {
                numbers[other as usize] = members.len() as u32;
                members.push(other)?;
            }
            edges.extend(Some((next, numbers[other as usize])).filter(|(a, b)| a < b))?;
        }
        next += 1;
    }
    let piece = Adjacency::new(context, members.len(), edges.iter().copied())?;
    Ok((piece, members))
}

impl Hasher {
    fn spend(&mut self, graph: &Adjacency) -> bool {
        self.work_left = self.work_left.saturating_sub(size(graph));
        self.work_left > 0
    }

    fn hash(&mut self, graph: &Adjacency, colours: &[u64], depth: usize) -> Result<Option<u128>> {
        if depth > MAX_DEPTH || !self.spend(graph) {
            return Ok(None);
        }
        let context = &graph.context;
        let partition = Partition::new(graph, |vertex| colours[vertex as usize])?;
        let (head, rest) = summary(graph, colours, &partition)?;
        let smallest = (partition.starts()).min_by_key(|&cell| partition.members(cell).len());
        let cells = partition.into_cells();
        let (mut numbers, mut sum) = (context.filled(graph.len(), NONE)?, 0u128);
        for start in graph.vertices() {
            if numbers[start as usize] != NONE || rest.degree(start) == 0 {
                continue;
            }
            let (piece, members) = piece(&rest, start, &mut numbers)?;
            let colours = members.iter().map(|&member| cells[member as usize].into());
            let mut colours = context.collect(colours)?;
            let hash = match smallest.filter(|_| piece.len() == graph.len()) {
                Some(cell) => self.least(&piece, &mut colours, cell.into(), depth + 1)?,
                None => self.hash(&piece, &colours, depth + 1)?,
            };
            let Some(hash) = hash else {
                return Ok(None);
            };
            sum = sum.wrapping_add(hash);
        }
        let words = [head, head >> 64, sum, sum >> 64].map(|half| half as u64);
        Ok(Some(context.key().hash_words(&words)))
    }

    /// The least hash that `graph` has when one vertex of `colour` gets a colour of its own.
    fn least(
        &mut self,
        graph: &Adjacency,
        colours: &mut [u64],
        colour: u64,
        depth: usize,
    ) -> Result<Option<u128>> {
        let context = &graph.context;
        let mut orbits = Orbits::new(graph)?;
        let mut best: Option<(u128, Numbering)> = None;
        for vertex in graph.vertices() {
            if colours[vertex as usize] != colour || orbits.of(vertex) != vertex {
                continue;
            }
            colours[vertex as usize] = u64::MAX;
            let numbering = Numbering::quick(graph, |vertex| colours[vertex as usize])?;
            match &best {
                _ if !self.spend(graph) => return Ok(None),
                Some((_, known)) if known.digest == numbering.digest => {
                    let symmetry = known.symmetry(&numbering, context)?;
                    symmetry.iter().for_each(|&pair| _ = orbits.merge(pair));
                }
                _ => match self.hash(graph, colours, depth)? {
                    None => return Ok(None),
                    Some(hash) if best.as_ref().is_some_and(|best| best.0 <= hash) => {}
                    Some(hash) => best = Some((hash, numbering)),
                },
            }
            colours[vertex as usize] = colour;
        }
        Ok(best.map(|(hash, _)| hash))
    }
}

/// A hash that two graphs share if and only if they are isomorphic, or `None` if that takes too long.
pub fn hash(graph: &Adjacency) -> Result<Option<u128>> {
    let work_left = WORK + PASSES * size(graph);
    Hasher { work_left }.hash(graph, &graph.context.filled(graph.len(), 0)?, 0)
}
