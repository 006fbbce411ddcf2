//! The isomorphism fingerprint of section 4: a hash of the graph under a canonical order.
//!
//! The paper takes the least of all n! orders. This takes the least among those that colour
//! refinement leaves, which is as canonical, and for almost every graph is a single one.

use super::adjacency::Adjacency;
use sketchdiff_party::{Buffer, Error, ErrorKind, Result};
use sketchdiff_sketches::hash::split_mix;

/// Vertices and edges that a search may visit, beyond [`FREE_ROUNDS`] passes over the graph.
const WORK: usize = 1 << 27;
const FREE_ROUNDS: usize = 32;

pub fn too_symmetric() -> Error {
    Error::new(
        ErrorKind::Ambiguous,
        "the graph is too symmetric to fingerprint",
    )
    .with_hint("If the two copies share their vertex ids, compare the edge tables with diff.")
}

/// A choice of one vertex from several that have one colour.
struct Branch {
    colours: Buffer<u64>,
    choices: Buffer<u32>,
    /// The choices taken so far. The last of them is the current one.
    taken: usize,
}

/// A complete order: its hash, and the choices that led to it.
struct Leaf {
    digest: u128,
    /// The sum of the colours, which tell where in the order the chosen vertices stand.
    colours: u64,
    path: Buffer<usize>,
}

struct Search<'a> {
    graph: &'a Adjacency,
    /// Equal for vertices that can swap places while all others stay.
    twins: Buffer<u32>,
    rounds_left: usize,
    stack: Buffer<Branch>,
    first: Option<Leaf>,
    least: Option<Leaf>,
}

/// Gives each vertex the first that has the same neighbours, apart from the two themselves.
fn twins(graph: &Adjacency) -> Result<Buffer<u32>> {
    let mut twins = graph.context.collect(graph.vertices())?;
    let salt = graph.context.subkey(*b"twinning", 0).0[0];
    for closed in [false, true] {
        let sorted = graph.sorted_by(|vertex| {
            let others = graph
                .neighbours(vertex)
                .iter()
                .filter(|&&other| other != vertex);
            let around = others
                .chain(closed.then_some(&vertex))
                .map(|&other| split_mix(salt, other.into()));
            (around.fold(0, u64::wrapping_add), graph.has(vertex, vertex))
        })?;
        for class in sorted.chunk_by(|a, b| a.0 == b.0) {
            class[1..]
                .iter()
                .for_each(|&(_, vertex)| twins[vertex as usize] = class[0].1);
        }
    }
    Ok(twins)
}

impl Search<'_> {
    /// Refines `colours` until they settle, and gives the vertices in their order.
    fn refine(&mut self, colours: &mut Buffer<u64>) -> Result<Option<Buffer<(u64, u32)>>> {
        let mut classes = 0;
        while self.rounds_left > 0 {
            self.rounds_left -= 1;
            *colours = self.graph.recolour(colours)?;
            let mut sorted = self.graph.sorted_by(|vertex| colours[vertex as usize])?;
            // An isolated vertex is in no edge table, so it must not count.
            sorted.retain(|&(_, vertex)| self.graph.degree(vertex) > 0);
            let before =
                std::mem::replace(&mut classes, sorted.chunk_by(|a, b| a.0 == b.0).count());
            if classes <= before || classes == sorted.len() {
                return Ok(Some(sorted));
            }
        }
        Ok(None)
    }

    /// Opens a branch under `colours`, or records a leaf. It is false once the work runs out.
    fn visit(&mut self, mut colours: Buffer<u64>) -> Result<bool> {
        let Some(sorted) = self.refine(&mut colours)? else {
            return Ok(false);
        };
        // The order within a class of twins makes no difference.
        let twin = |&(_, vertex): &(u64, u32)| self.twins[vertex as usize];
        let classes = sorted.chunk_by(|a, b| a.0 == b.0);
        let mixed =
            classes.filter(|class| class.iter().any(|member| twin(member) != twin(&class[0])));
        if let Some(class) = mixed.min_by_key(|class| class.len()) {
            let context = &self.graph.context;
            let mut members =
                context.sorted(class.iter().map(|member| (twin(member), member.1)))?;
            members.dedup_by_key(|&(twin, _)| twin);
            let choices = context.collect(members.iter().map(|&(_, vertex)| vertex))?;
            self.stack.push(Branch {
                colours,
                choices,
                taken: 0,
            })?;
        } else {
            self.record(&sorted)?;
        }
        Ok(true)
    }

    fn record(&mut self, sorted: &[(u64, u32)]) -> Result<()> {
        let context = &self.graph.context;
        let mut ranks = context.filled(self.graph.len(), 0)?;
        (0..)
            .zip(sorted)
            .for_each(|(rank, &(_, vertex))| ranks[vertex as usize] = rank);
        let digest = self.graph.digest(|vertex| ranks[vertex as usize]);
        let colours = sorted
            .iter()
            .map(|&(colour, _)| colour)
            .fold(0, u64::wrapping_add);
        let path = context.collect(self.stack.iter().map(|branch| branch.taken))?;

        // Equal leaves reveal a symmetry: the rest of this subtree mirrors one already searched.
        let known = || self.first.iter().chain(&self.least);
        let is_mirror = |leaf: &&Leaf| (leaf.digest, leaf.colours) == (digest, colours);
        if let Some(mirror) = known().find(is_mirror) {
            let steps = mirror.path.iter().zip(path.iter());
            let shared = steps.take_while(|(a, b)| a == b).count();
            self.stack.truncate(shared + 1);
        } else if known().all(|leaf| digest < leaf.digest) {
            let slot = match self.first {
                None => &mut self.first,
                Some(_) => &mut self.least,
            };
            *slot = Some(Leaf {
                digest,
                colours,
                path,
            });
        }
        Ok(())
    }
}

/// `None` if the search would take too long.
pub fn fingerprint(graph: &Adjacency) -> Result<Option<u128>> {
    let context = &graph.context;
    // Sorting makes a vertex dearer than an edge.
    let round = 4 * graph.len() + graph.edges.len() + 64;
    let rounds_left = FREE_ROUNDS + WORK / round;
    let mut search = Search {
        graph,
        twins: twins(graph)?,
        rounds_left,
        stack: context.buffer(),
        first: None,
        least: None,
    };
    let mut going = search.visit(
        context.collect(
            graph
                .vertices()
                .map(|vertex| graph.has(vertex, vertex).into()),
        )?,
    )?;
    while let Some(branch) = search.stack.last_mut().filter(|_| going) {
        let Some(&vertex) = branch.choices.get(branch.taken) else {
            search.stack.pop();
            continue;
        };
        branch.taken += 1;
        let mut colours = context.collect(branch.colours.iter().copied())?;
        colours[vertex as usize] = split_mix(colours[vertex as usize], 3);
        // A deep search would not end in time, so it stops before its branches fill the memory.
        going = search.stack.len().pow(2) / 2 <= rounds_left && search.visit(colours)?;
    }
    Ok(search
        .least
        .or(search.first)
        .filter(|_| going)
        .map(|leaf| leaf.digest))
}
