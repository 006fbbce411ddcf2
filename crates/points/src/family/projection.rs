//! Projection onto directions with normal coordinates, which keeps l2 distances in distribution.

use super::draw::Draw;

const LANES: usize = 8;

pub struct Projection {
    dimensions: usize,
    directions: Vec<f64>,
}

impl Projection {
    pub fn new(draw: &mut Draw, dimensions: usize, count: usize) -> Self {
        Self {
            dimensions,
            directions: (0..dimensions * count).map(|_| draw.normal()).collect(),
        }
    }

    #[inline]
    pub fn apply(&self, point: &[f64]) -> impl Iterator<Item = f64> {
        let directions = self.directions.chunks_exact(self.dimensions);
        directions.map(|direction| dot(direction, point))
    }
}

/// The order of the additions is part of the format. It lets them run side by side.
#[inline]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
    sums.into_iter().chain(rest).fold(0.0, |sum, x| sum + x)
}
