//! The sketch that a scan builds for its goal.

use super::cells::CellTable;
use super::list::List;
use super::{BATCH_ROWS, Batch, Goal, Request, Spec};
use crate::{Error, Result};
use sketchdiff_adversarial::{Digest, KeyId, Private, exchange};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::blake3_many;
use sketchdiff_sketches::{Carrier, Poll, Scheme, Sign, Sketch, Storage, estimator, reserve};
use std::collections::HashSet;

pub(super) enum Tally<W> {
    Nothing,
    Cells(CellTable<W>),
    /// The rows for such a table.
    Listed(List<W>),
    Estimator(W),
    Digest(Sketch<Digest, W>),
    /// With the secrets that it has revealed, so that it takes part in one exchange only.
    Private(Sketch<Private, W>, HashSet<KeyId>),
}

/// Gives a sketch its words now, while the caller has chosen where they live.
fn opened<S: Scheme, W: Storage>(mut sketch: Sketch<S, W>) -> Result<Sketch<S, W>> {
    sketch.open(Carrier::Hash)?;
    Ok(sketch)
}

/// Adds each row by its collision-resistant hash.
fn add_rows<S: Scheme, W: Storage>(sketch: &mut Sketch<S, W>, batch: &Batch) -> Result<()> {
    let mut elements = vec![0; Carrier::Hash.words() * batch.ends.len()];
    let hashes = &mut [[0; 32]; BATCH_ROWS][..batch.ends.len()];
    blake3_many(batch.rows.bytes(), &batch.ends, hashes);
    for (element, hash) in (elements.chunks_exact_mut(Carrier::Hash.words())).zip(hashes) {
        Carrier::Hash.pack(hash, element)?;
    }
    // A batch is over too soon to need a poll.
    Ok(sketch.add(Carrier::Hash, &elements, 1, &|| ())?)
}

impl<W: Storage> Tally<W> {
    pub fn new(spec: &Spec) -> Result<Self> {
        if let Some(cells) = spec.cells() {
            return CellTable::new(cells).map(Self::Cells);
        }
        Ok(match &spec.goal {
            Goal::Estimator => Self::Estimator(W::zeroed(estimator::WORDS)?),
            Goal::Digest => Self::Digest(opened(Sketch::with_scheme(Digest)?)?),
            Goal::Private(empty) => {
                Self::Private(opened(Sketch::from_bytes(empty)?)?, HashSet::new())
            }
            Goal::Invited(_) => return Self::new(&spec.clone().accepted()?),
            Goal::Totals | Goal::Cells { .. } => Self::Nothing,
        })
    }

    pub fn add(&mut self, batch: &Batch, hashes: &[u128]) -> Result<()> {
        match self {
            Self::Nothing => {}
            Self::Cells(table) => table.add(&batch.keys, hashes),
            Self::Listed(list) => list.add(batch, hashes)?,
            Self::Estimator(words) => estimator::add_hashes(words, hashes, 1),
            Self::Digest(sketch) => add_rows(sketch, batch)?,
            Self::Private(sketch, _) => add_rows(sketch, batch)?,
        }
        self.give_way_if(List::is_over_budget)
    }

    /// Turns a list into the cells that it stands for.
    fn give_way_if(&mut self, must: impl Fn(&List<W>) -> bool) -> Result<()> {
        if let Self::Listed(list) = self
            && must(list)
        {
            *self = Self::Cells(list.to_cells()?);
        }
        Ok(())
    }

    pub fn list(&mut self) -> Result<&mut List<W>> {
        match self {
            Self::Listed(list) => Ok(list),
            _ => Err(Error::protocol("the scan has listed no rows")),
        }
    }

    /// Adds the rows that another process has listed.
    pub fn add_listed(&mut self, spec: &Spec, rows: &[u8]) -> Result<()> {
        if let (Self::Cells(table), Some(cells)) = (&mut *self, spec.cells()) {
            let mut list = List::new(cells, 0);
            return list.extend(rows).map(|()| list.add_to(table, &|| ()));
        }
        self.list()?.extend(rows)?;
        self.give_way_if(List::is_over_budget)
    }

    pub fn answer(&mut self, request: &Request, poll: Poll) -> Result<Vec<u8>> {
        match (self, request) {
            (Self::Cells(table), &Request::Fold { part, known }) => table.fold(part, known),
            (Self::Listed(list), &Request::Fold { part, known }) => list.fold(part, known, poll),
            (whole @ (Self::Estimator(_) | Self::Digest(_)), Request::Whole) => {
                let mut out = Vec::new();
                whole.write(&mut out).map(|()| out)
            }
            (Self::Private(sketch, spent), Request::Exchange(message)) => {
                Ok(exchange::respond(sketch, message, spent, poll)?)
            }
            _ => Err(Error::protocol("a request does not fit the scan")),
        }
    }

    pub fn write(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.give_way_if(|_| true)?;
        match self {
            Self::Nothing | Self::Listed(_) => {}
            Self::Cells(table) => reserve(out, table.bytes()).map(|()| table.write(out))?,
            Self::Estimator(words) => estimator::write(words, out),
            Self::Digest(sketch) => out.extend(sketch.to_bytes()?),
            Self::Private(sketch, _) => {
                reserve(out, sketch.byte_length())?;
                out.extend(sketch.to_bytes()?);
            }
        }
        Ok(())
    }

    pub fn read(&mut self, reader: &mut Reader) -> Result<()> {
        match self {
            Self::Nothing | Self::Listed(_) => {}
            Self::Cells(table) => table.read(reader)?,
            Self::Estimator(words) => estimator::read(reader, words)?,
            Self::Digest(sketch) => *sketch = Sketch::from_bytes(reader.take(reader.remaining())?)?,
            Self::Private(sketch, _) => {
                // The empty one goes first, since either may be large.
                *sketch = Sketch::blank();
                *sketch = Sketch::from_bytes(reader.take(reader.remaining())?)?;
            }
        }
        Ok(())
    }

    /// `other` must come from the same spec.
    pub fn merge(&mut self, other: &mut Self) -> Result<()> {
        self.give_way_if(|_| true)?;
        other.give_way_if(|_| true)?;
        match (self, other) {
            (Self::Cells(ours), Self::Cells(theirs)) => ours.merge(theirs),
            (Self::Estimator(ours), Self::Estimator(theirs)) => {
                estimator::combine(ours, theirs, Sign::Plus)
            }
            (Self::Digest(ours), Self::Digest(theirs)) => ours.combine(theirs, Sign::Plus)?,
            (Self::Private(ours, _), Self::Private(theirs, _)) => {
                ours.combine(theirs, Sign::Plus)?
            }
            _ => {}
        }
        Ok(())
    }
}
