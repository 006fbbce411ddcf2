//! The functions on graphs and forests.

use super::session::{Sides, choice, count};
use crate::pg::call::required;
use crate::pg::rows::Rows;
use crate::pg::{Call, Value, error};
use sketchdiff_compare::{Report, Result};
use sketchdiff_graphs::{GraphOptions, SketchOptions};
use sketchdiff_structures::Session;
use sketchdiff_structures::kinds::Links;
use sketchdiff_structures::kinds::forest::{Forests, Node};
use sketchdiff_structures::kinds::graph::{self, Edge};

export! {
    "diff_graph" => |call| diff_graph(Arguments::live(call)?),
    "diff_graph_sketch" => |call| diff_graph(Arguments::stored(call)?),
    "match_forest" => |call| match_forest(Arguments::live(call)?),
    "match_forest_sketch" => |call| match_forest(Arguments::stored(call)?),
    "diff_forest" => |call| diff_forest(Arguments::live(call)?),
    "diff_forest_sketch" => |call| diff_forest(Arguments::stored(call)?),
    "graph_fingerprint" => graph_fingerprint,
    "forest_fingerprint" => forest_fingerprint,
    "graph_sketch" => graph_sketch,
    "forest_sketch" => forest_sketch,
}

/// What the functions' arguments have in common.
struct Arguments<'a> {
    call: &'a Call,
    sides: Sides,
    has_right_table: bool,
    /// What stands for the right side.
    sketch: Option<&'a [u8]>,
    /// The first of the two that choose the columns.
    columns_index: usize,
}

impl<'a> Arguments<'a> {
    fn live(call: &'a Call) -> Result<Self> {
        Ok(Self {
            call,
            sides: Sides::new(call, 1)?,
            has_right_table: true,
            sketch: None,
            columns_index: 3,
        })
    }

    fn left_only(call: &'a Call, columns_index: usize) -> Result<Self> {
        Ok(Self {
            call,
            sides: Sides::left_only(call)?,
            has_right_table: false,
            sketch: None,
            columns_index,
        })
    }

    fn stored(call: &'a Call) -> Result<Self> {
        let mut arguments = Self::left_only(call, 2)?;
        arguments.sketch = Some(required(call.bytes(1), "sketch")?);
        Ok(arguments)
    }

    fn links(&self, names: [&str; 2]) -> Result<Links> {
        let column = |at: usize| required(self.call.text(self.columns_index + at), names[at]);
        Ok(Links {
            tables: self.sides.tables.clone(),
            columns: [column(0)?, column(1)?],
        })
    }

    fn edges(&self) -> Result<Links> {
        self.links(["source_column", "target_column"])
    }

    fn forests(&self) -> Result<Forests> {
        let index = self.call.index_of(c"label_column");
        Ok(Forests {
            links: self.links(["id_column", "parent_column"])?,
            label_column: index.and_then(|index| self.call.text(index)),
        })
    }

    fn run<T>(&self, work: impl FnOnce(Session) -> Result<T>) -> Result<T> {
        match self.has_right_table {
            true => self.sides.run(work),
            false => self.sides.run_left(work),
        }
    }
}

fn text(label: Option<&[u8]>) -> Value {
    label.map(Value::text).into()
}

fn diff_graph(arguments: Arguments) -> Result<Value> {
    let (call, links) = (arguments.call, arguments.edges()?);
    let mut rows = Rows::new(call)?;
    let is_minimal = arguments.run(|session| {
        let mut results = match arguments.sketch {
            Some(sketch) => graph::diff_sketch(&links, session, sketch)?,
            None => {
                let options = GraphOptions {
                    scheme: choice(call, 5)?,
                    max_difference: count(call, 6, "max_difference")?,
                };
                graph::diff(&links, session, options)?
            }
        };
        let columns = |edge: Edge| [edge.change, edge.source, edge.target].map(Value::text);
        results.for_each(|record| rows.push(|| Edge::read(record).map(columns)))?;
        graph::is_minimal(&results)
    })?;
    if !is_minimal {
        let message = "these edges make the graphs isomorphic, but are not proven fewest";
        error::notice(&Report::new("00000", message));
    }
    Ok(Value::NULL)
}

fn match_forest(arguments: Arguments) -> Result<Value> {
    let (forests, mut rows) = (arguments.forests()?, Rows::new(arguments.call)?);
    let columns = |node: Node| [Value::text(node.id), text(node.parent)];
    arguments.run(|session| {
        let mut results = forests.nodes(session, arguments.sketch)?;
        results.for_each(|record| rows.push(|| Node::read(record).map(columns)))
    })?;
    Ok(Value::NULL)
}

fn diff_forest(arguments: Arguments) -> Result<Value> {
    let (forests, mut rows) = (arguments.forests()?, Rows::new(arguments.call)?);
    arguments.run(|session| {
        (forests.subtrees(session, arguments.sketch)?).for_each(|record| {
            let (subtree, _) = forests.read_subtree(record)?;
            rows.push(|| {
                Ok([
                    Value::text(subtree.change),
                    Value::text(subtree.id),
                    text(subtree.left_parent),
                    text(subtree.right_parent),
                    Value::bigint(subtree.nodes.cast_signed()),
                ])
            })
        })
    })?;
    Ok(Value::NULL)
}

fn graph_fingerprint(call: &Call) -> Result<Value> {
    let arguments = Arguments::left_only(call, 1)?;
    let (links, seed) = (arguments.edges()?, required(call.bigint(3), "seed")?);
    let hash = arguments.run(|session| graph::fingerprint(&links, session, seed))?;
    Ok(Value::uuid(&hash))
}

fn forest_fingerprint(call: &Call) -> Result<Value> {
    let arguments = Arguments::left_only(call, 1)?;
    let (forests, seed) = (arguments.forests()?, required(call.bigint(3), "seed")?);
    let hash = arguments.run(|session| forests.fingerprint(session, seed))?;
    Ok(Value::uuid(&hash))
}

fn sketch_options(call: &Call) -> Result<SketchOptions> {
    Ok(SketchOptions {
        max_difference: required(count(call, 1, "max_difference")?, "max_difference")?,
        seed: required(call.bigint(4), "seed")?,
    })
}

fn graph_sketch(call: &Call) -> Result<Value> {
    let arguments = Arguments::left_only(call, 2)?;
    let (links, options, scheme) = (arguments.edges()?, sketch_options(call)?, choice(call, 5)?);
    let sketch = arguments.run(|session| graph::sketch(&links, session, scheme, options))?;
    Ok(Value::bytes(&sketch))
}

fn forest_sketch(call: &Call) -> Result<Value> {
    let arguments = Arguments::left_only(call, 2)?;
    let (forests, options) = (arguments.forests()?, sketch_options(call)?);
    let sketch = arguments.run(|session| forests.sketch(session, options))?;
    Ok(Value::bytes(&sketch))
}
