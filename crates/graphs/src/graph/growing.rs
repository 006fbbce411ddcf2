//! A second guess at the pairing of two graphs that the left holds, for sparse ones whose
//! signatures repeat. It grows outward from the vertices whose surroundings are unique.

use super::adjacency::Adjacency;
use crate::lists::{NONE, shared_classes};
use sketchdiff_party::{Buffer, Result};

/// The farthest that a vertex's surroundings are looked at, in edges.
const RADIUS: usize = 8;

/// Vertices in order of their colours.
type Sorted = Buffer<(u64, u32)>;

struct Side<'a> {
    graph: &'a Adjacency,
    /// For each radius, a hash of each vertex's surroundings.
    colours: Vec<Buffer<u64>>,
    partners: Buffer<u32>,
}

impl<'a> Side<'a> {
    fn new(graph: &'a Adjacency) -> Result<Self> {
        let mut colours = vec![graph.context.filled(graph.len(), 0)?];
        for radius in 0..RADIUS {
            colours.push(graph.recolour(&colours[radius])?);
        }
        Ok(Self {
            graph,
            colours,
            partners: graph.context.filled(graph.len(), NONE)?,
        })
    }

    fn is_free(&self, vertex: u32) -> bool {
        self.partners[vertex as usize] == NONE
    }

    fn all(&self, radius: usize) -> Result<Sorted> {
        self.graph
            .sorted_by(|vertex| self.colours[radius][vertex as usize])
    }

    fn free_around(&self, vertex: u32, radius: usize, sorted: &mut Sorted) -> Result<()> {
        let free = self
            .graph
            .neighbours(vertex)
            .iter()
            .filter(|&&other| self.is_free(other));
        sorted.clear();
        sorted.extend(free.map(|&other| (self.colours[radius][other as usize], other)))?;
        self.graph.context.sort(sorted);
        Ok(())
    }
}

struct Growth<'a> {
    left: Side<'a>,
    right: Side<'a>,
    /// The left's paired vertices, in the order in which they were paired.
    joined: Buffer<u32>,
}

impl Growth<'_> {
    fn join(&mut self, ours: u32, theirs: u32) -> Result<()> {
        self.left.graph.context.tick(self.joined.len());
        (
            self.left.partners[ours as usize],
            self.right.partners[theirs as usize],
        ) = (theirs, ours);
        self.joined.push(ours)
    }

    /// Pairs the neighbours that look alike up to `radius`, starting at `joined[next]`.
    fn spread(&mut self, mut next: usize, radius: usize) -> Result<()> {
        let context = &self.left.graph.context;
        let (mut ours, mut theirs) = (context.buffer(), context.buffer());
        while let Some(&vertex) = self.joined.get(next) {
            context.tick(next);
            self.left.free_around(vertex, radius, &mut ours)?;
            self.right
                .free_around(self.left.partners[vertex as usize], radius, &mut theirs)?;
            for (a, b) in
                shared_classes(&ours, &theirs).flat_map(|[ours, theirs]| ours.iter().zip(theirs))
            {
                self.join(a.1, b.1)?;
            }
            next += 1;
        }
        Ok(())
    }
}

/// Each left vertex's partner on the right, or [`NONE`].
pub fn guess(left: &Adjacency, right: &Adjacency) -> Result<Buffer<u32>> {
    let mut growth = Growth {
        left: Side::new(left)?,
        right: Side::new(right)?,
        joined: left.context.buffer(),
    };
    for radius in (0..=RADIUS).rev() {
        growth.spread(0, radius)?;
        // Near a change, small surroundings can be unique by chance, so they never seed.
        if radius > 2 {
            let start = growth.joined.len();
            for class in shared_classes(&growth.left.all(radius)?, &growth.right.all(radius)?) {
                if let [&[(_, ours)], &[(_, theirs)]] = class
                    && growth.left.is_free(ours)
                    && growth.right.is_free(theirs)
                {
                    growth.join(ours, theirs)?;
                }
            }
            growth.spread(start, radius)?;
        }
    }
    // What is left are whole components, of which several may be alike.
    for radius in (1..=RADIUS).rev() {
        for [ours, theirs] in shared_classes(&growth.left.all(radius)?, &growth.right.all(radius)?)
        {
            let mut theirs = theirs.iter();
            for &(_, vertex) in ours {
                if growth.left.is_free(vertex)
                    && let Some(&(_, partner)) = theirs.find(|other| growth.right.is_free(other.1))
                {
                    let start = growth.joined.len();
                    growth.join(vertex, partner)?;
                    (0..=radius)
                        .rev()
                        .try_for_each(|radius| growth.spread(start, radius))?;
                }
            }
        }
    }
    Ok(growth.left.partners)
}
