//! The kinds of run.

use crate::context::Context;
use crate::structures::{self, graph_sketches, graphs, points, sets};
use crate::{Connections, Failure, Observer, Outcome, diff, estimate, snapshot, sync, verify};
use std::sync::Arc;

// The documentation of a job's fields is also the command's help.
#[derive(clap::Subcommand)]
pub enum Job {
    /// Print the rows that differ
    Diff(diff::Arguments),
    /// Check a migration: rows, sequences, large objects and the schema
    Verify(verify::Arguments),
    /// Estimate how many rows differ, without fetching any
    Estimate(estimate::Estimate),
    /// Say whether tables are the same, without fetching any row
    Equal(estimate::Equal),
    /// Write the sketches of tables to a file, which can later be either side of a comparison
    Snapshot(snapshot::Arguments),
    /// Make the target's tables equal the source's, or print the SQL that would
    Sync(sync::Arguments),
    /// Print the sets that differ, each with its nearest partner
    DiffSets(sets::Diff),
    /// The same, against a stored set_sketch
    DiffSetsSketch(sets::DiffSketch),
    /// Make the sets in one table equal those in another
    SyncSets(structures::sync::Sync),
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
    /// Print a sketch of a graph, for diff-graph-sketch
    GraphSketch(graph_sketches::MakeGraph),
    /// As diff-graph, against a stored sketch
    DiffGraphSketch(graph_sketches::Against<graphs::Edges>),
    /// Print a sketch of a forest, for diff-forest-sketch and match-forest-sketch
    ForestSketch(graph_sketches::Make<graphs::Nodes>),
    /// As diff-forest, against a stored sketch
    DiffForestSketch(graph_sketches::Against<graphs::Nodes>),
    /// As match-forest, against a stored sketch
    MatchForestSketch(graph_sketches::Against<graphs::Nodes>),
    /// Print the right's points that are far from all of the left's
    FarPoints(points::Far),
    /// Print the points to drop and add to bring the left close to the right
    AlignPoints(points::Align),
    /// The same, against a stored robust_iblt
    AlignPointsSketch(points::AlignSketch),
}

impl Job {
    /// Does the job. Another thread may use `connections` to follow its traffic or cancel its queries.
    pub fn run(
        &self,
        observer: Arc<dyn Observer>,
        connections: Connections,
    ) -> Result<Outcome, Failure> {
        let context = &Context::new(observer, connections);
        self.run_in(context)
            .map_err(|failure| failure.explained(context))
    }

    fn run_in(&self, context: &Context) -> Result<Outcome, Failure> {
        match self {
            Self::Diff(job) => diff::run(job, context),
            Self::Verify(job) => job.run(context),
            Self::Snapshot(job) => snapshot::run(job, context),
            Self::DiffForest(job) => job.diff(context),
            Self::MatchForest(job) => job.matched(context),
            Self::Estimate(job) => job.run(context),
            Self::Equal(job) => job.run(context),
            Self::Sync(job) => job.run(context),
            Self::DiffSets(job) => job.run(context),
            Self::DiffSetsSketch(job) => job.run(context),
            Self::SyncSets(job) => job.run(context),
            Self::DiffGraph(job) => job.run(context),
            Self::GraphFingerprint(job) => job.run(context),
            Self::ForestFingerprint(job) => job.run(context),
            Self::GraphSketch(job) => job.run(context),
            Self::DiffGraphSketch(job) => job.run(context),
            Self::ForestSketch(job) => job.run(context),
            Self::DiffForestSketch(job) => job.diff(context),
            Self::MatchForestSketch(job) => job.matched(context),
            Self::FarPoints(job) => job.run(context),
            Self::AlignPoints(job) => job.run(context),
            Self::AlignPointsSketch(job) => job.run(context),
        }
    }

    /// Whether the user wants to hear of progress where no bar can show it.
    pub fn is_verbose(&self) -> bool {
        match self {
            Self::Diff(job) => job.common.verbose,
            Self::Verify(job) => job.diff.common.verbose,
            Self::Estimate(job) => job.shared.common.verbose,
            Self::Equal(job) => job.shared.common.verbose,
            _ => false,
        }
    }

    /// Whether the user wants to be shown no remarks, progress or summary.
    pub fn is_quiet(&self) -> bool {
        match self {
            Self::Diff(job) => job.common.quiet,
            Self::Verify(job) => job.diff.common.quiet,
            Self::Estimate(job) => job.shared.common.quiet,
            Self::Equal(job) => job.shared.common.quiet,
            Self::Snapshot(job) => job.quiet,
            Self::Sync(job) => job.quiet,
            Self::DiffSets(job) => job.sides.rows.quiet,
            Self::DiffSetsSketch(job) => job.side.rows.quiet,
            Self::SyncSets(job) => job.rows.quiet,
            Self::DiffGraph(job) => job.sides.rows.quiet,
            Self::DiffForest(job) | Self::MatchForest(job) => job.sides.rows.quiet,
            Self::GraphFingerprint(job) => job.side.rows.quiet,
            Self::ForestFingerprint(job) => job.side.rows.quiet,
            Self::GraphSketch(job) => job.make.side.rows.quiet,
            Self::DiffGraphSketch(job) => job.side.rows.quiet,
            Self::ForestSketch(job) => job.side.rows.quiet,
            Self::DiffForestSketch(job) | Self::MatchForestSketch(job) => job.side.rows.quiet,
            Self::FarPoints(job) => job.live.sides.rows.quiet,
            Self::AlignPoints(job) => job.live.sides.rows.quiet,
            Self::AlignPointsSketch(job) => job.side.rows.quiet,
        }
    }
}
