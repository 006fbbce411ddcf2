//! Folding a table to a smaller one, and unfolding it again.
//!
//! Positions come from a hash's high bits, so adding neighbouring cells gives exactly the table
//! that a smaller `part` would have made. Whoever has a fold can do without the last of each run of
//! cells in a larger one, since it is the folded cell less the others.

use super::{Layout, cell};
use crate::Sign;

impl Layout {
    /// The same layout with `part` cells in each part, as that of a fold.
    pub fn with_part(self, part: usize) -> Self {
        Self { part, ..self }
    }

    /// The table with `part` cells a part, which must divide this one's.
    pub fn fold(self, table: &[u64], part: usize) -> Vec<u64> {
        let width = self.cell_words();
        let mut folded = vec![0; self.with_part(part).words()];
        let runs = table.chunks_exact(self.part / part * width);
        for (sum, run) in folded.chunks_exact_mut(width).zip(runs) {
            for term in run.chunks_exact(width) {
                cell::combine(sum, term, Sign::Plus);
            }
        }
        folded
    }

    /// The cells that the fold to `known` cells a part does not give away. They are as many as
    /// those of a table with `self.part - known` cells a part.
    pub fn beyond_fold(self, table: &[u64], known: usize) -> Vec<u64> {
        let run = self.part / known * self.cell_words();
        let kept = table
            .chunks_exact(run)
            .map(|cells| &cells[..run - self.cell_words()]);
        kept.flatten().copied().collect()
    }

    /// Rebuilds the table from its fold and from [`Self::beyond_fold`].
    pub fn unfold(self, folded: &[u64], beyond: &[u64]) -> Vec<u64> {
        let width = self.cell_words();
        let given = beyond.len() / (folded.len() / width);
        let mut table = Vec::with_capacity(self.words());
        for (sum, others) in folded.chunks_exact(width).zip(beyond.chunks_exact(given)) {
            table.extend_from_slice(others);
            let last = table.len();
            table.extend_from_slice(sum);
            for other in others.chunks_exact(width) {
                cell::combine(&mut table[last..], other, Sign::Minus);
            }
        }
        table
    }
}
