//! Which columns differ between two rows.

use crate::{Plan, Result, Row};
use sketchdiff_canon::Encoder;

pub(crate) struct ColumnCheck<'a> {
    plan: &'a Plan,
    /// Whether equal wire bytes mean equal values, for each column.
    same_shape: Vec<bool>,
    canonical: [Encoder; 2],
    changed: Vec<usize>,
}

impl<'a> ColumnCheck<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let [left, right] = &plan.sources;
        let same_shape = left
            .columns
            .iter()
            .zip(&right.columns)
            .map(|(a, b)| a.shape == b.shape)
            .collect();
        Self {
            plan,
            same_shape,
            canonical: Default::default(),
            changed: Vec::new(),
        }
    }

    /// The columns that differ by more than their tolerance, in the left table's order.
    pub fn changed(&mut self, left: &Row, right: &Row) -> Result<&[usize]> {
        self.changed.clear();
        for &column in &self.plan.shown {
            if self.same_shape[column] && left.wire(column) == right.wire(column) {
                continue;
            }
            for (row, out) in [left, right].into_iter().zip(&mut self.canonical) {
                out.clear();
                row.encode(column, out)?;
            }
            let [a, b] = self.canonical.each_ref().map(Encoder::bytes);
            let tolerance = self.plan.sources[0]
                .tolerances
                .get(column)
                .copied()
                .flatten();
            if tolerance.map_or(a != b, |tolerance| tolerance.is_exceeded(a, b)) {
                self.changed.push(column);
            }
        }
        Ok(&self.changed)
    }
}
