//! Scheme `exhaustive` on the smallest graphs, which are shorter than their own fingerprints. The
//! right sends its edges, and the left tries every pairing of the vertices, however far apart the
//! graphs are.

use super::adjacency::{Adjacency, Edits};
use sketchdiff_party::{Context, Result};

/// The most vertices. Their pairs fit in one word.
pub const TINY: usize = 10;

fn bit(a: usize, b: usize) -> u64 {
    let (low, high) = (a.min(b), a.max(b));
    1 << (high * (high + 1) / 2 + low)
}

/// The edges as bits, or 0 for a graph that is not tiny.
pub fn edge_bits(graph: &Adjacency) -> u64 {
    let edges = graph.edges.iter().filter(|_| graph.len() <= TINY);
    edges.map(|&(a, b)| bit(a as usize, b as usize)).sum()
}

struct Search<'a> {
    context: &'a Context,
    graphs: [u64; 2],
    vertices: usize,
    partners: [usize; TINY],
    /// The fewest edits so far, and the partners that give them.
    best: (usize, [usize; TINY]),
}

impl Search<'_> {
    fn differs(&self, partners: &[usize], a: usize, b: usize) -> bool {
        (self.graphs[0] & bit(a, b) == 0) != (self.graphs[1] & bit(partners[a], partners[b]) == 0)
    }

    /// Tries each free partner for `vertex`, when those before it take `edits`.
    fn place(&mut self, vertex: usize, edits: usize) {
        if vertex == self.vertices {
            self.best = (edits, self.partners);
        } else if vertex < TINY / 2 {
            self.context.poll();
        }
        for at in vertex..self.vertices {
            self.partners.swap(vertex, at);
            let edits = edits
                + (0..=vertex)
                    .filter(|&other| self.differs(&self.partners, other, vertex))
                    .count();
            if edits < self.best.0 {
                self.place(vertex + 1, edits);
            }
            self.partners.swap(vertex, at);
        }
    }
}

/// The fewest edits from `graph` to the one with `theirs` as its edges, both within `vertices`.
pub fn search(graph: &Adjacency, vertices: usize, theirs: u64) -> Result<Edits> {
    let (context, partners) = (&graph.context, std::array::from_fn(|vertex| vertex));
    let mut search = Search {
        context,
        graphs: [edge_bits(graph), theirs],
        vertices,
        partners,
        best: (usize::MAX, partners),
    };
    search.place(0, 0);
    let mut edits = Edits::none(context);
    let pairs = (0..vertices).flat_map(|a| (a..vertices).map(move |b| (a, b)));
    for (a, b) in pairs.filter(|&(a, b)| search.differs(&search.best.1, a, b)) {
        let (a, b) = (a as u32, b as u32);
        let list = if graph.has(a, b) {
            &mut edits.removed
        } else {
            &mut edits.added
        };
        list.push((a, b))?;
    }
    Ok(edits)
}
