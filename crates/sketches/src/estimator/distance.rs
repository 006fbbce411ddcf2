//! Reading the size of a difference from the occupied counters, by maximum likelihood.

use super::counters::{COLUMNS, LEVELS, PRIMES, WORDS, counter};
use crate::totals::count;

/// How far apart two multisets are.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Distance {
    /// The distinct values whose copies differ. It is 0 only if a 128-bit sum agrees too.
    pub estimate: i64,
    /// The true number lies from `low` to `high` at least 95 times in 100.
    pub low: i64,
    /// The upper end of that interval, which it includes.
    pub high: i64,
    /// Of the distinct values on either side, the share that both sides have equally often.
    pub jaccard: f64,
}

impl Distance {
    const SAME: Self = Self {
        estimate: 0,
        low: 0,
        high: 0,
        jaccard: 1.0,
    };

    /// Uses a bound that the caller knows, such as the rows of two tables together.
    pub fn at_most(self, bound: i64) -> Self {
        // What differs never becomes "the same".
        let bound = bound.max(1);
        Self {
            estimate: self.estimate.min(bound),
            low: self.low.min(bound),
            high: self.high.min(bound),
            ..self
        }
    }
}

/// Standard deviations to each end of the interval. They cover 96%, to leave room for the
/// approximations made here.
const INTERVAL: f64 = 2.05;
/// A number of elements that fills every counter.
const SATURATED: f64 = 1e13;

/// Compares two estimators whose hashes had the same key.
pub fn distance(first: &[u64], second: &[u64]) -> Distance {
    let (first, second) = (&first[..WORDS], &second[..WORDS]);
    if first == second {
        return Distance::SAME;
    }
    let differing = Occupancy::of(|at| counter(first, at) != counter(second, at));
    let either = Occupancy::of(|at| counter(first, at) | counter(second, at) != 0);
    let (size, certain) = (differing.likeliest(), differing.total());
    let factor = (INTERVAL * Occupancy::relative_error(size)).exp();

    // Sets have a union that follows from their exact counts. Duplicates make that figure too
    // large, and then the counters' own must do.
    let seen = either.likeliest();
    let counted = (count(first) as f64 + count(second) as f64 + size) / 2.0;
    let sets = (counted / seen).ln().abs() < 3.0 * Occupancy::relative_error(seen);
    let union = if sets && either != differing {
        counted
    } else {
        seen
    };
    Distance {
        estimate: size.round() as i64,
        low: (size / factor).round().max(certain) as i64,
        // A small difference is seldom overcounted, so its upper end is rounded generously.
        high: (size * factor + 0.75) as i64,
        jaccard: (1.0 - size / union).clamp(0.0, 1.0f64.next_down()),
    }
}

/// The occupied counters of each level.
#[derive(PartialEq)]
struct Occupancy([f64; LEVELS]);

impl Occupancy {
    fn of(occupied: impl Fn(usize) -> bool) -> Self {
        Self(std::array::from_fn(|level| {
            let counters = level * COLUMNS..(level + 1) * COLUMNS;
            counters.filter(|&at| occupied(at)).count() as f64
        }))
    }

    /// Each occupied counter has an element, and the caller knows of one in any case.
    fn total(&self) -> f64 {
        self.0.iter().sum::<f64>().max(1.0)
    }

    /// The number of elements at which the likelihood stops rising.
    fn likeliest(&self) -> f64 {
        let (mut low, mut high) = (self.total(), SATURATED);
        while high > low * (1.0 + 1e-6) {
            let middle = (low * high).sqrt();
            let slopes = self.0.iter().enumerate().map(|(level, &occupied)| {
                let (empty, fall) = chance_empty(level, middle);
                fall * (occupied / (1.0 - empty) - (COLUMNS as f64 - occupied) / empty)
            });
            // With every counter full, the slope is positive until it underflows.
            if slopes.sum::<f64>() > 0.0 {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }

    /// The standard deviation of the estimate's logarithm, from the Fisher information.
    fn relative_error(elements: f64) -> f64 {
        let levels = (0..LEVELS).map(|level| {
            let (empty, fall) = chance_empty(level, elements);
            COLUMNS as f64 * fall * fall / (empty * (1.0 - empty))
        });
        // The model draws the number of elements at random, and that variance is not ours.
        (1.0 / levels.sum::<f64>() - 1.0 / elements).max(0.0).sqrt()
    }
}

/// The chance that a counter of `level` is zero, with a Poisson number of elements of this mean,
/// and how fast the chance falls with the mean's logarithm.
fn chance_empty(level: usize, elements: f64) -> (f64, f64) {
    // The last level also takes all that would fall beyond it.
    let share = 1.0 / (COLUMNS as f64 * f64::from(2u32 << level.min(LEVELS - 2)));
    // Several weights sum to zero about once in a prime.
    let cancelled = 1.0 / f64::from(PRIMES[level * COLUMNS + COLUMNS / 2]);
    let mean = elements * share / (1.0 - cancelled);
    let untouched = (1.0 - cancelled) * (-mean).exp();
    (cancelled + untouched, mean * untouched)
}
