//! One side's secret lines through every level of one graph (section 5).
//!
//! Each part of a codeword is a matrix, of which a side keeps one line: a row or a column. A cell
//! is a count of copies, which is the local encoding for ℓ = 1.
//!
//! A side's line at one level lies within its line at the level below. So an edge is counted once,
//! at its *depth*: the number of low bits in which its line agrees with the secret one. A level's
//! cells are added up from those counters when they are compared. That makes the cost of an update
//! independent of the bound.

use crate::Side;
use crate::graph::{Edges, Graph, mask};
use crate::stream::Stream;
use sketchdiff_sketches::Poll;

/// Parts updated at a time: as many edges as AES makes in one pass of its widest vectors, and
/// few enough that their shallow counters stay in the first cache.
const STRIP: usize = 256;
/// Elements that go through one strip before the next.
const BATCH: usize = 256;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layer {
    pub graph: Graph,
    /// The cells compared at each level, a multiple of the degree. Sample j lies in part j mod D.
    pub samples: u64,
    /// The graph's share of clear edges.
    pub clear: f64,
}

/// How one side numbers the counters of a sample: by depth, then by place along the line.
#[derive(Clone, Copy)]
struct Slots {
    /// The bits that choose a line, and those that choose a place along it.
    line_bits: u32,
    place_bits: u32,
    /// 1 for columns: a level may read one more bit of the row than of the column.
    columns: u32,
}

impl Slots {
    /// The bits of the place that matter to any level which sees an edge of this depth.
    fn bits_at(self, depth: u32) -> u32 {
        (depth + self.columns).min(self.place_bits)
    }

    #[inline(always)]
    fn of(self, edge: u32, secret: u32) -> u32 {
        let edge = edge.rotate_right(16 * self.columns);
        let disagreement = (edge ^ secret) | 1 << self.line_bits;
        // The bits below the lowest that is set: 2^depth − 1.
        let agreed = !disagreement & (disagreement - 1);
        let start = agreed << self.columns;
        start + (edge >> 16 & (start | self.columns) & mask(self.place_bits))
    }
}

impl Layer {
    fn slots(self, side: Side) -> Slots {
        let (rows, columns) = (self.graph.top.row_bits(), self.graph.top.column_bits());
        let (line_bits, place_bits) = match side {
            Side::Rows => (rows, columns),
            Side::Columns => (columns, rows),
        };
        Slots {
            line_bits,
            place_bits,
            columns: (side == Side::Columns).into(),
        }
    }

    /// The counters that a side keeps, an even number. They are laid out by strip, then by slot,
    /// then by sample.
    pub fn counters(self, side: Side) -> u128 {
        let slots = self.slots(side);
        let depths = 0..=slots.line_bits;
        let each: u128 = depths.map(|depth| 1 << slots.bits_at(depth)).sum();
        each * u128::from(self.samples)
    }

    pub fn compared(self) -> usize {
        self.samples as usize * self.graph.levels as usize
    }

    /// Adds `copies` of each element. `lines` gives this side's secret line in each sample.
    pub fn add<'a>(
        self,
        (side, lines): (Side, &Stream),
        counters: &mut [u32],
        mut elements: impl Iterator<Item = &'a [u64]>,
        copies: u32,
        poll: Poll,
    ) {
        let slots = self.slots(side);
        let each = counters.len() / self.samples as usize;
        let (mut secrets, mut hits) = ([0; STRIP], [0; STRIP]);
        let mut batch: Vec<Edges> = Vec::new();
        loop {
            batch.clear();
            let next = elements.by_ref().take(BATCH);
            batch.extend(next.map(|element| self.graph.edges(element)));
            if batch.is_empty() {
                return;
            }
            let mut lines = lines.clone();
            for counters in counters.chunks_mut(STRIP * each) {
                poll();
                let width = counters.len() / each;
                let (secrets, hits) = (&mut secrets[..width], &mut hits[..width]);
                lines.fill(secrets);
                for edges in &mut batch {
                    edges.fill(hits);
                    // Kept apart from the scattered additions, so that it runs on vectors.
                    for (hit, &secret) in hits.iter_mut().zip(&*secrets) {
                        *hit = slots.of(*hit, secret);
                    }
                    for (sample, &slot) in hits.iter().enumerate() {
                        let counter = &mut counters[slot as usize * width + sample];
                        *counter = counter.wrapping_add(copies);
                    }
                }
            }
        }
    }

    /// Fills `cells`, which start as zeros, with those where this side's lines cross `theirs`: one
    /// a sample, level after level from the top.
    pub fn crossings(
        self,
        (side, mut theirs): (Side, Stream),
        counters: &[u32],
        cells: &mut [u32],
        poll: Poll,
    ) {
        let (slots, samples) = (self.slots(side), self.samples as usize);
        let mut places = [0; STRIP];
        let strips = counters.chunks(STRIP * (counters.len() / samples));
        for (first, counters) in (0..samples).step_by(STRIP).zip(strips) {
            poll();
            let places = &mut places[..STRIP.min(samples - first)];
            theirs.fill(places);
            let mut by_slot = counters.chunks(places.len());
            for depth in 0..=slots.line_bits {
                for (place, counts) in (0..1 << slots.bits_at(depth)).zip(&mut by_slot) {
                    for (at, (&count, &crossed)) in counts.iter().zip(&*places).enumerate() {
                        // The highest level at which this counter lies in the crossing.
                        let agreed = (crossed ^ place).trailing_zeros();
                        let bits = (2 * depth + slots.columns).min(2 * agreed + 1 - slots.columns);
                        let level = self.graph.top.bits.saturating_sub(bits) as usize;
                        if let Some(cell) = cells.get_mut(level * samples + first + at) {
                            *cell = cell.wrapping_add(count);
                        }
                    }
                }
            }
        }
        for at in samples..cells.len() {
            cells[at] = cells[at].wrapping_add(cells[at - samples]);
        }
    }
}
