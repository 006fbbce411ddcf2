//! What can be measured, one module each.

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
}

impl Scenario {
    pub fn run(self, servers: &Servers, options: &Options) {
        match self {
            Self::Diff => diff::run(servers, options),
            Self::Scaling => scaling::run(servers, options),
        }
    }
}
