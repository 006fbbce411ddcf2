//! Estimating how many elements a sketch holds when it cannot list them.

/// An estimate of the distinct elements in a table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Load {
    /// The best guess.
    pub likely: f64,
    /// Exceeded less than once in 1,000.
    pub at_most: f64,
}

/// Standard deviations between `likely` and `at_most`.
const MARGIN: f64 = 3.5;

impl Load {
    /// Reads the `empty` cells of a table in parts of `part` cells, unless they are too few.
    pub(crate) fn from_empty(empty: usize, cells: usize, part: usize) -> Option<Self> {
        let empty = empty as f64;
        let elements_leaving =
            |empty: f64| (empty / cells as f64).ln() / (-1.0 / part as f64).ln_1p();
        let fewest_expected = empty - MARGIN * empty.sqrt();
        (fewest_expected >= 1.0).then(|| Self {
            likely: elements_leaving(empty),
            at_most: elements_leaving(fewest_expected),
        })
    }

    /// For an estimate that is a sum of squares with `freedom` degrees of freedom.
    pub(crate) fn from_squares(likely: f64, freedom: f64) -> Self {
        // The low quantile of a chi-squared variable, by Wilson and Hilferty's cube.
        let spread = 2.0 / (9.0 * freedom);
        let shortfall = (1.0 - spread - MARGIN * spread.sqrt()).max(0.3).powi(3);
        Self {
            likely,
            at_most: likely / shortfall,
        }
    }

    /// The capacity to try after `capacity` has failed.
    pub(crate) fn next_capacity(self, capacity: u64) -> u64 {
        (self.at_most.ceil() as u64).max(capacity + capacity.div_ceil(2))
    }
}
