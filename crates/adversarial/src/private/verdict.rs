//! What the compared cells say about the difference (section 6).

use super::Plan;
use super::message::{self, Kind};
use crate::estimate::jaccard;
use crate::graph::divergence;
use crate::{Cells, Error, Estimate, Result};
use sketchdiff_sketches::Error as SketchError;

/// The outcome of an exchange.
#[derive(Debug, Clone, PartialEq)]
pub struct Verdict {
    pub(super) plan: Plan,
    /// The compared cells that differ at each level, from the top (the paper's dᵢ).
    pub(super) differing: Vec<u32>,
    pub(super) counts: [i64; 2],
    pub(super) digests_agree: bool,
}

/// The share furthest from `seen`, towards `limit`, whose divergence from it is within `allowed`.
fn furthest(seen: f64, mut limit: f64, allowed: f64) -> f64 {
    let mut within = seen;
    for _ in 0..60 {
        let middle = (within + limit) / 2.0;
        if divergence(seen, middle) <= allowed {
            within = middle;
        } else {
            limit = middle;
        }
    }
    limit
}

impl Verdict {
    /// Always true for equal multisets. For others, both the cells and the digest would have to fail.
    pub fn equal(&self) -> bool {
        self.digests_agree && self.cells_agree()
    }

    pub(super) fn cells_agree(&self) -> bool {
        self.differing.iter().all(|&cells| cells == 0)
    }

    /// The net numbers of values on the side that offered and on the side that answered. Sketches
    /// of weights give 0.
    pub fn counts(&self) -> [i64; 2] {
        self.counts
    }

    /// The size of the difference, or [`Error::BoundExceeded`] if it shows itself to be past the bound.
    pub fn estimate(&self) -> Result<Estimate> {
        if self.equal() {
            return Ok(Estimate::SAME);
        }
        let (low, likely, high) = self.range();
        let total = self.counts[0] as f64 + self.counts[1] as f64;
        let max_difference = self.plan.max_difference;
        if self.cells_agree() || low > max_difference {
            // Nothing here limits the difference from above, except the number of rows.
            let needed = (total as u64).max(2 * max_difference).max(2 * low);
            return Err(Error::BoundExceeded {
                max_difference,
                needed,
            });
        }
        // Within the bound, `high` would never need to pass it. It may, so that an honest
        // difference which is slightly too large is still inside the range.
        let is_counted = self.plan.cells() != Cells::Weights;
        let is_within = total <= max_difference as f64 && self.counts.iter().all(|&n| n >= 0);
        let most = if is_counted && is_within {
            max_difference
        } else {
            u64::MAX
        };
        let high = high.min(most).max(low);
        let estimate = (likely.round() as u64).clamp(low, high);
        let surplus = estimate.max(self.counts[0].abs_diff(self.counts[1]));
        Ok(Estimate {
            estimate,
            low,
            high,
            jaccard: is_counted.then(|| jaccard(total, surplus as f64)),
        })
    }

    /// A lower bound, a likely value and an upper bound, given that something differs.
    ///
    /// With B cells a part, d elements make at most the share d/B of the cells differ. They make
    /// at least `clear`·d/B differ if d is within the level's capacity, which the level above
    /// must have shown.
    pub(super) fn range(&self) -> (u64, f64, u64) {
        let (mut low, mut likely, mut high) = (1, 0.0, None);
        for ((layer, level), &differing) in self.plan.all_levels().zip(&self.differing) {
            let cells = (1u64 << level.bits) as f64;
            let seen = f64::from(differing) / layer.samples as f64;
            let allowed = self.plan.confidence() / layer.samples as f64;
            low = low.max((furthest(seen, 0.0, allowed) * cells).ceil() as u64);
            if high.is_none_or(|high| high <= level.capacity) {
                let most = (furthest(seen, 1.0, allowed) * cells / layer.clear) as u64;
                high = Some(high.map_or(most, |high| most.min(high)));
                // Elements that nobody chose fall into cells at random, where two cancel in a bit.
                let scale = if self.plan.cells() == Cells::Bits {
                    2.0
                } else {
                    1.0
                };
                likely = libm::log1p(-(scale * seen).min(0.99)) / libm::log1p(-scale / cells);
            }
        }
        (low, likely, high.unwrap_or(u64::MAX))
    }

    /// The third message, for the site that answered or for a driver.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = message::start(Kind::Verdict);
        self.plan.write(&mut out);
        out.extend(self.counts.iter().flat_map(|count| count.to_le_bytes()));
        out.push(self.digests_agree.into());
        message::put_counters(&mut out, &self.differing);
        message::seal(out)
    }

    /// Reads and checks what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = message::open(bytes, Kind::Verdict)?;
        let plan = Plan::read(&mut reader)?;
        let counts = [reader.i64()?, reader.i64()?];
        let digests_agree = reader.u8()?;
        let mut differing = vec![0; plan.all_levels().count()];
        message::read_counters(&mut reader, &mut differing)?;
        reader.finish()?;
        let too_many = (plan.all_levels().zip(&differing))
            .any(|((layer, _), &cells)| u64::from(cells) > layer.samples);
        if digests_agree > 1 || too_many {
            return Err(SketchError::damaged("the verdict does not fit its parameters").into());
        }
        Ok(Self {
            plan,
            differing,
            counts,
            digests_agree: digests_agree == 1,
        })
    }
}
