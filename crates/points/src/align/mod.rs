//! The earth mover's protocol (Algorithm 1) over a live connection.
//!
//! A *level* hashes points to keys, so that points much nearer than its scale share one. The left
//! searches for the finest level at which few keys differ, and lists that level's robust IBLT. Each
//! side then picks its own points nearest to the listed values, so the points that the left adds
//! are the right's exactly. Where a table would cost too much of a copy, or cannot show that its
//! swaps help, the left fetches all points instead.

mod ask;
mod choose;
mod level;
mod pick;
mod size_estimate;
mod swaps;

pub use ask::align_points;
pub(crate) use choose::Listed;
pub(crate) use level::{Level, answer_pick, answer_size_estimate, answer_table, level_family};
pub(crate) use pick::pick;

use crate::{Metric, Points};
use sketchdiff_party::{Error, ErrorKind, Result};

pub(crate) const MAX_OUTLIERS: u32 = 1_000_000;

/// How many points of a side may have no near partner (the paper's k), and under what metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outliers {
    metric: Metric,
    count: usize,
}

impl Outliers {
    /// Fails unless `count` is from 1 to 1,000,000.
    pub fn new(metric: Metric, count: i64) -> Result<Self> {
        if !(1..=MAX_OUTLIERS.into()).contains(&count) {
            let message = format!("outliers must be from 1 to {MAX_OUTLIERS}, not {count}");
            return Err(Error::new(ErrorKind::Parameter, message));
        }
        let count = count as usize;
        Ok(Self { metric, count })
    }

    /// The most pairs that a live level may list. The paper allows a third as many.
    fn most_pairs(self) -> usize {
        12 * self.count + 64
    }

    /// The paper needs equal counts. Here a side's extra points count among the outliers.
    pub(crate) fn check_counts(self, left: usize, right: i64) -> Result<()> {
        if right.abs_diff(left as i64) <= self.count as u64 {
            return Ok(());
        }
        let message = format!(
            "the left has {left} points and the right has {right}: \
             the counts may differ by at most outliers, which is {}",
            self.count
        );
        Err(Error::new(ErrorKind::Input, message)
            .with_hint("Raise outliers, or use far_points, which takes any counts."))
    }
}

/// The change that brings the left closer to the right, and leaves it with as many points.
#[non_exhaustive]
pub struct Alignment {
    /// The left's points to remove.
    pub dropped: Points,
    /// The right's points to add.
    pub added: Points,
    /// A point that moved by less than about this may have been taken for noise, or its swap could
    /// not be shown to help. It is zero if the points were compared exactly.
    pub resolution: f64,
}
