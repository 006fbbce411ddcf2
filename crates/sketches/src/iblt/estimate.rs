//! Estimating how many distinct elements a table holds when it cannot list them.

use super::{Layout, cell};

/// An estimate of the distinct elements in a table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Load {
    pub likely: f64,
    /// Exceeded less than once in 1,000.
    pub at_most: f64,
}

/// Standard deviations between `likely` and `at_most`.
const MARGIN: f64 = 3.5;

impl Layout {
    /// Reads the load from the empty cells, or from the spread of the counts when too few are
    /// empty. The spread counts an element with `c` copies as `c²`, so duplicates raise it.
    pub fn load(self, table: &[u64]) -> Load {
        let cells = || table.chunks_exact(self.cell_words());
        let empty = cells().filter(|cell| cell::is_empty(cell)).count() as f64;
        let elements_leaving =
            |empty: f64| (empty / self.cells() as f64).ln() / (-1.0 / self.part as f64).ln_1p();
        let fewest_expected = empty - MARGIN * empty.sqrt();
        if fewest_expected >= 1.0 {
            return Load {
                likely: elements_leaving(empty),
                at_most: elements_leaving(fewest_expected),
            };
        }

        // Every part sums to the same total, and each count's variance is load / part.
        let counts = || cells().map(|cell| cell::count(cell) as f64);
        let mean = counts().sum::<f64>() / self.cells() as f64;
        let squares: f64 = counts().map(|count| (count - mean).powi(2)).sum();
        let freedom = (self.cells() - self.hashes) as f64;
        let likely = squares / freedom * self.part as f64;
        // The low quantile of a chi-squared variable, by Wilson and Hilferty's cube.
        let spread = 2.0 / (9.0 * freedom);
        let shortfall = (1.0 - spread - MARGIN * spread.sqrt()).max(0.3).powi(3);
        Load {
            likely,
            at_most: likely / shortfall,
        }
    }
}
