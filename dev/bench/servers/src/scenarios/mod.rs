//! What can be measured, one module each.

mod adversarial;
mod aggregates;
mod bare;
mod call;
mod diff;
mod points;
mod repair;
mod scaling;
mod shapes;
mod stream;
mod structures;
mod tables;
mod tracked;

use clap::ValueEnum;

use crate::dataset::Servers;
use crate::options::Options;

#[derive(Clone, Copy, ValueEnum)]
pub enum Scenario {
    /// Each case, by each contender, against the targets
    Diff,
    /// Each case by sketchdiff, at the full size against a tenth of it
    Scaling,
    /// A text key, no key and `jsonb` documents, against the floor
    Keys,
    /// Many partitions and large rows, against the bound on memory
    Memory,
    /// The aggregates over all columns, against the floor
    Aggregates,
    /// far_points and align_points, beside copying the points
    Points,
    /// `estimate`, against the floor
    Estimate,
    /// `diff` with a tolerance, against the floor
    Tolerance,
    /// Digests, encodings and private sketches: the cost a row, and small tables compared
    Adversarial,
    /// The command where the extension is missing, against a bare COPY
    Stream,
    /// Each case with the extension on neither side, by each way of hashing and beside the peers
    Bare,
    /// The same in plain SQL, with a uuid key and a text key
    BareKeys,
    /// A thousand small tables over a slow link
    Tables,
    /// Repairs of 1,000 rows and of a fifth of the table, against the targets
    Repair,
    /// Sets, graphs and forests, against their targets
    Structures,
    /// Ten changed rows in tracked tables, at the full size and a tenth of it
    Tracked,
    /// What tracking costs `pgbench -N`
    TrackedWrites,
}

impl Scenario {
    pub fn run(self, servers: &Servers, options: &Options) {
        match self {
            Self::Diff => diff::run(servers, options),
            Self::Keys => shapes::keys(servers, options),
            Self::Memory => shapes::memory(servers, options),
            Self::Aggregates => aggregates::run(servers, options),
            Self::Estimate => call::estimate(servers, options),
            Self::Tolerance => call::tolerance(servers, options),
            Self::Repair => repair::run(servers, options),
            Self::Points => points::run(servers, options),
            Self::Scaling => scaling::run(servers, options),
            Self::Adversarial => adversarial::run(servers, options),
            Self::Stream => stream::run(servers, options),
            Self::Bare => bare::run(servers, options),
            Self::BareKeys => bare::keys(servers, options),
            Self::Tables => tables::run(servers, options),
            Self::Structures => structures::run(servers, options),
            Self::Tracked => tracked::diffs(servers, options),
            Self::TrackedWrites => tracked::writes(servers, options),
        }
    }
}
