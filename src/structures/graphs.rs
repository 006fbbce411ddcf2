//! `diff_graph`, `match_forest`, `diff_forest` and the fingerprints of graphs and forests.

use super::session::{Sides, choice, count};
use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value};
use sketchdiff_compare::Result;
use sketchdiff_graphs::GraphOptions;
use sketchdiff_structures::kinds::Links;
use sketchdiff_structures::kinds::forest::{self, Node, Subtree};
use sketchdiff_structures::kinds::graph::{self, Edge};
use sketchdiff_structures::{Record, Results, Session};

export! {
    "diff_graph" => diff_graph,
    "match_forest" => match_forest,
    "diff_forest" => diff_forest,
    "graph_fingerprint" => |call| fingerprint(call, EDGE, graph::fingerprint),
    "forest_fingerprint" => |call| fingerprint(call, NODE, forest::fingerprint),
}

/// The names of the two arguments that choose the columns.
const EDGE: [&str; 2] = ["source_column", "target_column"];
const NODE: [&str; 2] = ["id_column", "parent_column"];

fn links(call: &Call, sides: &Sides, first: usize, names: [&str; 2]) -> Result<Links> {
    Ok(Links {
        tables: sides.tables.clone(),
        columns: [
            required(call.text(first), names[0])?,
            required(call.text(first + 1), names[1])?,
        ],
    })
}

/// Returns a row for each record that `run` ends with.
fn compare<const N: usize>(
    call: &Call,
    names: [&str; 2],
    run: impl for<'a> FnOnce(&Links, Session<'a>) -> Result<Results<'a>>,
    columns: impl Fn(&mut Record) -> Result<[Value; N]>,
) -> Result<Value> {
    let sides = Sides::new(call, 1)?;
    let (links, mut rows) = (links(call, &sides, 3, names)?, Rows::new(call)?);
    sides.run(|session| run(&links, session)?.for_each(|record| rows.push(|| columns(record))))?;
    Ok(Value::NULL)
}

fn text(label: Option<&[u8]>) -> Value {
    label.map(Value::text).into()
}

fn diff_graph(call: &Call) -> Result<Value> {
    let options = || -> Result<_> {
        Ok(GraphOptions {
            scheme: choice(call, 5)?,
            max_difference: count(call, 6, "max_difference")?,
        })
    };
    compare(
        call,
        EDGE,
        |links, session| graph::diff(links, session, options()?),
        |record| {
            Edge::read(record).map(|edge| [edge.change, edge.source, edge.target].map(Value::text))
        },
    )
}

fn match_forest(call: &Call) -> Result<Value> {
    compare(call, NODE, forest::nodes, |record| {
        Node::read(record).map(|node| [Value::text(node.id), text(node.parent)])
    })
}

fn diff_forest(call: &Call) -> Result<Value> {
    compare(call, NODE, forest::subtrees, |record| {
        let subtree = Subtree::read(record)?;
        Ok([
            Value::text(subtree.change),
            Value::text(subtree.id),
            text(subtree.left_parent),
            text(subtree.right_parent),
            Value::bigint(subtree.nodes.cast_signed()),
        ])
    })
}

fn fingerprint(
    call: &Call,
    names: [&str; 2],
    run: fn(&Links, Session, i64) -> Result<[u8; 16]>,
) -> Result<Value> {
    let sides = Sides::left_only(call)?;
    let (links, seed) = (
        links(call, &sides, 1, names)?,
        required(call.bigint(3), "seed")?,
    );
    Ok(Value::uuid(
        &sides.run_left(|session| run(&links, session, seed))?,
    ))
}
