//! The Gap Guarantee protocol (section 4).
//!
//! Each point gets a key that a near point probably shares and a far one almost surely does not.
//! The sides reconcile their keys as sets of sets, and the right's points whose keys find no match
//! stay *suspects*. The paper sends all hashes of every key at once. Here they come in rounds, each
//! for the suspects alone, for as long as a round saves more than it costs. The left then fetches
//! the suspects and measures them exactly.

mod ask;
mod keys;
mod plan;
mod round;
mod search;
mod vote;

pub use ask::far_points;
pub(crate) use round::Round;

use crate::Metric;
use crate::points::{MAX_MAGNITUDE, MIN_DISTANCE};
use sketchdiff_party::{Error, ErrorKind, Result};

/// The two distances of a search for far points.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gap {
    metric: Metric,
    near: f64,
    far: f64,
}

impl Gap {
    /// Most points are within `near` (the paper's r₁) of one on the other side, and those beyond
    /// `far` (r₂) are wanted. Only the cost depends on `near`.
    pub fn new(metric: Metric, near: f64, far: f64) -> Result<Self> {
        let message = if near.is_nan() || near < 0.0 {
            format!("near must be zero or more, not {near:?}")
        } else if near >= far {
            format!("near must be below far, and they are {near:?} and {far:?}")
        } else if !(MIN_DISTANCE..=MAX_MAGNITUDE).contains(&far) {
            format!("far must be from {MIN_DISTANCE:e} to {MAX_MAGNITUDE:e}, not {far:?}")
        } else {
            return Ok(Self { metric, near, far });
        };
        Err(Error::new(ErrorKind::Parameter, message))
    }
}
