//! How far the values that a stored sketch lists are from the points behind them.
//!
//! A listed value takes on the noise of the pairs that cancelled in its cell. Peeling passes that
//! on to other cells, where it is left over, so the leftovers measure it. So do the left's own
//! points, whose true values are known.

use super::{Entries, Table};
use crate::points::Point;
use crate::{Metric, Points};
use sketchdiff_party::{Buffer, Result};

/// The largest error seen, as a distance and in each coordinate.
pub struct ValueError {
    metric: Metric,
    /// Rounding alone explains so much of a coordinate's error.
    unit: f64,
    pub distance: f64,
    coordinates: Vec<f64>,
}

impl ValueError {
    pub fn new(metric: Metric, dimensions: usize, unit: f64) -> Self {
        Self {
            metric,
            unit,
            distance: 0.0,
            coordinates: vec![0.0; dimensions],
        }
    }

    /// Counts `errors` as a distance, and returns their magnitudes.
    fn measure(&mut self, errors: impl Iterator<Item = f64>) -> Vec<f64> {
        let beyond_rounding = |x: f64| if x.abs() < self.unit { 0.0 } else { x.abs() };
        let errors: Vec<f64> = errors.map(beyond_rounding).collect();
        let origin = vec![0.0; errors.len()];
        let distance = (self.metric).distance(Point::Reals(&errors), Point::Reals(&origin));
        self.distance = self.distance.max(distance);
        errors
    }

    /// Takes note of one value's error in each coordinate.
    pub fn observe(&mut self, errors: impl Iterator<Item = f64>) {
        let errors = self.measure(errors);
        for (most, error) in self.coordinates.iter_mut().zip(errors) {
            *most = most.max(error);
        }
    }

    /// Compares the left's values with the `picked` rows behind them. Returns, for each of the
    /// entries, whether it is the right's and shares its key with a point of `own`.
    ///
    /// Such an entry also holds the noise of the pairs under its own key, which is left over
    /// nowhere. All that is known of its point is that it lies among theirs.
    pub fn observe_own(
        &mut self,
        own: &Points,
        hashes: &[u64],
        picked: &[u32],
        entries: &Entries,
    ) -> Result<Buffer<bool>> {
        let keys = entries.keys.iter().map(|key| key.0);
        let keys = own.context.sorted(keys.zip(0..))?;
        let mut is_crowded = own.context.filled(keys.len(), false)?;
        for (row, &hash) in hashes.iter().enumerate() {
            own.context.tick(row);
            let Ok(found) = keys.binary_search_by_key(&Table::key(hash), |key| key.0) else {
                continue;
            };
            own.context.poll();
            let at = keys[found].1;
            let errors = own
                .get(row)
                .zip(entries.value(at))
                .map(|(x, listed)| x - listed);
            if entries.keys[at].1 > 0 {
                is_crowded[at] = true;
                self.measure(errors);
            } else if picked.binary_search(&(row as u32)).is_ok() {
                self.observe(errors);
            }
        }
        Ok(is_crowded)
    }

    /// Moves each coordinate that is outside its `ranges` back, by as much as error may explain.
    pub fn correct(&self, point: &mut [f64], ranges: &[[f64; 2]], is_crowded: bool) {
        for ((x, &[low, high]), &error) in point.iter_mut().zip(ranges).zip(&self.coordinates) {
            let error = if is_crowded { f64::INFINITY } else { error };
            *x = x.clamp(low, high).clamp(*x - error, *x + error);
        }
    }
}

/// The least and the greatest of each coordinate of `points`.
pub fn ranges(points: &Points) -> Vec<[f64; 2]> {
    let mut ranges = vec![[f64::INFINITY, f64::NEG_INFINITY]; points.dimensions()];
    for row in 0..points.len() {
        points
            .context
            .tick(row * points.dimensions().next_power_of_two());
        for (range, x) in ranges.iter_mut().zip(points.get(row)) {
            *range = [range[0].min(x), range[1].max(x)];
        }
    }
    ranges
}
