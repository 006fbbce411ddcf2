//! Tables in which each row links two labels: a graph's edges, or a forest's nodes.

use crate::{Input, Kind, Relation, Results, Row, Session, Tables};
use sketchdiff_compare::Result;
use sketchdiff_graphs::Graph;
use sketchdiff_party::{Error, ErrorKind};

/// Tables in which each row links two things: the edges of a graph, or the nodes of a forest.
#[derive(Debug, Clone)]
pub struct Links {
    /// The rows to read.
    pub tables: Tables,
    /// An edge's two ends, or a node's id and parent.
    pub columns: [String; 2],
}

impl Links {
    fn input(&self, relation: &Relation, parameters: &[u8]) -> Result<Input> {
        let labels = self.columns.iter().map(|column| relation.label(column));
        Ok(relation.input(parameters.into(), labels.collect::<Result<_>>()?))
    }

    pub(super) fn run<'a>(
        &self,
        mut session: Session<'a>,
        kind: Kind,
        parameters: &[u8],
    ) -> Result<Results<'a>> {
        let [left, right] = session.relations(&self.tables)?;
        session.run(
            kind,
            &[
                self.input(&left, parameters)?,
                self.input(&right, parameters)?,
            ],
        )
    }

    /// Runs a left party that ends with its own fingerprint.
    pub(super) fn fingerprint(
        &self,
        mut session: Session,
        kind: Kind,
        parameters: &[u8],
        seed: i64,
    ) -> Result<[u8; 16]> {
        session.key = Graph::fingerprint_key(seed);
        let input = self.input(&session.relation(&self.tables)?, parameters)?;
        session.run_left(kind, &input, &[])?.summary()
    }
}

/// Reads a label that must not be NULL, which the user knows as `what`.
#[inline]
pub(super) fn label<'a>(row: &mut Row<'a>, what: &str) -> sketchdiff_party::Result<&'a str> {
    row.text()?.ok_or_else(|| {
        Error::new(ErrorKind::Input, format!("{what} is NULL"))
            .with_hint("Leave such rows out with a row filter.")
    })
}
