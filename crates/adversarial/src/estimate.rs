//! The size of a difference.

/// How many distinct values have a different number of copies on the two sides.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The best guess, from `low` to `high`. It is 0 only if the sides compare equal.
    pub estimate: u64,
    /// The true number is at least this, but for the method's chance of error.
    pub low: u64,
    /// The true number is at most this, but for the same chance.
    pub high: u64,
    /// Intersection over union, where the method can tell.
    pub jaccard: Option<f64>,
}

impl Estimate {
    pub(crate) const SAME: Self = Self {
        estimate: 0,
        low: 0,
        high: 0,
        jaccard: Some(1.0),
    };
}

/// The Jaccard index of two unequal multisets of `total` copies, `surplus` of them unmatched.
pub(crate) fn jaccard(total: f64, surplus: f64) -> f64 {
    (total - surplus).max(0.0) / (total.max(0.0) + surplus)
}
