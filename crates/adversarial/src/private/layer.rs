//! One side's secret lines through every level of one graph (section 5).
//!
//! Each part of a codeword is a matrix, of which a side keeps one line: a row or a column.
//!
//! A side's line at one level lies within its line at the level below. So an edge is counted once,
//! at its *depth*: the number of low bits in which its line agrees with the secret one. A level's
//! cells are added up from those counters when they are compared. That makes the cost of an update
//! independent of the bound.

use super::cells::Arithmetic;
use crate::Side;
use crate::graph::{Edges, Graph, mask};
use crate::stream::Stream;
use sketchdiff_sketches::{Poll, Sign};

/// Parts updated at a time: as many edges as AES makes in one pass of its widest vectors, and
/// few enough that their shallow counters stay in the first cache.
const STRIP: usize = 256;
/// Elements that go through one strip before the next.
const BATCH: usize = 256;
const SLOTS_A_POLL: u32 = 1024;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layer {
    pub graph: Graph,
    /// The cells compared at each level, a multiple of the degree. Sample j lies in part j mod D.
    pub samples: u64,
    /// The graph's share of clear edges.
    pub clear: f64,
}

/// How one side numbers the slots of a sample: by depth, then by place along the line.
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
    pub fn counters<A: Arithmetic>(self, side: Side) -> u128 {
        let slots = self.slots(side);
        let depths = 0..=slots.line_bits;
        let each: u128 = depths.map(|depth| 1 << slots.bits_at(depth)).sum();
        each.div_ceil(A::SLOTS.into()) * u128::from(self.samples)
    }

    pub fn compared(self) -> usize {
        self.samples as usize * self.graph.levels as usize
    }

    /// Adds `amount` of each element. `lines` gives this side's secret line in each sample.
    pub fn add<'a, A: Arithmetic>(
        self,
        (side, lines): (Side, &Stream),
        counters: &mut [A::Counter],
        mut elements: impl Iterator<Item = &'a [u64]>,
        amount: A::Counter,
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
                        let counter = &mut counters[(slot / A::SLOTS) as usize * width + sample];
                        *counter = A::sum(Sign::Plus, *counter, A::in_slot(amount, slot));
                    }
                }
            }
        }
    }

    /// Fills `cells`, which start as zeros, with those where this side's lines cross `theirs`: one
    /// a sample, level after level from the top.
    pub fn crossings<A: Arithmetic>(
        self,
        (side, mut theirs): (Side, Stream),
        counters: &[A::Counter],
        cells: &mut [A::Counter],
        poll: Poll,
    ) {
        let (slots, samples) = (self.slots(side), self.samples as usize);
        let mut places = [0; STRIP];
        let strips = counters.chunks(STRIP * (counters.len() / samples));
        for (first, counters) in (0..samples).step_by(STRIP).zip(strips) {
            let places = &mut places[..STRIP.min(samples - first)];
            theirs.fill(places);
            let depths = 0..=slots.line_bits;
            let each = depths
                .flat_map(|depth| (0..1 << slots.bits_at(depth)).map(move |place| (depth, place)));
            for (slot, (depth, place)) in (0..).zip(each) {
                if slot % SLOTS_A_POLL == 0 {
                    poll();
                }
                let counts = &counters[(slot / A::SLOTS) as usize * places.len()..];
                for (at, (&count, &crossed)) in counts.iter().zip(&*places).enumerate() {
                    // The highest level at which this slot lies in the crossing.
                    let agreed = (crossed ^ place).trailing_zeros();
                    let bits = (2 * depth + slots.columns).min(2 * agreed + 1 - slots.columns);
                    let level = self.graph.top.bits.saturating_sub(bits) as usize;
                    if let Some(cell) = cells.get_mut(level * samples + first + at) {
                        *cell = A::sum(Sign::Plus, *cell, A::of_slot(count, slot));
                    }
                }
            }
        }
        for at in samples..cells.len() {
            cells[at] = A::sum(Sign::Plus, cells[at], cells[at - samples]);
        }
    }
}
