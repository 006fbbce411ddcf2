//! The subcommands that make and read the stored sketches of graphs and forests.

use super::graphs::{Columns, Edges, Nodes, print_edges, print_nodes, print_subtrees};
use super::run::One;
use super::sketch_file::read_bytea;
use crate::context::Context;
use crate::failure::Failure;
use crate::output::Output;
use crate::summary::Outcome;
use clap::{Args, ValueHint};
use sketchdiff_compare as compare;
use sketchdiff_graphs::{GraphScheme, SketchOptions};
use sketchdiff_structures::Session;
use sketchdiff_structures::kinds::graph;
use std::path::PathBuf;

#[derive(Args)]
pub struct Make<C: Columns> {
    #[command(flatten)]
    pub side: One,
    #[command(flatten)]
    pub columns: C,
    /// The most changes that the sketch must be able to list
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub max_difference: u64,
    /// Any number; it fixes the hashes
    #[arg(
        long,
        value_name = "N",
        default_value_t = 0,
        allow_negative_numbers = true
    )]
    pub seed: i64,
}

impl<C: Columns> Make<C> {
    /// Prints the sketch as `psql` prints a `bytea`.
    fn print(
        &self,
        context: &Context,
        make: impl FnOnce(Session, SketchOptions) -> compare::Result<Vec<u8>>,
    ) -> Result<Outcome, Failure> {
        let options = SketchOptions {
            max_difference: self.max_difference,
            seed: self.seed,
        };
        let sketch = self
            .side
            .with_session(context, |session| make(session, options))?;
        context.print(format!("\\x{}\n", hex::encode(sketch)).as_bytes())?;
        Ok(Outcome::Success)
    }
}

impl Make<Nodes> {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let forests = self.columns.forests(&self.side.rows)?;
        self.print(context, |session, options| forests.sketch(session, options))
    }
}

#[derive(Args)]
pub struct MakeGraph {
    #[command(flatten)]
    pub make: Make<Edges>,
    /// auto, degree_order or degree_neighborhood
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub scheme: GraphScheme,
}

impl MakeGraph {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.make.columns.links(&self.make.side.rows)?;
        self.make.print(context, |session, options| {
            graph::sketch(&links, session, self.scheme, options)
        })
    }
}

#[derive(Args)]
pub struct Against<C: Columns> {
    #[command(flatten)]
    pub side: One,
    /// A file that holds the other side's sketch, in hex or as bytes
    #[arg(value_hint = ValueHint::FilePath)]
    pub sketch: PathBuf,
    #[command(flatten)]
    pub columns: C,
    #[command(flatten)]
    pub output: Output,
}

impl Against<Edges> {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.columns.links(&self.side.rows)?;
        let sketch = read_bytea(&self.sketch)?;
        self.side.compare(context, |session| {
            let results = graph::diff_sketch(&links, session, &sketch)?;
            print_edges(context, &self.output, &links, results)
        })
    }
}

impl Against<Nodes> {
    pub(crate) fn diff(&self, context: &Context) -> Result<Outcome, Failure> {
        let forests = self.columns.forests(&self.side.rows)?;
        let sketch = read_bytea(&self.sketch)?;
        self.side.compare(context, |session| {
            let results = forests.subtrees(session, Some(&sketch))?;
            print_subtrees(context, &self.output, &forests, results)
        })
    }

    pub(crate) fn matched(&self, context: &Context) -> Result<Outcome, Failure> {
        let forests = self.columns.forests(&self.side.rows)?;
        let sketch = read_bytea(&self.sketch)?;
        self.side.compare(context, |session| {
            let results = forests.nodes(session, Some(&sketch))?;
            print_nodes(context, &self.output, &forests, results)
        })
    }
}
