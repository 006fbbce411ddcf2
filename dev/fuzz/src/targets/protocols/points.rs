//! Points, under both protocols.

use super::{KEY, Protocol, context, drawn};
use sketchdiff_party::{Responder, Result, run};
use sketchdiff_points::{self as points, Gap, Metric, Outliers, Server};

pub struct Points;

/// The metric, the points, their dimensions, and the noise on each coordinate.
const CLOUDS: [(Metric, usize, usize, f64); 7] = [
    (Metric::L2, 0, 0, 0.0),
    (Metric::L2, 6, 2, 0.0),
    (Metric::L2, 1500, 4, 0.005),
    (Metric::L1, 600, 4, 0.25),
    (Metric::L2, 40, 70, 0.5),
    (Metric::Hamming, 200, 256, 0.0),
    // Enough points for a level's table to cost less than they do.
    (Metric::L2, 4000, 4, 1.0 / 3e4),
];

/// The right's first three points are drawn afresh.
fn load(scene: u8, is_right: bool) -> points::Points {
    let (metric, count, dimensions, noise) = CLOUDS[usize::from(scene / 2)];
    let mut own = points::Points::new(&context(KEY));
    for row in 0..count {
        let row = if is_right && row < 3 {
            count + row
        } else {
            row
        };
        let coordinate = |at| match drawn(row * dimensions + at, 1_000_000) {
            number if metric == Metric::Hamming => (number % 2) as f64,
            number if is_right => number as f64 / 1e3 + noise,
            number => number as f64 / 1e3,
        };
        own.push(&Vec::from_iter((0..dimensions).map(coordinate)))
            .unwrap();
    }
    own
}

impl Protocol for Points {
    const SCENES: u8 = 2 * CLOUDS.len() as u8;
    const MESSAGES: usize = 16;
    const SET_CHANNELS: &[u8] = &[6];
    const SCENES_WITH_SETS: &[u8] = &[4, 6, 8];

    fn right(scene: u8) -> impl Responder {
        Server::new(load(scene, true))
    }

    /// Points carry no checksum, so any that are well formed count as the truth.
    fn left(scene: u8, right: &mut dyn Responder) -> Result<bool> {
        let (metric, _, dimensions, noise) = CLOUDS[usize::from(scene / 2)];
        let (own, near) = (load(scene, false), noise * (dimensions as f64).sqrt());
        let found = match scene % 2 {
            0 => {
                run(
                    points::far_points(own, Gap::new(metric, near, 20.0)?),
                    right,
                )?
                .0
            }
            _ => {
                run(points::align_points(own, Outliers::new(metric, 3)?), right)?
                    .0
                    .added
            }
        };
        Ok((0..found.len()).all(|row| found.get(row).all(f64::is_finite)))
    }
}
