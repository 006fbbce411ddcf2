//! Exact nearest neighbours under any metric, by Yianilos's vantage-point tree.

use crate::points::Point;
use crate::{Metric, Points};
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sketches::hash::{scale, split_mix};

const MIN_LEAF: usize = 8;
/// Far more than the relative rounding error of a distance.
const SLACK: f64 = 1e-9;
/// Distances measured between two polls.
const POLL_EVERY: usize = 1 << 9;

/// A node is a run of `order`: its vantage point and radius, the nearer half, then the farther.
pub struct Tree<'a> {
    points: &'a Points,
    metric: Metric,
    order: Buffer<(f64, u32)>,
    /// Once a row has been taken: each row's place in `order`, and how many are taken of the run
    /// that starts at each place.
    taken: Buffer<(u32, u32)>,
    leaf: usize,
    /// The runs that a search has yet to visit, each with a distance that none of it is within.
    pending: Vec<(usize, usize, f64)>,
    measured: usize,
}

fn middle(start: usize, end: usize) -> usize {
    (start + 1).midpoint(end)
}

impl<'a> Tree<'a> {
    /// Builds only as deep as pays for so many `searches`.
    pub fn new(points: &'a Points, metric: Metric, searches: usize) -> Result<Self> {
        let rows = (0..points.len() as u32).map(|row| (0.0, row));
        let mut tree = Self {
            points,
            metric,
            order: points.context.collect(rows)?,
            taken: points.context.buffer(),
            leaf: (4 * points.len() / searches.max(1)).max(MIN_LEAF),
            pending: Vec::new(),
            measured: 0,
        };
        let mut runs = vec![(0, points.len())];
        while let Some((start, end)) = runs.pop() {
            if end - start > tree.leaf {
                tree.split(start, end);
                runs.extend([(start + 1, middle(start, end)), (middle(start, end), end)]);
            }
        }
        Ok(tree)
    }

    fn split(&mut self, start: usize, end: usize) {
        let chosen = scale(split_mix(start as u64, end as u64), end - start);
        self.order.swap(start, start + chosen);
        let vantage = self.points.point(self.order[start].1 as usize);
        for at in start + 1..end {
            self.order[at].0 = self.measure(vantage, at, f64::INFINITY);
        }
        let (others, half) = (&mut self.order[start + 1..end], (end - start - 1) / 2);
        let (_, median, _) = others.select_nth_unstable_by_key(half, |entry| entry.0.to_bits());
        self.order[start].0 = median.0;
    }

    #[inline]
    fn measure(&mut self, from: Point, at: usize, limit: f64) -> f64 {
        self.measured += 1;
        if self.measured.is_multiple_of(POLL_EVERY) {
            self.points.context.poll();
        }
        let point = self.points.point(self.order[at].1 as usize);
        self.metric.distance_within(from, point, limit)
    }

    /// Shows `found` the rows within `radius`, likely ones first. It returns the radius to go on
    /// with, or nothing to stop.
    fn search(
        &mut self,
        query: Point,
        mut radius: f64,
        mut found: impl FnMut(usize, f64) -> Option<f64>,
    ) -> Option<()> {
        self.pending.clear();
        self.pending.push((0, self.order.len(), 0.0));
        while let Some((start, end, least)) = self.pending.pop() {
            let taken = self.taken.get(start).map_or(0, |entry| entry.1 as usize);
            if least > radius || taken == end - start {
                continue;
            }
            if end - start <= self.leaf {
                for at in start..end {
                    let distance = self.measure(query, at, radius);
                    if distance <= radius {
                        radius = found(self.order[at].1 as usize, distance)?;
                    }
                }
                continue;
            }
            let (split, row) = self.order[start];
            let distance = self.measure(query, start, f64::INFINITY);
            if distance <= radius {
                radius = found(row as usize, distance)?;
            }
            let beyond = ((distance - split).abs() - SLACK * (distance + split)).max(least);
            let (inner, outer) = ((start + 1, middle(start, end)), (middle(start, end), end));
            let (first, second) = match distance < split {
                true => (inner, outer),
                false => (outer, inner),
            };
            self.pending
                .extend([(second.0, second.1, beyond), (first.0, first.1, least)]);
        }
        Some(())
    }

    /// Some row within `radius` of `query` that is `usable`.
    pub fn any_within(
        &mut self,
        query: Point,
        radius: f64,
        usable: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let mut hit = None;
        self.search(query, radius, |row, _| {
            hit = Some(row).filter(|&row| usable(row));
            hit.is_none().then_some(radius)
        });
        hit
    }

    /// Notes, once, that `row` will never be usable again. Searches skip runs of only such rows.
    pub fn take(&mut self, row: usize) -> Result<()> {
        if self.taken.is_empty() {
            self.taken.resize(self.order.len(), (0, 0))?;
            for (at, entry) in self.order.iter().enumerate() {
                self.points.context.tick(at);
                self.taken[entry.1 as usize].0 = at as u32;
            }
        }
        let (at, mut start, mut end) = (self.taken[row].0 as usize, 0, self.order.len());
        loop {
            self.taken[start].1 += 1;
            if at == start || end - start <= self.leaf {
                return Ok(());
            }
            (start, end) = match middle(start, end) {
                middle if at < middle => (start + 1, middle),
                middle => (middle, end),
            };
        }
    }

    /// The distance to the nearest row that is `usable`, to eight digits, and that row. With none,
    /// the distance is infinite.
    pub fn nearest(&mut self, query: Point, usable: impl Fn(usize) -> bool) -> (f64, u32) {
        let mut best = (f64::INFINITY, 0);
        self.search(query, best.0, |row, distance| {
            if usable(row) {
                best = (distance, row as u32);
            }
            // Looking only for nearer rows passes over a point's many copies.
            (best.0 > 0.0).then_some(best.0 * (1.0 - 4.0 * SLACK))
        });
        best
    }
}

/// For each of `points`, the distance to the nearest of `others`, and its row.
pub fn gaps(metric: Metric, points: &Points, others: &Points) -> Result<Buffer<(f64, u32)>> {
    let mut tree = Tree::new(others, metric, points.len())?;
    let gap = |row| tree.nearest(points.point(row), |_| true);
    points.context.collect((0..points.len()).map(gap))
}
