//! The right answers, by brute force and by another author's Hungarian method.

use crate::support::{Cloud, distance};
use pathfinding::prelude::{Matrix, kuhn_munkres_min};
use sketchdiff_points::Metric;

pub fn far(metric: Metric, (left, right): &(Cloud, Cloud), far: f64) -> Cloud {
    let is_far = |point: &&Vec<f64>| left.iter().all(|own| distance(metric, own, point) > far);
    right.iter().filter(is_far).cloned().collect()
}

/// The earth mover's distance once the best `excluded` points of each side are left out.
pub fn earth_mover(metric: Metric, left: &Cloud, right: &Cloud, excluded: usize) -> f64 {
    const UNITS: f64 = 1e9;
    assert_eq!(left.len(), right.len());
    let side = left.len() + excluded;
    let costs = Matrix::from_fn(side, side, |(row, column)| {
        match (left.get(row), right.get(column)) {
            (Some(a), Some(b)) => (distance(metric, a, b) * UNITS).round() as i64,
            _ => 0,
        }
    });
    kuhn_munkres_min(&costs).0 as f64 / UNITS
}
