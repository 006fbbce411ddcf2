//! Tables in which each row links two labels: a graph's edges, or a forest's nodes.

use crate::{
    Input, Kind, Left, Outcome, RecordWriter, Relation, Results, Row, Session, Tables, left,
    reported,
};
use sketchdiff_compare::{Result, Which};
use sketchdiff_graphs::{Graph, SketchOptions};
use sketchdiff_party::{self as party, Context, Error, ErrorKind, Reader, Script};

/// Tables in which each row links two things: the edges of a graph, or the nodes of a forest.
#[derive(Debug, Clone)]
pub struct Links {
    /// The rows to read.
    pub tables: Tables,
    /// An edge's two ends, or a node's id and parent.
    pub columns: [String; 2],
}

/// What a party of graphs or forests is loaded from.
pub(super) struct Load<'l> {
    pub links: &'l Links,
    /// A third column to read.
    pub label_column: Option<&'l str>,
    pub kind: Kind,
    /// Whether it asks for what release 0.1.0 lacks.
    pub is_past_0_1: bool,
    pub parameters: Vec<u8>,
}

impl Load<'_> {
    fn input(&self, relation: &Relation) -> Result<Input> {
        let columns = self.links.columns.iter().map(String::as_str);
        let labels = (columns.chain(self.label_column)).map(|column| relation.label(column));
        Ok(relation.input(self.parameters.clone(), labels.collect::<Result<_>>()?))
    }

    fn leave_0_1(&self, session: &mut Session) {
        if self.is_past_0_1 {
            Which::BOTH
                .into_iter()
                .for_each(|side| session.leave_0_1(side));
        }
    }

    pub fn run<'a>(&self, mut session: Session<'a>) -> Result<Results<'a>> {
        let [left, right] = session.relations(&self.links.tables)?;
        self.leave_0_1(&mut session);
        session.run(self.kind, &[self.input(&left)?, self.input(&right)?])
    }

    fn run_left<'a>(&self, mut session: Session<'a>, reply: &[u8]) -> Result<Results<'a>> {
        let input = self.input(&session.relation(&self.links.tables)?)?;
        self.leave_0_1(&mut session);
        session.run_left(self.kind, &input, reply)
    }

    /// Runs a left party that ends with its own fingerprint.
    pub fn fingerprint(&self, mut session: Session, seed: i64) -> Result<[u8; 16]> {
        session.key = Graph::fingerprint_key(seed);
        self.run_left(session, &[])?.summary()
    }

    /// Runs a left party from [`making`]. `options` go after its parameters, for [`read_options`].
    pub fn sketch(mut self, mut session: Session, options: SketchOptions) -> Result<Vec<u8>> {
        options.check().map_err(reported)?;
        session.key = options.key();
        let words = [options.max_difference, options.seed.cast_unsigned()];
        (self.parameters).extend(words.into_iter().flat_map(u64::to_le_bytes));
        let mut sketch = Vec::new();
        self.run_left(session, &[])?.for_each(|record| {
            let piece = record.bytes()?;
            let room = sketch.try_reserve(piece.len());
            room.map_err(|_| reported(Error::new(ErrorKind::OutOfMemory, "out of memory")))?;
            sketch.extend_from_slice(piece);
            Result::Ok(())
        })?;
        Ok(sketch)
    }

    /// Runs a left party from [`super::reading`].
    pub fn against<'a>(&self, mut session: Session<'a>, sketch: &[u8]) -> Result<Results<'a>> {
        session.key = SketchOptions::of(sketch).map_err(reported)?.key();
        self.run_left(session, sketch)
    }
}

pub(super) fn read_options(reader: &mut Reader) -> party::Result<SketchOptions> {
    Ok(SketchOptions {
        max_difference: reader.u64()?,
        seed: reader.u64()?.cast_signed(),
    })
}

/// A stored sketch, as records that each hold a piece of it.
struct Made(Vec<u8>);

const PIECE_BYTES: usize = 1 << 16;

impl Outcome for Made {
    fn count(&self) -> usize {
        self.0.len().div_ceil(PIECE_BYTES)
    }

    fn write(&self, index: usize, out: &mut RecordWriter) -> party::Result<()> {
        out.nullable(self.0.chunks(PIECE_BYTES).nth(index));
        Ok(())
    }
}

/// A party that asks nothing, and ends with `sketch`.
pub(super) fn making(context: Context, sketch: Vec<u8>) -> Left {
    left(Script::new(context, async |_| Ok(sketch)), Made)
}

/// Reads a label that must not be NULL, which the user knows as `what`.
#[inline]
pub(super) fn label<'a>(row: &mut Row<'a>, what: &str) -> party::Result<&'a str> {
    row.text()?.ok_or_else(|| {
        Error::new(ErrorKind::Input, format!("{what} is NULL"))
            .with_hint("Leave such rows out with a row filter.")
    })
}
