//! Symmetries that a search has come across, by which it skips choices that mirror earlier ones.

use super::adjacency::Adjacency;
use super::partition::Partition;
use sketchdiff_party::{Buffer, Context, Result};

/// A graph's vertices in some order, and the hash of its edges in that order.
pub struct Numbering {
    pub digest: u128,
    /// Each vertex's place.
    pub places: Buffer<u32>,
}

impl Numbering {
    pub fn new(graph: &Adjacency, places: Buffer<u32>) -> Self {
        let digest = graph.digest(|vertex| places[vertex as usize]);
        Self { digest, places }
    }

    /// The order of [`Partition::into_places`], in which the colours ascend.
    pub fn quick(graph: &Adjacency, colour: impl Fn(u32) -> u64) -> Result<Self> {
        let places = Partition::new(graph, colour)?.into_places()?;
        Ok(Self::new(graph, places))
    }

    /// Each vertex and its image under the symmetry that two numberings with one digest reveal.
    pub fn symmetry(&self, other: &Self, context: &Context) -> Result<Buffer<(u32, u32)>> {
        let mut pairs = context.filled(self.places.len(), (0, 0))?;
        for (vertex, (&ours, &theirs)) in (0..).zip(self.places.iter().zip(other.places.iter())) {
            context.tick(vertex as usize);
            (pairs[ours as usize].0, pairs[theirs as usize].1) = (vertex, vertex);
        }
        pairs.retain(|(vertex, image)| vertex != image);
        Ok(pairs)
    }
}

/// Classes of vertices that symmetries turn into one another.
pub struct Orbits(Buffer<u32>);

impl Orbits {
    pub fn new(graph: &Adjacency) -> Result<Self> {
        graph.context.collect(graph.vertices()).map(Self)
    }

    /// The lowest vertex of an orbit.
    pub fn of(&mut self, mut vertex: u32) -> u32 {
        while self.0[vertex as usize] != vertex {
            self.0[vertex as usize] = self.0[self.0[vertex as usize] as usize];
            vertex = self.0[vertex as usize];
        }
        vertex
    }

    /// Whether the two were in different orbits until now.
    pub fn merge(&mut self, (a, b): (u32, u32)) -> bool {
        let (a, b) = (self.of(a), self.of(b));
        self.0[a.max(b) as usize] = a.min(b);
        a != b
    }
}
