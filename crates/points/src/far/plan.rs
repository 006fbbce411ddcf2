//! Deriving a round's hashes from the user's distances. Only the left does this, and it sends
//! the outcome, so the platform's logarithms do no harm here.

use super::Gap;
use super::keys::{ENTRY_BITS, KeyShape, MAX_ENTRIES, PER_WORD};
use crate::Metric;
use crate::family::Family;
use std::f64::consts::{FRAC_2_SQRT_PI, SQRT_2};

/// The most chance that one round takes a given far point for a near one.
const MISS: f64 = 1.0 / (1u64 << 30) as f64;
/// Narrows a grid by more than rounding can widen its cells.
const NARROWING: f64 = 1.0 - 1.0 / 512.0;
/// The width of a projection's cells over `far`. About here they part the fewest near points.
const PROJECTION_WIDTH: f64 = 1.5;
/// The chance that two entries are equal though their cells are not.
const ACCIDENT: f64 = 1.0 / (1 << ENTRY_BITS) as f64;

/// A family, and the chance that it joins two points at `near` (p₁) and beyond `far` (p₂).
#[derive(Debug, Clone, Copy)]
struct Sensitivity {
    family: Family,
    near: f64,
    far: f64,
}

/// The chance that one projection joins two points whose distance is 1 / `ratio` of its width.
fn projection_joins(ratio: f64) -> f64 {
    let lost = FRAC_2_SQRT_PI / SQRT_2 / ratio * -(-ratio * ratio / 2.0).exp_m1();
    libm::erf(ratio / SQRT_2) - lost
}

impl Gap {
    /// The metric's own family, made to join far points with a chance of at most `chance`.
    fn general(self, dimensions: usize, chance: f64) -> Sensitivity {
        match self.metric {
            Metric::L1 => {
                let width = self.far / -chance.ln();
                self.grid(dimensions, width, chance)
            }
            Metric::L2 => {
                let each = projection_joins(PROJECTION_WIDTH);
                let count = (chance.ln() / each.ln()).ceil();
                let width = PROJECTION_WIDTH * self.far * NARROWING;
                Sensitivity {
                    family: Family::Projections {
                        width,
                        count: count as usize,
                    },
                    near: projection_joins(width / self.near).powf(count),
                    far: each.powf(count),
                }
            }
            Metric::Hamming => {
                let (mut count, mut near) = (0, 1.0);
                let mut far = f64::from(self.far < dimensions as f64);
                while far > chance {
                    let undrawn = (dimensions - count) as f64;
                    near *= 1.0 - self.near.floor() / undrawn;
                    far *= 1.0 - (self.far.floor() + 1.0) / undrawn;
                    count += 1;
                }
                let family = Family::Sample { count };
                Sensitivity { family, near, far }
            }
        }
    }

    fn grid(self, dimensions: usize, width: f64, far: f64) -> Sensitivity {
        let (width, dimensions) = (width * NARROWING, dimensions as f64);
        // Noise is taken to be spread over the coordinates, as that of rounding is.
        let each = match self.metric {
            Metric::L2 => self.near * 0.8 / dimensions.sqrt(),
            _ => self.near / dimensions,
        };
        Sensitivity {
            family: Family::Grid { width },
            near: (1.0 - each / width).max(0.0).powf(dimensions),
            far,
        }
    }

    /// The grid of Theorem 4.5, whose cells are too small to hold two far points.
    fn low_dimension(self, dimensions: usize) -> Option<Sensitivity> {
        let diagonal = match self.metric {
            Metric::L1 => dimensions as f64,
            Metric::L2 => (dimensions as f64).sqrt(),
            Metric::Hamming => return None,
        };
        Some(self.grid(dimensions, self.far / diagonal, 0.0))
    }
}

/// The keys of a round, and how they are compared.
#[derive(Debug, Clone, Copy)]
pub struct Plan {
    pub shape: KeyShape,
    /// Keys match if this many of their entries do.
    pub threshold: usize,
    /// The chance that an entry of two near points is the same.
    pub agreement: f64,
}

impl Plan {
    /// Keys of one entry, by the low-dimension grid or the general family: whichever joins more
    /// near points. A far point is kept apart from each of `left` points.
    pub fn single(gap: Gap, dimensions: usize, left: usize) -> Self {
        let both = |gap: Gap| {
            let general = gap.general(dimensions, MISS / left as f64);
            [gap.low_dimension(dimensions).unwrap_or(general), general]
        };
        // They are judged at a small noise, where they differ most in cost. `near` may be zero, or
        // so large that neither joins anything.
        let near = gap.far / 1000.0;
        let [grid, general] = both(Gap { near, ..gap });
        let odds = both(gap)[usize::from(grid.near < general.near)];
        Self {
            shape: KeyShape {
                family: odds.family,
                entries: 1,
            },
            threshold: 1,
            agreement: odds.near,
        }
    }

    /// The keys of Theorem 4.2, whose many entries each join far points about half the time, if
    /// some length of them costs clearly less than the points do.
    pub fn voting(gap: Gap, dimensions: usize, left: usize, point_bytes: usize) -> Option<Self> {
        let mut best = (0.75 * point_bytes as f64, None);
        for chance in [0.51, 0.26] {
            let odds = gap.general(dimensions, chance);
            let [near, far] = [odds.near, odds.far].map(|odds| odds + (1.0 - odds) * ACCIDENT);
            for entries in (PER_WORD..=MAX_ENTRIES).step_by(PER_WORD) {
                let far_tail = tail(entries, far);
                let safe = far_tail.iter().position(|&sum| sum <= MISS / left as f64);
                let Some(threshold) = safe else { continue };
                let unmatched = 1.0 - tail(entries, near)[threshold];
                let cost = (entries * ENTRY_BITS / 8) as f64 + unmatched * point_bytes as f64;
                if cost < best.0 {
                    let family = odds.family;
                    let plan = Self {
                        shape: KeyShape { family, entries },
                        threshold,
                        agreement: near,
                    };
                    best = (cost, Some(plan));
                }
            }
        }
        best.1
    }
}

/// For each number, the chance of at least so many successes in `trials`.
fn tail(trials: usize, chance: f64) -> Vec<f64> {
    let chance = chance.min(1.0 - 1e-12);
    let (mut sums, mut sum) = (vec![0.0; trials + 1], 0.0);
    let mut log_term = trials as f64 * chance.ln();
    for successes in (0..=trials).rev() {
        sum += log_term.exp();
        sums[successes] = sum;
        let ways = successes as f64 / (trials - successes + 1) as f64;
        log_term += (ways * (1.0 - chance) / chance).ln();
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use sketchdiff_sketches::hash::Key;

    /// The share of functions that join the origin and a point at `distance`, which is spread over
    /// `spread` of 64 coordinates.
    fn joined(metric: Metric, family: Family, distance: f64, spread: usize) -> f64 {
        let mut pair = [0.0; 128];
        match metric {
            Metric::L1 => pair[..spread].fill(distance / spread as f64),
            Metric::L2 => pair[..spread].fill(distance / (spread as f64).sqrt()),
            Metric::Hamming => pair[..distance as usize].fill(1.0),
        }
        let same = (0..4000).filter(|&seed| {
            let mut hashes = family.draw(Key([seed, 0]), 64).hash(&pair);
            hashes.next() == hashes.next()
        });
        same.count() as f64 / 4000.0
    }

    #[test]
    fn each_family_joins_points_as_often_as_planned() {
        for metric in Metric::ALL {
            let odds = Gap::new(metric, 2.0, 9.99).unwrap().general(64, 0.26);
            assert!((0.2..=0.26).contains(&odds.far), "{odds:?}");
            assert!((joined(metric, odds.family, 2.0, 64) - odds.near).abs() < 0.03);
            assert!((joined(metric, odds.family, 10.0, 64) - odds.far).abs() < 0.03);
            assert!(joined(metric, odds.family, 10.0, 1) < odds.far + 0.03);
        }
    }

    #[test]
    fn the_grid_is_chosen_in_low_dimensions_only() {
        for (metric, most) in [(Metric::L2, 31), (Metric::L1, 31)] {
            let gap = Gap::new(metric, 0.0, 1.0).unwrap();
            let grid = |dimensions| {
                let chosen = Plan::single(gap, dimensions, 50_000).shape.family;
                chosen == gap.low_dimension(dimensions).unwrap().family
            };
            assert!((1..=most).all(grid) && !(most + 2..200).any(grid));
        }
    }

    #[test]
    fn the_tail_is_the_binomial_one() {
        let expected = [1.0, 37.0 / 64.0, 10.0 / 64.0, 1.0 / 64.0];
        for (sum, expected) in tail(3, 0.25).into_iter().zip(expected) {
            assert!((sum - expected).abs() < 1e-12);
        }
    }
}
