//! The subcommands for graphs and forests.

use super::run::{Both, One, Rows, differing};
use crate::context::Context;
use crate::failure::Failure;
use crate::output::{Field, Output, Printer, quoted};
use crate::summary::Outcome;
use crate::words;
use clap::Args;
use sketchdiff_canon::json;
use sketchdiff_compare as compare;
use sketchdiff_graphs::{GraphOptions, GraphScheme};
use sketchdiff_structures::Session;
use sketchdiff_structures::kinds::Links;
use sketchdiff_structures::kinds::forest::{self, Node, Subtree};
use sketchdiff_structures::kinds::graph::{self, Edge};

/// The two columns of a structure.
pub trait Columns: Args {
    const FINGERPRINT: fn(&Links, Session, i64) -> compare::Result<[u8; 16]>;

    fn names(&self) -> [&String; 2];

    fn links(&self, rows: &Rows) -> compare::Result<Links> {
        Ok(Links {
            tables: rows.tables()?,
            columns: self.names().map(String::clone),
        })
    }
}

#[derive(Args)]
pub struct Edges {
    /// The column of one end of each edge
    #[arg(long, value_name = "COL", default_value = "source")]
    pub source_column: String,
    /// The column of the other end
    #[arg(long, value_name = "COL", default_value = "target")]
    pub target_column: String,
}

impl Columns for Edges {
    const FINGERPRINT: fn(&Links, Session, i64) -> compare::Result<[u8; 16]> = graph::fingerprint;

    fn names(&self) -> [&String; 2] {
        [&self.source_column, &self.target_column]
    }
}

#[derive(Args)]
pub struct Nodes {
    /// The column of each node's id
    #[arg(long, value_name = "COL", default_value = "id")]
    pub id_column: String,
    /// The column of its parent's id, which is NULL for a root
    #[arg(long, value_name = "COL", default_value = "parent_id")]
    pub parent_column: String,
}

impl Columns for Nodes {
    const FINGERPRINT: fn(&Links, Session, i64) -> compare::Result<[u8; 16]> = forest::fingerprint;

    fn names(&self) -> [&String; 2] {
        [&self.id_column, &self.parent_column]
    }
}

#[derive(Args)]
pub struct DiffGraph {
    #[command(flatten)]
    pub sides: Both,
    #[command(flatten)]
    pub columns: Edges,
    /// auto, degree_order, degree_neighborhood or exhaustive
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub scheme: GraphScheme,
    /// Accept any change of at most this many edges, and fail if more are needed
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub max_difference: Option<u64>,
    #[command(flatten)]
    pub output: Output,
}

impl DiffGraph {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.columns.links(&self.sides.rows)?;
        let options = GraphOptions {
            scheme: self.scheme,
            max_difference: self.max_difference,
        };
        let mut printer = Printer::new(
            context,
            self.output.format,
            &links.tables.names[0],
            &["change", "source", "target"],
        )
        .headed();
        self.sides.compare(context, |session| {
            let mut results = graph::diff(&links, session, options)?;
            let proof = if graph::is_minimal(&results)? {
                ""
            } else {
                " (not proven fewest)"
            };
            results.for_each(|record| {
                let Edge {
                    change,
                    source,
                    target,
                } = Edge::read(record)?;
                let [change, source, target] = [change, source, target].map(Some);
                let words = || format!("{} -- {}", quoted(source), quoted(target));
                printer.print(&[change, source, target].map(Field::Text), words)
            })?;
            Ok(differing(printer.flush()?, "edge").map(|edges| edges + proof))
        })
    }
}

#[derive(Args)]
pub struct Forests {
    #[command(flatten)]
    pub sides: Both,
    #[command(flatten)]
    pub columns: Nodes,
    #[command(flatten)]
    pub output: Output,
}

impl Forests {
    pub(crate) fn diff(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.columns.links(&self.sides.rows)?;
        let columns = ["change", "id", "left_parent", "right_parent", "nodes"];
        let mut printer = Printer::new(
            context,
            self.output.format,
            &links.tables.names[0],
            &columns,
        )
        .headed();
        self.sides.compare(context, |session| {
            forest::subtrees(&links, session)?.for_each(|record| {
                let subtree = Subtree::read(record)?;
                let nodes = subtree.nodes.to_string();
                let fields = [
                    Field::Text(Some(subtree.change)),
                    Field::Text(Some(subtree.id)),
                    Field::Text(subtree.left_parent),
                    Field::Text(subtree.right_parent),
                    Field::Json(Some(nodes.as_bytes())),
                ];
                printer.print(&fields, || subtree_words(&subtree))
            })?;
            Ok(differing(printer.flush()?, "subtree"))
        })
    }

    pub(crate) fn matched(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.columns.links(&self.sides.rows)?;
        let mut printer = Printer::new(
            context,
            self.output.format,
            &links.tables.names[0],
            &["id", "parent_id"],
        )
        .headed();
        self.sides.compare(context, |session| {
            let mut results = forest::nodes(&links, session)?;
            results.for_each(|record| {
                let Node { id, parent } = Node::read(record)?;
                let words = || format!("{}  parent {}", quoted(Some(id)), quoted(parent));
                printer.print(&[Some(id), parent].map(Field::Text), words)
            })?;
            printer.flush()?;
            Ok(differing(forest::differing(&results)?, "subtree"))
        })
    }
}

fn subtree_words(subtree: &Subtree) -> String {
    let parents = match subtree.change {
        b"moved" => format!(
            "{} -> {}",
            quoted(subtree.left_parent),
            quoted(subtree.right_parent)
        ),
        _ => quoted(subtree.left_parent.or(subtree.right_parent)),
    };
    let (id, nodes) = (
        quoted(Some(subtree.id)),
        words::counted(subtree.nodes, "node"),
    );
    format!("{id}  parent {parents}  ({nodes})")
}

#[derive(Args)]
pub struct Fingerprint<C: Columns> {
    #[command(flatten)]
    pub side: One,
    #[command(flatten)]
    pub columns: C,
    /// Only fingerprints with the same seed compare
    #[arg(
        long,
        value_name = "N",
        default_value_t = 0,
        allow_negative_numbers = true
    )]
    pub seed: i64,
}

impl<C: Columns> Fingerprint<C> {
    pub(crate) fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        let links = self.columns.links(&self.side.rows)?;
        let hash = self.side.with_session(context, |session| {
            C::FINGERPRINT(&links, session, self.seed)
        })?;
        context.print(&[&json::uuid(&hash)[..], b"\n"].concat())?;
        Ok(Outcome::Success)
    }
}
