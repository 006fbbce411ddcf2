//! Tables of undirected edges.

use super::links::{Links, label};
use super::{read_bound, write_bound};
use crate::structure::hashed;
use crate::{Kind, Left, Outcome, Record, RecordWriter, Results, Row, Session, Structure, left};
use sketchdiff_compare as compare;
use sketchdiff_graphs::{
    EdgeChange, Graph, GraphDifference, GraphOptions, GraphScheme, GraphServer,
};
use sketchdiff_party::{Context, Reader, Responder, Result};

pub(super) const KIND: Kind = Kind {
    name: "graph",
    start,
};

/// The edges that differ, for [`Edge::read`].
pub fn diff<'a>(
    links: &Links,
    session: Session<'a>,
    options: GraphOptions,
) -> compare::Result<Results<'a>> {
    let mut parameters = vec![options.scheme as u8];
    write_bound(options.max_difference, &mut parameters);
    links.run(session, KIND, &parameters)
}

/// Whether it is proven that no fewer edges than [`diff`] gave would do.
pub fn is_minimal(results: &Results) -> compare::Result<bool> {
    Ok(results.summary()? == [1])
}

/// A hash of the left graph's shape, whatever its vertices are called.
pub fn fingerprint(links: &Links, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
    links.fingerprint(session, KIND, &[], seed)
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

struct Loader {
    graph: Graph,
    /// `None` for a fingerprint.
    options: Option<GraphOptions>,
}

fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let options = match reader.is_at_end() {
        true => None,
        false => Some(GraphOptions {
            scheme: GraphScheme::ALL[reader.number(GraphScheme::ALL.len() - 1)?],
            max_difference: read_bound(reader)?,
        }),
    };
    let graph = Graph::new(context)?;
    Ok(Box::new(Loader { graph, options }))
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        self.graph.add_edge(
            label(row, "an edge's source")?,
            label(row, "an edge's target")?,
        )
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        Ok(match self.options {
            Some(options) => left(
                sketchdiff_graphs::diff_graph(self.graph, options),
                |edges| edges,
            ),
            None => hashed(self.graph.fingerprint()?),
        })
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
