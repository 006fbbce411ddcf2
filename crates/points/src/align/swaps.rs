//! Which points to swap: those that are left once the others are paired off at the least cost.
//!
//! A swap leaves a point that both sides have, and such points add nothing to the earth mover's
//! distance. So the pairs that stay bound the distance after the swaps from above.

use crate::fingerprint::EXACT;
use crate::matching::Matching;
use crate::nearest::{Tree, gaps};
use crate::{Metric, Points};
use sketchdiff_party::{Buffer, Result};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The most points of a side that are matched exactly. The time is at worst cubic in them.
const MAX_EXACT: usize = 2048;
/// Of more, the nearest are paired one by one until so many are left.
const CORE: usize = 512;
/// Past [`CORE`] points, the most coordinates to compare for an exact matching.
const MAX_EXACT_WORK: usize = 1 << 29;
/// A point whose nearest is taken makes do with one that is so much farther, out of its turn.
const LENIENCE: f64 = 1.25;

/// When to stop pairing points off.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The swaps to aim for.
    pub outliers: usize,
    /// A pair that costs no more than this stays.
    pub noise: f64,
    /// One that costs more than this is swapped, up to twice the outliers.
    pub outlying: f64,
}

impl Limits {
    /// Whether to add a pair of this `cost`, while the larger side has `open` points without one.
    fn pairs(self, open: usize, cost: f64) -> bool {
        cost <= self.noise
            || open > self.outliers && cost <= self.outlying
            || open > 2 * self.outliers
    }
}

/// The points that differ, once each that both sides have is taken out.
pub struct Sides {
    pub metric: Metric,
    pub left: Points,
    pub right: Points,
    /// For each of `left`, the distance to the nearest of `right`, and its row.
    pub nearest: Buffer<(f64, u32)>,
}

pub struct Swaps {
    pub dropped: Points,
    pub added: Points,
    /// The total distance of the pairs that stay.
    pub kept: f64,
    /// The most that one of those pairs cost.
    pub longest_kept: f64,
    /// The swaps lower the distance between the [`Sides`] by at least this.
    pub gain: f64,
    /// The most that one swap is known to be worth.
    pub longest: f64,
}

/// The rows of each side that have no pair yet, and what the pairs have cost.
struct Open {
    rows: [Buffer<bool>; 2],
    cost: f64,
    longest: f64,
}

fn open_rows(open: &[bool]) -> impl Iterator<Item = usize> {
    (0..open.len()).filter(|&row| open[row])
}

impl Sides {
    pub fn new(metric: Metric, left: &Points, right: &Points) -> Result<Self> {
        let context = &left.context;
        let order = |side| context.sorted(EXACT.hashes(side)?.iter().copied().zip(0u32..));
        let (ours, theirs) = (order(left)?, order(right)?);
        let mut open = [left, right].map(|_| context.buffer());
        open[0].resize(left.len(), true)?;
        open[1].resize(right.len(), true)?;
        let mut theirs = theirs.iter().peekable();
        for (step, &(hash, row)) in ours.iter().enumerate() {
            context.tick(step);
            while theirs.next_if(|other| other.0 < hash).is_some() {}
            if let Some(&(_, other)) = theirs.next_if(|other| other.0 == hash) {
                (open[0][row as usize], open[1][other as usize]) = (false, false);
            }
        }
        let left = left.select(open_rows(&open[0]))?;
        let right = right.select(open_rows(&open[1]))?;
        Ok(Self {
            metric,
            nearest: gaps(metric, &left, &right)?,
            left,
            right,
        })
    }

    pub fn most(&self) -> usize {
        self.left.len().max(self.right.len())
    }

    /// Pairs points off within `limits`. It stops adding up the gain once that is above `wanted`.
    pub fn swaps(&self, limits: Limits, wanted: f64) -> Result<Swaps> {
        let (context, core) = (&self.left.context, self.core());
        let open = self.pair_nearest(limits, core)?;
        let mut swaps = Swaps {
            dropped: self.left.select(open_rows(&open.rows[0]))?,
            added: self.right.select(open_rows(&open.rows[1]))?,
            kept: open.cost,
            longest_kept: open.longest,
            // By the triangle inequality, those pairs bring the rest no more than their cost closer.
            gain: -2.0 * open.cost,
            longest: 0.0,
        };
        let (left, right) = (&swaps.dropped, &swaps.added);
        let most = left.len().max(right.len());
        if most > core {
            let (fewer, more) = match left.len() <= right.len() {
                true => (left, right),
                false => (right, left),
            };
            for &(gap, _) in gaps(self.metric, fewer, more)?.iter() {
                (swaps.gain, swaps.longest) = (swaps.gain + gap, swaps.longest.max(gap));
            }
            return Ok(swaps);
        }

        let mut costs = context.buffer();
        costs.reserve(left.len() * right.len())?;
        for row in 0..left.len() {
            context.poll();
            let cost = |column| self.metric.distance(left.point(row), right.point(column));
            costs.extend((0..right.len()).map(cost))?;
        }
        let (mut matching, mut pairs) = (Matching::new(context, &costs, right.len()), 0);
        while let Some(cost) = matching.grow(|cost| limits.pairs(most - pairs, cost)) {
            (swaps.kept, swaps.longest_kept) = (swaps.kept + cost, swaps.longest_kept.max(cost));
            pairs += 1;
        }
        let dropped = left.select((0..left.len()).filter(|&row| !matching.has_row(row)))?;
        let added = right.select((0..right.len()).filter(|&row| !matching.has_column(row)))?;
        while swaps.gain <= wanted
            && let Some(cost) = matching.grow(|_| true)
        {
            (swaps.gain, swaps.longest) = (swaps.gain + cost, cost);
        }
        Ok(Swaps {
            dropped,
            added,
            ..swaps
        })
    }

    /// How many points of a side to match exactly, in the time and memory that there is.
    fn core(&self) -> usize {
        let most = self.most();
        let is_quick = most <= MAX_EXACT && most * most * self.left.dimensions() <= MAX_EXACT_WORK;
        let mut core = if is_quick { most } else { CORE.min(most) };
        let bytes = |core: usize| 16 * core * (core + 2 * self.left.dimensions());
        while core > 1 && self.left.context.charge(bytes(core)).is_err() {
            core /= 2;
        }
        core
    }

    /// Pairs the nearest points first, within `limits`, until no side has over `core` left.
    fn pair_nearest(&self, limits: Limits, core: usize) -> Result<Open> {
        let (context, right) = (&self.left.context, &self.right);
        let mut open = Open {
            rows: [
                context.filled(self.left.len(), true)?,
                context.filled(right.len(), true)?,
            ],
            cost: 0.0,
            longest: 0.0,
        };
        let waiting = self.nearest.iter().zip(0u32..);
        let waiting = waiting.map(|(&(gap, column), row)| Reverse((gap.to_bits(), row, column)));
        let (waiting, _charge) = context.collect(waiting)?.into_parts();
        let mut waiting = BinaryHeap::from(waiting);
        let mut tree = Tree::new(right, self.metric, self.left.len())?;
        let (mut pairs, mut step) = (0, 0);
        while self.most() - pairs > core
            && pairs < right.len()
            && let Some(Reverse((gap, row, mut column))) = waiting.pop()
        {
            step += 1;
            context.tick(step);
            let mut gap = f64::from_bits(gap);
            let allowed = |gap| limits.pairs(self.most() - pairs, gap);
            if !allowed(gap) {
                break;
            }
            let [rows, columns] = &mut open.rows;
            if !columns[column as usize] {
                let turn = LENIENCE * gap;
                (gap, column) = tree.nearest(self.left.point(row as usize), |row| columns[row]);
                if gap > turn || !allowed(gap) {
                    waiting.push(Reverse((gap.to_bits(), row, column)));
                    continue;
                }
            }
            (rows[row as usize], columns[column as usize]) = (false, false);
            (open.cost, open.longest) = (open.cost + gap, open.longest.max(gap));
            tree.take(column as usize)?;
            pairs += 1;
        }
        Ok(open)
    }
}
