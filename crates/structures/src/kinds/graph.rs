//! Tables of undirected edges.

use super::links::{Links, Load, label, making, read_options};
use super::reading;
use super::{read_bound, write_bound};
use crate::structure::hashed;
use crate::{Kind, Left, Outcome, Record, RecordWriter, Results, Row, Session, Structure, left};
use sketchdiff_compare as compare;
use sketchdiff_graphs::{
    EdgeChange, Graph, GraphDifference, GraphOptions, GraphScheme, GraphServer, SketchOptions,
    diff_graph, diff_graph_sketch, graph_sketch,
};
use sketchdiff_party::{Context, Reader, Responder, Result};

pub(super) const KIND: Kind = Kind {
    name: "graph",
    start,
};

pub(super) const STORED: Kind = Kind {
    name: "graph sketches",
    start: start_stored,
};

fn load(links: &Links, kind: Kind, parameters: Vec<u8>) -> Load<'_> {
    Load {
        links,
        label_column: None,
        kind,
        is_past_0_1: kind.name == STORED.name,
        parameters,
    }
}

/// The edges that differ, for [`Edge::read`].
pub fn diff<'a>(
    links: &Links,
    session: Session<'a>,
    options: GraphOptions,
) -> compare::Result<Results<'a>> {
    let mut parameters = vec![options.scheme as u8];
    write_bound(options.max_difference, &mut parameters);
    load(links, KIND, parameters).run(session)
}

/// The stored sketch of the left graph.
pub fn sketch(
    links: &Links,
    session: Session,
    scheme: GraphScheme,
    options: SketchOptions,
) -> compare::Result<Vec<u8>> {
    load(links, STORED, vec![scheme as u8]).sketch(session, options)
}

/// As [`diff`], with a result of [`sketch`] for the right side.
pub fn diff_sketch<'a>(
    links: &Links,
    session: Session<'a>,
    sketch: &[u8],
) -> compare::Result<Results<'a>> {
    load(links, STORED, Vec::new()).against(session, sketch)
}

/// Whether it is proven that no fewer edges than [`diff`] gave would do.
pub fn is_minimal(results: &Results) -> compare::Result<bool> {
    Ok(results.summary()? == [1])
}

/// A hash of the left graph's shape, whatever its vertices are called.
pub fn fingerprint(links: &Links, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
    load(links, KIND, Vec::new()).fingerprint(session, seed)
}

/// An edge that one side lacks.
pub struct Edge<'a> {
    /// `left_only` or `right_only`.
    pub change: &'a [u8],
    /// The label of one end, as text.
    pub source: &'a [u8],
    /// That of the other.
    pub target: &'a [u8],
}

impl<'a> Edge<'a> {
    /// Reads one record of the results.
    pub fn read(record: &mut Record<'a>) -> compare::Result<Self> {
        Ok(Self {
            change: record.bytes()?,
            source: record.bytes()?,
            target: record.bytes()?,
        })
    }
}

/// What the left party ends with.
enum Goal {
    Edges(GraphOptions),
    Fingerprint,
    Sketch(GraphScheme, SketchOptions),
    EdgesFromSketch,
}

struct Loader {
    context: Context,
    graph: Graph,
    goal: Goal,
}

fn loader(context: &Context, goal: Goal) -> Result<Box<dyn Structure>> {
    Ok(Box::new(Loader {
        context: context.clone(),
        graph: Graph::new(context)?,
        goal,
    }))
}

fn read_scheme(reader: &mut Reader) -> Result<GraphScheme> {
    Ok(GraphScheme::ALL[reader.number(GraphScheme::ALL.len() - 1)?])
}

fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goal = match reader.is_at_end() {
        true => Goal::Fingerprint,
        false => Goal::Edges(GraphOptions {
            scheme: read_scheme(reader)?,
            max_difference: read_bound(reader)?,
        }),
    };
    loader(context, goal)
}

fn start_stored(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goal = match reader.is_at_end() {
        true => Goal::EdgesFromSketch,
        false => Goal::Sketch(read_scheme(reader)?, read_options(reader)?),
    };
    loader(context, goal)
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        self.graph.add_edge(
            label(row, "an edge's source")?,
            label(row, "an edge's target")?,
        )
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let Self {
            context,
            graph,
            goal,
        } = *self;
        let party = match goal {
            Goal::Fingerprint => return Ok(hashed(graph.fingerprint()?)),
            Goal::Sketch(scheme, options) => {
                return Ok(making(context, graph_sketch(graph, scheme, options)?));
            }
            Goal::Edges(options) => diff_graph(graph, options),
            Goal::EdgesFromSketch => reading(context, |sketch| diff_graph_sketch(graph, sketch)),
        };
        Ok(left(party, |edges| edges))
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(GraphServer::new(self.graph)?))
    }
}

impl Outcome for GraphDifference {
    fn count(&self) -> usize {
        self.len()
    }

    fn summary(&self) -> Vec<u8> {
        vec![self.is_minimal().into()]
    }

    fn write(&self, index: usize, out: &mut RecordWriter) -> Result<()> {
        let edge = self.get(index);
        let change = match edge.change {
            EdgeChange::LeftOnly => "left_only",
            EdgeChange::RightOnly => "right_only",
        };
        out.bytes(change).bytes(edge.source).bytes(edge.target);
        Ok(())
    }
}
