//! The subcommands for graphs and forests.

use super::run::{Both, One, Rows, Verdict, differing};
use crate::context::Context;
use crate::failure::Failure;
use crate::output::{Field, Output, Printer, quoted};
use crate::summary::Outcome;
use crate::words;
use clap::Args;
use sketchdiff_canon::json;
use sketchdiff_compare as compare;
use sketchdiff_graphs::{GraphOptions, GraphScheme};
use sketchdiff_structures::kinds::Links;
use sketchdiff_structures::kinds::forest::{self, Node, Subtree};
use sketchdiff_structures::kinds::graph::{self, Edge};
use sketchdiff_structures::{Results, Session};

/// The two columns of a structure.
pub trait Columns: Args {
    fn fingerprint(&self, rows: &Rows, session: Session, seed: i64) -> compare::Result<[u8; 16]>;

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
    fn fingerprint(&self, rows: &Rows, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
        graph::fingerprint(&self.links(rows)?, session, seed)
    }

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
    /// A column, such as a name, that counts as part of the forest
    #[arg(long, value_name = "COL")]
    pub label_column: Option<String>,
}

impl Nodes {
    pub(super) fn forests(&self, rows: &Rows) -> compare::Result<forest::Forests> {
        Ok(forest::Forests {
            links: self.links(rows)?,
            label_column: self.label_column.clone(),
        })
    }
}

impl Columns for Nodes {
    fn fingerprint(&self, rows: &Rows, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
        self.forests(rows)?.fingerprint(session, seed)
    }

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
    /// Fail unless a change of at most this many edges is found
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
        self.sides.compare(context, |session| {
            let results = graph::diff(&links, session, options)?;
            print_edges(context, &self.output, &links, results)
        })
    }
}

fn printer<'a>(
    context: &'a Context,
    output: &Output,
    links: &'a Links,
    columns: &'a [&'a str],
) -> Printer<'a> {
    Printer::new(context, output.format, &links.tables.names[0], columns).headed()
}

pub(super) fn print_edges(
    context: &Context,
    output: &Output,
    links: &Links,
    mut results: Results,
) -> Verdict {
    let mut printer = printer(context, output, links, &["change", "source", "target"]);
    let proof = match graph::is_minimal(&results)? {
        true => "",
        false => " (not proven fewest)",
    };
    results.for_each(|record| {
        let edge = Edge::read(record)?;
        let [change, source, target] = [edge.change, edge.source, edge.target].map(Some);
        let words = || format!("{} -- {}", quoted(source), quoted(target));
        printer.print(&[change, source, target].map(Field::Text), words)
    })?;
    Ok(differing(printer.flush()?, "edge").map(|edges| edges + proof))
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
        let forests = self.columns.forests(&self.sides.rows)?;
        self.sides.compare(context, |session| {
            let results = forests.subtrees(session, None)?;
            print_subtrees(context, &self.output, &forests, results)
        })
    }

    pub(crate) fn matched(&self, context: &Context) -> Result<Outcome, Failure> {
        let forests = self.columns.forests(&self.sides.rows)?;
        self.sides.compare(context, |session| {
            let results = forests.nodes(session, None)?;
            print_nodes(context, &self.output, &forests, results)
        })
    }
}

pub(super) fn print_subtrees(
    context: &Context,
    output: &Output,
    forests: &forest::Forests,
    mut results: Results,
) -> Verdict {
    let columns = [
        "change",
        "id",
        "left_parent",
        "right_parent",
        "nodes",
        "label",
    ];
    let has_labels = forests.label_column.is_some();
    let shown = columns.len() - usize::from(!has_labels);
    let mut printer = printer(context, output, &forests.links, &columns[..shown]);
    results.for_each(|record| {
        let (subtree, label) = forests.read_subtree(record)?;
        let nodes = subtree.nodes.to_string();
        let fields = [
            Field::Text(Some(subtree.change)),
            Field::Text(Some(subtree.id)),
            Field::Text(subtree.left_parent),
            Field::Text(subtree.right_parent),
            Field::Json(Some(nodes.as_bytes())),
            Field::Text(label),
        ];
        printer.print(&fields[..shown], || match has_labels {
            true => format!("{}  label {}", subtree_words(&subtree), quoted(label)),
            false => subtree_words(&subtree),
        })
    })?;
    Ok(differing(printer.flush()?, "subtree"))
}

pub(super) fn print_nodes(
    context: &Context,
    output: &Output,
    forests: &forest::Forests,
    mut results: Results,
) -> Verdict {
    let mut printer = printer(context, output, &forests.links, &["id", "parent_id"]);
    results.for_each(|record| {
        let Node { id, parent } = Node::read(record)?;
        let words = || format!("{}  parent {}", quoted(Some(id)), quoted(parent));
        printer.print(&[Some(id), parent].map(Field::Text), words)
    })?;
    printer.flush()?;
    Ok(differing(forest::differing(&results)?, "subtree"))
}

fn subtree_words(subtree: &Subtree) -> String {
    let parents = match subtree.change {
        b"moved" | b"renamed" if subtree.left_parent != subtree.right_parent => format!(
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
        let hash = self.side.with_session(context, |session| {
            self.columns
                .fingerprint(&self.side.rows, session, self.seed)
        })?;
        context.print(&[&json::uuid(&hash)[..], b"\n"].concat())?;
        Ok(Outcome::Success)
    }
}
