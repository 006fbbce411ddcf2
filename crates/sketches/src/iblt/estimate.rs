//! Estimating how many distinct elements a table holds when it cannot list them.

use super::{Layout, Load, cell};

impl Layout {
    /// Reads the load from the empty cells, or from the spread of the counts when too few are
    /// empty. The spread counts an element with `c` copies as `c²`, so duplicates raise it.
    pub fn load(self, table: &[u64]) -> Load {
        let cells = || table.chunks_exact(self.cell_words());
        let empty = cells().filter(|cell| cell::is_empty(cell)).count();
        Load::from_empty(empty, self.cells(), self.part).unwrap_or_else(|| {
            // Every part sums to the same total, and each count's variance is load / part.
            let counts = || cells().map(|cell| cell::count(cell) as f64);
            let mean = counts().sum::<f64>() / self.cells() as f64;
            let squares: f64 = counts().map(|count| (count - mean).powi(2)).sum();
            let freedom = (self.cells() - self.hashes) as f64;
            Load::from_squares(squares / freedom * self.part as f64, freedom)
        })
    }
}
