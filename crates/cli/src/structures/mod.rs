//! The subcommands that compare sets, graphs and forests.

mod graphs;
pub mod printer;
pub mod run;
mod sets;
pub mod sketch_file;
mod sync;

use crate::failure::Failure;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print the sets that differ, each with its nearest partner
    DiffSets(sets::Diff),
    /// The same, against a stored set_sketch
    DiffSetsSketch(sets::DiffSketch),
    /// Make the sets in one table equal those in another
    SyncSets(sync::Sync),
    /// Print the edges in which two graphs differ, whatever their vertices' labels
    DiffGraph(graphs::DiffGraph),
    /// Print the subtrees in which two forests differ, whatever their ids
    DiffForest(graphs::Forests),
    /// Print a forest of the right's shape, in the left's ids
    MatchForest(graphs::Forests),
    /// Print a hash that isomorphic graphs share
    GraphFingerprint(graphs::Fingerprint<graphs::Edges>),
    /// Print a hash that isomorphic forests share
    ForestFingerprint(graphs::Fingerprint<graphs::Nodes>),
}

impl Command {
    pub fn run(&self) -> Result<u8, Failure> {
        match self {
            Self::DiffSets(arguments) => arguments.run(),
            Self::DiffSetsSketch(arguments) => arguments.run(),
            Self::SyncSets(arguments) => arguments.run(),
            Self::DiffGraph(arguments) => arguments.run(),
            Self::DiffForest(arguments) => arguments.diff(),
            Self::MatchForest(arguments) => arguments.matched(),
            Self::GraphFingerprint(arguments) => arguments.run(),
            Self::ForestFingerprint(arguments) => arguments.run(),
        }
    }
}
