//! What can be measured, one module each.

mod adversarial;
mod call;
mod diff;
mod scaling;

use clap::ValueEnum;

use crate::dataset::Servers;
use crate::options::Options;

#[derive(Clone, Copy, ValueEnum)]
pub enum Scenario {
    /// Each case, by each contender, against the targets
    Diff,
    /// Each case by sketchdiff, at the full size against a tenth of it
    Scaling,
    /// `estimate`, against the floor
    Estimate,
    /// `diff` with a tolerance, against the floor
    Tolerance,
    /// Digests, encodings and private sketches: the cost a row, and small tables compared
    Adversarial,
}

impl Scenario {
    pub fn run(self, servers: &Servers, options: &Options) {
        match self {
            Self::Diff => diff::run(servers, options),
            Self::Estimate => call::estimate(servers, options),
            Self::Tolerance => call::tolerance(servers, options),
            Self::Scaling => scaling::run(servers, options),
            Self::Adversarial => adversarial::run(servers, options),
        }
    }
}
