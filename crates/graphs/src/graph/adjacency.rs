//! A graph without its labels.

use crate::lists::Lists;
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sketches::hash::split_mix;

/// How far from each vertex [`Adjacency::surroundings_hash`] looks.
const SURROUNDINGS: usize = 4;

/// Two vertices, the lower first.
pub type Pair = (u32, u32);

pub fn ordered((a, b): (u32, u32)) -> Pair {
    (a.min(b), a.max(b))
}

/// Edges to remove from the left and to add to it. Vertices past its last are new.
pub struct Edits {
    pub removed: Buffer<Pair>,
    pub added: Buffer<Pair>,
    /// Whether it is proven that no fewer would do.
    pub minimal: bool,
}

impl Edits {
    pub fn none(context: &Context) -> Self {
        Self {
            removed: context.buffer(),
            added: context.buffer(),
            minimal: true,
        }
    }

    pub fn len(&self) -> usize {
        self.removed.len() + self.added.len()
    }
}

pub struct Adjacency {
    pub context: Context,
    /// In ascending order.
    pub edges: Buffer<Pair>,
    neighbours: Lists,
}

impl Adjacency {
    pub fn new(
        context: &Context,
        vertices: usize,
        edges: impl Iterator<Item = (u32, u32)>,
    ) -> Result<Self> {
        let mut edges = context.sorted(edges.map(ordered))?;
        edges.dedup_by_key(|&edge| edge);
        let both_ways = edges.iter().flat_map(|&(a, b)| {
            [(a, b), (b, a)]
                .into_iter()
                .take(if a == b { 1 } else { 2 })
        });
        let neighbours = Lists::new(context, vertices, both_ways)?;
        Ok(Self {
            context: context.clone(),
            edges,
            neighbours,
        })
    }

    pub fn len(&self) -> usize {
        self.neighbours.owners()
    }

    pub fn vertices(&self) -> std::ops::Range<u32> {
        0..self.len() as u32
    }

    /// In ascending order. A vertex with a loop is its own neighbour, and one past the last has none.
    #[inline]
    pub fn neighbours(&self, vertex: u32) -> &[u32] {
        self.neighbours.of(vertex)
    }

    #[inline]
    pub fn degree(&self, vertex: u32) -> usize {
        self.neighbours(vertex).len()
    }

    #[inline]
    pub fn has(&self, a: u32, b: u32) -> bool {
        self.neighbours(a).binary_search(&b).is_ok()
    }

    pub fn loops(&self) -> usize {
        self.edges.iter().filter(|(a, b)| a == b).count()
    }

    /// One round of colour refinement: hashes each colour with the multiset of its neighbours'.
    pub fn recolour(&self, colours: &[u64]) -> Result<Buffer<u64>> {
        let mixed = self
            .context
            .collect(colours.iter().map(|&colour| split_mix(colour, 0)))?;
        self.context.collect(self.vertices().map(|vertex| {
            let around = self
                .neighbours(vertex)
                .iter()
                .map(|&other| mixed[other as usize]);
            split_mix(
                around.fold(split_mix(colours[vertex as usize], 1), u64::wrapping_add),
                2,
            )
        }))
    }

    /// A quick hash that isomorphic graphs share, and few others do.
    pub fn surroundings_hash(&self) -> Result<u64> {
        let loops = self
            .vertices()
            .map(|vertex| self.has(vertex, vertex).into());
        let mut colours = self.context.collect(loops)?;
        for _ in 0..SURROUNDINGS {
            colours = self.recolour(&colours)?;
        }
        Ok(colours.iter().copied().fold(0, u64::wrapping_add))
    }

    /// The vertices in ascending order of `key`.
    pub fn sorted_by<K: Ord>(&self, key: impl Fn(u32) -> K) -> Result<Buffer<(K, u32)>> {
        let keyed = self.vertices().map(|vertex| (key(vertex), vertex));
        self.context.sorted(keyed)
    }

    /// The 128-bit hash of the edges, when each vertex goes by a distinct `name`.
    pub fn digest(&self, name: impl Fn(u32) -> u32) -> u128 {
        self.edges
            .iter()
            .enumerate()
            .fold(0, |sum, (step, &(a, b))| {
                self.context.tick(step);
                let (low, high) = ordered((name(a), name(b)));
                sum.wrapping_add(
                    self.context
                        .key()
                        .hash_words(&[u64::from(high) << 32 | u64::from(low)]),
                )
            })
    }

    /// This graph after `edits`.
    pub fn edited(&self, removed: &[Pair], added: &[Pair]) -> Result<Self> {
        let vertices = added
            .iter()
            .fold(self.len(), |most, &(_, high)| most.max(high as usize + 1));
        let kept = self
            .edges
            .iter()
            .filter(|edge| removed.binary_search(edge).is_err());
        Self::new(&self.context, vertices, kept.chain(added).copied())
    }
}
