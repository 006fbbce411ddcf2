//! Bounded-neighbor dispersers (section 7).
//!
//! A graph's cells form `degree` parts (the paper's D) of 2^`bits` cells, and an element has one
//! edge into each part. An edge is *clear* if its cell holds at most `cell_capacity` (ℓ) elements of
//! a set. In every set of at most `capacity` elements, more than the share `clear` of the edges
//! is clear. So a set of d elements has at least `clear`·d·D/ℓ cells in Γ(S, ℓ), which is
//! Definition 4.2 for every K and ρ with (1 + ρ)K ≤ `capacity`.
//!
//! The levels of a random graph nest: halving the capacity drops one bit of each edge.

mod reed_solomon;
#[cfg(test)]
mod tests;
mod union_bound;

pub use union_bound::divergence;

use crate::stream::Stream;
use reed_solomon::Polynomial;

/// What a graph must do.
#[derive(Debug, Clone, Copy)]
pub struct Demand {
    /// The universe has 2 to this power elements (N).
    pub universe_bits: u32,
    pub capacity: u64,
    pub cell_capacity: u32,
    pub clear: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Graph {
    /// A random graph's seed. The Reed–Solomon graph has none.
    seed: Option<i64>,
    pub degree: u64,
    /// The top level.
    pub top: Level,
    pub levels: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Level {
    pub capacity: u64,
    pub bits: u32,
}

impl Graph {
    /// The random graph of Theorem 7.1 with 2^`bits` cells a part, and its lower levels. They all
    /// meet `demand` for all but the share `failure` of seeds. `None` if the parts are too small.
    pub fn random(demand: Demand, bits: u32, seed: i64, failure: f64) -> Option<Self> {
        let Demand { capacity, .. } = demand;
        let levels = capacity.ilog2().min(bits) + 1;
        let load = capacity as f64 / (1u128 << bits) as f64;
        let degree = if capacity <= demand.cell_capacity.into() {
            1
        } else {
            union_bound::degree(demand, load, failure / f64::from(levels))?
        };
        Some(Self {
            seed: Some(seed),
            degree,
            top: Level { capacity, bits },
            levels,
        })
    }

    /// The Reed–Solomon graph, which has one level. Every single element meets `demand`.
    pub fn explicit(demand: Demand) -> Self {
        let Demand { capacity, .. } = demand;
        let (degree, bits) = reed_solomon::shape(demand);
        Self {
            seed: None,
            degree,
            top: Level { capacity, bits },
            levels: 1,
        }
    }

    /// The levels, from the top down.
    pub fn levels(self) -> impl Iterator<Item = Level> {
        (0..self.levels).map(move |drop| Level {
            capacity: self.top.capacity >> drop,
            bits: self.top.bits - drop,
        })
    }

    /// The cells of the top level.
    pub fn cells(self) -> u128 {
        u128::from(self.degree) << self.top.bits
    }

    pub fn edges(self, element: &[u64]) -> Edges {
        match self.seed {
            Some(seed) => {
                let mut key = *b"sketchdiff graph, seed: ........";
                key[24..].copy_from_slice(&seed.to_le_bytes());
                Edges::Random(Stream::keyed(&key, element))
            }
            None => Edges::Explicit(Polynomial::new(element, self.top.bits, self.degree)),
        }
    }
}

/// A part is a matrix. An edge has its row in its low half and its column in its high half, and a
/// level reads the low bits of each.
impl Level {
    pub fn row_bits(self) -> u32 {
        self.bits.div_ceil(2)
    }

    pub fn column_bits(self) -> u32 {
        self.bits / 2
    }

    /// The edge's cell within its part.
    #[inline]
    pub fn cell(self, edge: u32) -> usize {
        let row = edge & mask(self.row_bits());
        let column = edge >> 16 & mask(self.column_bits());
        (column << self.row_bits() | row) as usize
    }

    /// An edge that leads to `cell`.
    #[inline]
    pub fn edge(self, cell: u32) -> u32 {
        cell >> self.row_bits() << 16 | cell & mask(self.row_bits())
    }
}

#[inline]
pub fn mask(bits: u32) -> u32 {
    (1 << bits) - 1
}

/// One element's edges, part after part.
pub enum Edges {
    Random(Stream),
    Explicit(Polynomial),
}

impl Edges {
    /// Writes the next edges. Those of an explicit graph start over after its last part.
    #[inline]
    pub fn fill(&mut self, edges: &mut [u32]) {
        match self {
            Self::Random(stream) => stream.fill(edges),
            Self::Explicit(polynomial) => edges.fill_with(|| polynomial.next_edge()),
        }
    }
}
