//! Telling the outliers from the noise, among the points that a level lists.
//!
//! A level also lists near pairs that a cell's edge happened to part. Swapping those would gain
//! nothing, so they are matched with each other and left as they are.

use super::{Alignment, Outliers};
use crate::nearest::Tree;
use crate::{Metric, Points, matching};
use sketchdiff_party::{Buffer, Result};

/// A pair nearer than this share of the level's scale was parted by chance.
const NOISE: f64 = 1.0 / 16.0;
/// A point this many times the scale from the other side's is an outlier, even one too many.
const OUTLYING: f64 = 4.0;

impl Outliers {
    /// Keeps the `left` and `right` points whose exchange leaves the cheapest matching of the rest:
    /// at most the outliers on a side, or up to twice as many if they are plainly outlying.
    pub(crate) fn choose(self, left: Points, right: Points, resolution: f64) -> Result<Alignment> {
        let (mut left, mut right) = cancel(self.metric, &left, &right, NOISE * resolution)?;
        let most = left.len().max(right.len());
        if most > self.count {
            let mut left_gaps = gaps(self.metric, &left, &right)?;
            let mut right_gaps = gaps(self.metric, &right, &left)?;
            // Exact keys give no scale, so there the gaps are set against the middle one.
            let scale = match resolution > 0.0 || most <= 2 * self.count {
                true => resolution,
                false => f64::from_bits(right_gaps.get(right.len() / 2).map_or(0, |gap| gap.0)),
            };
            let outlying = |gaps: &[(u64, u32)]| {
                let beyond = |gap: &&(u64, u32)| f64::from_bits(gap.0) > OUTLYING * scale;
                gaps.iter().filter(beyond).count()
            };
            let swaps = outlying(&left_gaps).max(outlying(&right_gaps));
            let pairs = most - swaps.clamp(self.count, 2 * self.count);
            let pairs = pairs.min(left.len()).min(right.len());
            (left, right) = if most <= matching::MAX_SIDE {
                unmatched(self.metric, &left, &right, pairs)?
            } else {
                (
                    farthest(&left, &mut left_gaps[pairs..])?,
                    farthest(&right, &mut right_gaps[pairs..])?,
                )
            };
        }
        Ok(Alignment {
            dropped: left,
            added: right,
            resolution,
        })
    }
}

/// Takes out pairs that are within `radius`.
fn cancel(metric: Metric, left: &Points, right: &Points, radius: f64) -> Result<(Points, Points)> {
    let mut free = left.context.filled(left.len(), true)?;
    let mut tree = Tree::new(left, metric, right.len())?;
    let right = right.select((0..right.len()).filter(|&row| {
        let partner = tree.any_within(right.point(row), radius, |row| free[row]);
        partner.inspect(|&partner| free[partner] = false).is_none()
    }))?;
    Ok((
        left.select((0..left.len()).filter(|&row| free[row]))?,
        right,
    ))
}

/// The bits of each row's distance to the nearest of `others`, with the row, in ascending order.
fn gaps(metric: Metric, points: &Points, others: &Points) -> Result<Buffer<(u64, u32)>> {
    let mut tree = Tree::new(others, metric, points.len())?;
    let gap = |row| (tree.distance(points.point(row)).to_bits(), row as u32);
    points.context.sorted((0..points.len()).map(gap))
}

fn farthest(points: &Points, gaps: &mut [(u64, u32)]) -> Result<Points> {
    gaps.iter_mut().for_each(|gap| gap.0 = 0);
    points.context.sort(gaps);
    points.select(gaps.iter().map(|gap| gap.1 as usize))
}

/// The points that the cheapest matching of so many `pairs` leaves out.
fn unmatched(
    metric: Metric,
    left: &Points,
    right: &Points,
    pairs: usize,
) -> Result<(Points, Points)> {
    let cells = (0..left.len()).flat_map(|row| (0..right.len()).map(move |column| (row, column)));
    let costs = cells.map(|(row, column)| metric.distance(left.point(row), right.point(column)));
    let costs = left.context.collect(costs)?;
    let partners = matching::cheapest(&left.context, &costs, right.len(), pairs);
    Ok((
        left.select((0..left.len()).filter(|&row| !partners.contains(&Some(row))))?,
        right.select((0..right.len()).filter(|&column| partners[column].is_none()))?,
    ))
}
