//! Telling the outliers from the noise, and withholding swaps that cannot be shown to help.
//!
//! Even true outliers may be better left alone: where noise is as long as the gaps between points,
//! they take part in the cheapest matching of the rest.

use super::level::{Level, MAX_LEVEL};
use super::swaps::{Limits, Sides, Swaps};
use super::{Alignment, Outliers};
use crate::Points;
use crate::family::{Draw, exponent};
use crate::nearest::gaps;
use sketchdiff_party::{Buffer, Context, Result};

/// A pair nearer than this share of a level's scale was parted by chance.
const CHANCE: f64 = 1.0 / 16.0;
/// A move stands out once it is this many times a scale or an error.
const OUTLYING: f64 = 4.0;
/// A level parts a pair with a chance of about 0.8 times its distance over the scale, and lists
/// two points for it. So each listed point stands for this many scales of noise.
const NOISE_PER_POINT: f64 = 0.625;
/// Far more than the relative rounding error of a sum of distances.
const ROUNDING: f64 = 1e-7;

/// The points that a level lists. They include near pairs that a cell's edge happened to part.
pub struct Listed {
    pub left: Points,
    pub right: Points,
    pub scale: f64,
    /// The most that a point of `right` is off by. It is `None` if they are the table's own.
    pub error: Option<f64>,
}

/// The distances from one side's points to the other side's nearest.
struct Gaps {
    /// The bits of those of the points that differ, in ascending order.
    ascending: Buffer<u64>,
    /// How many more points both sides have.
    shared: usize,
}

impl Gaps {
    fn new(context: &Context, nearest: &[(f64, u32)], points: usize) -> Result<Self> {
        Ok(Self {
            ascending: context.sorted(nearest.iter().map(|gap| gap.0.to_bits()))?,
            shared: points - nearest.len(),
        })
    }

    /// The gap of this rank among the points that differ.
    fn get(&self, rank: usize) -> f64 {
        f64::from_bits(self.ascending.get(rank).copied().unwrap_or(0))
    }

    fn sum(&self) -> f64 {
        self.ascending.iter().copied().map(f64::from_bits).sum()
    }

    /// The distance that noise hardly reaches, from the median and the upper quartile of all
    /// points. For normal noise it is about four standard deviations or more.
    fn unusual(&self) -> f64 {
        let [median, quartile] = [2, 3].map(|quarters| {
            let rank = quarters * (self.shared + self.ascending.len()) / 4;
            rank.checked_sub(self.shared)
                .map_or(0.0, |rank| self.get(rank))
        });
        (10.0 * (quartile - median)).clamp(2.0 * median, 8.0 * median)
    }
}

impl Outliers {
    /// Chooses among all points that differ. `shared` more are on both sides.
    pub(crate) fn choose_among_all(
        self,
        left: &Points,
        right: &Points,
        shared: usize,
    ) -> Result<Alignment> {
        let sides = Sides::new(self.metric, left, right)?;
        let ours = Gaps::new(&left.context, &sides.nearest, left.len() + shared)?;
        let theirs = gaps(self.metric, &sides.right, &sides.left)?;
        let theirs = Gaps::new(&left.context, &theirs, right.len() + shared)?;
        // So few points tell nothing of what is usual. Where rounding has piled one side's points
        // up, only the other's gaps show the noise.
        let noise = match left.len() + right.len() <= self.most_pairs() {
            true => 0.0,
            false => ours.unusual().max(theirs.unusual()),
        };
        let outlying = match sides.most() <= 2 * self.count {
            true => 0.0,
            false => {
                OUTLYING
                    * ours
                        .get(sides.left.len() / 2)
                        .max(theirs.get(sides.right.len() / 2))
            }
        };
        let swaps = sides.swaps(self.limits(noise, outlying), 0.0)?;

        // No matching is cheaper than giving each point of the smaller side its nearest.
        let beats = |gaps: &Gaps| gaps.sum() > swaps.kept * (1.0 + ROUNDING);
        let helps = swaps.gain > 0.0
            || swaps.is_forced()
            || left.len() <= right.len() && beats(&ours)
            || right.len() <= left.len() && beats(&theirs);
        swaps.into_alignment(&sides, helps, noise)
    }

    /// Chooses among the points that a level of `own` and the right lists. It also says whether the
    /// other points could show more swaps to help.
    pub(crate) fn choose_among(self, own: &Points, listed: &Listed) -> Result<(Alignment, bool)> {
        let (scale, points) = (listed.scale, listed.left.len() + listed.right.len());
        let unseen = NOISE_PER_POINT * scale * points as f64;
        // The unlisted pairs can bring the listed ones closer by their own distance, and by the
        // same again no longer do so. A listed value's error can take half of its swap's gain.
        let (noise, wanted) = match listed.error {
            None => (OUTLYING * scale, 2.0 * unseen),
            Some(0.0) => (CHANCE * scale, 0.0),
            Some(error) => ((OUTLYING * error).max(CHANCE * scale), 4.0 * unseen),
        };
        let sides = Sides::new(self.metric, &listed.left, &listed.right)?;
        let swaps = sides.swaps(self.limits(noise, OUTLYING * scale), wanted)?;
        let helps = swaps.gain > wanted
            || swaps.is_forced()
            || swaps.gain > wanted * self.crowded_share(own, unseen)?;
        let is_short = swaps.dropped.len().max(swaps.added.len()) < self.count;
        // A level that is as coarse as the data is wide may list none of the moves.
        let may_hide = || swaps.longest_kept > CHANCE * scale || OUTLYING * noise > self.width(own);
        let is_in_doubt = !helps || is_short && may_hide();
        let alignment = swaps.into_alignment(&sides, helps, noise.max(scale))?;
        Ok((alignment, is_in_doubt))
    }

    fn limits(self, noise: f64, outlying: f64) -> Limits {
        Limits {
            outliers: self.count,
            noise,
            outlying,
        }
    }

    /// The median distance of a few pairs of `own`, or infinity if it has no points.
    fn width(self, own: &Points) -> f64 {
        if own.is_empty() {
            return f64::INFINITY;
        }
        let mut draw = Draw::new(own.context.subkey(*b"width   ", 0));
        let mut any = || own.point(draw.below(own.len()));
        let mut distances = [(); 31].map(|()| self.metric.distance(any(), any()));
        distances.sort_by(f64::total_cmp);
        distances[distances.len() / 2]
    }

    /// The share of `own` that has a neighbour within some times its share of the `noise`. Only
    /// their noise can serve another pair, since a detour by any other costs more than it saves.
    fn crowded_share(self, own: &Points, noise: f64) -> Result<f64> {
        let reach = noise / own.len() as f64 / CHANCE;
        let level = Level {
            metric: self.metric,
            number: (exponent(reach) + 1).clamp(-MAX_LEVEL, MAX_LEVEL),
        };
        let mut keys = level.hashes(own)?;
        own.context.sort(&mut keys);
        let alone = keys.chunk_by(|a, b| a == b).filter(|run| run.len() == 1);
        Ok(1.0 - alone.count() as f64 / own.len() as f64)
    }
}

impl Swaps {
    /// Whether they only make the counts equal.
    fn is_forced(&self) -> bool {
        self.dropped.is_empty() || self.added.is_empty()
    }

    /// All of the swaps if that `helps`, and otherwise only what makes the counts equal.
    fn into_alignment(self, sides: &Sides, helps: bool, noise: f64) -> Result<Alignment> {
        if helps {
            return Ok(Alignment {
                dropped: self.dropped,
                added: self.added,
                resolution: noise,
            });
        }
        let surplus = |points: &Points, rivals: &Points, others: &Points| {
            let count = points.len().saturating_sub(rivals.len());
            if count == 0 {
                return points.select([]);
            }
            let gaps = gaps(sides.metric, points, others)?;
            let order = gaps.iter().map(|gap| gap.0.to_bits()).zip(0..);
            let order = points.context.sorted(order)?;
            points.select(order.iter().rev().take(count).map(|entry| entry.1))
        };
        Ok(Alignment {
            dropped: surplus(&self.dropped, &self.added, &sides.right)?,
            added: surplus(&self.added, &self.dropped, &sides.left)?,
            resolution: noise.max(self.longest),
        })
    }
}
