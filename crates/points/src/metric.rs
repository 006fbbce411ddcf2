//! The distances between points.

use crate::points::Point;
use sketchdiff_party::{Error, ErrorKind, Result};
use std::str::FromStr;

/// Coordinates summed between two looks at whether the limit is passed.
const STRETCH: usize = 32;

/// How distance is measured. The discriminant is its number in messages and stored sketches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// Euclidean distance.
    #[default]
    L2 = 0,
    /// The sum of the coordinates' absolute differences.
    L1 = 1,
    /// The number of coordinates that differ.
    Hamming = 2,
}

impl Metric {
    /// Every metric, in the order of the discriminants.
    pub const ALL: [Self; 3] = [Self::L2, Self::L1, Self::Hamming];

    /// The name that a user gives, and that `parse` reads.
    pub fn name(self) -> &'static str {
        ["l2", "l1", "hamming"][self as usize]
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        Self::ALL.get(usize::from(code)).copied()
    }

    #[inline]
    pub(crate) fn distance(self, a: Point, b: Point) -> f64 {
        self.distance_within(a, b, f64::INFINITY)
    }

    /// The distance if it is at most `limit`, and otherwise some number above `limit`.
    #[inline]
    pub(crate) fn distance_within(self, a: Point, b: Point, limit: f64) -> f64 {
        match self {
            // The margin keeps a sum that is cut short above the limit, once its root is rounded.
            Self::L2 => sum(a, b, limit * limit * 1.000_001, |gap| gap * gap).sqrt(),
            Self::L1 => sum(a, b, limit, f64::abs),
            Self::Hamming => sum(a, b, limit, |gap| f64::from(gap != 0.0)),
        }
    }
}

/// The sum of `term` over the coordinates' differences, in order. `term` keeps 0 and maps ±1 to 1.
#[inline]
fn sum(a: Point, b: Point, limit: f64, term: impl Fn(f64) -> f64) -> f64 {
    match (a, b) {
        (Point::Reals(a), Point::Reals(b)) => {
            let mut total = 0.0;
            for (a, b) in a.chunks(STRETCH).zip(b.chunks(STRETCH)) {
                total = a.iter().zip(b).fold(total, |sum, (a, b)| sum + term(a - b));
                if total > limit {
                    break;
                }
            }
            total
        }
        (Point::Bits(a), Point::Bits(b)) => {
            let differing = a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones());
            differing.sum::<u32>().into()
        }
        (Point::Reals(reals), bits) | (bits, Point::Reals(reals)) => {
            let gaps = reals.iter().enumerate().map(|(at, x)| x - bits.get(at));
            gaps.map(term).sum()
        }
    }
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|metric| metric.name() == name);
        known.ok_or_else(|| {
            Error::new(ErrorKind::Parameter, format!("unknown metric \"{name}\""))
                .with_hint("The metrics are l2, l1 and hamming.")
        })
    }
}
