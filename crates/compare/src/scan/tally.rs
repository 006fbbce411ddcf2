//! The sketch that a scan builds for its goal.

use super::cells::Scratch;
use super::{Batch, Cells, Request, Spec};
use crate::{Error, Result};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error as SketchError, Sign, Storage};

pub(super) enum Tally<W> {
    Nothing,
    Cells(Cells, W, Scratch),
}

impl<W: Storage> Tally<W> {
    pub fn new(spec: &Spec) -> Result<Self> {
        Ok(match spec.cells() {
            Some(cells) => Self::Cells(cells, W::zeroed(cells.layout.words())?, Scratch::default()),
            None => Self::Nothing,
        })
    }

    pub fn add(&mut self, batch: &Batch, hashes: &[u128]) -> Result<()> {
        match self {
            Self::Nothing => {}
            Self::Cells(cells, table, scratch) => cells.add(table, &batch.keys, hashes, scratch),
        }
        Ok(())
    }

    pub fn answer(&mut self, request: &Request) -> Result<Vec<u8>> {
        match (self, request) {
            (Self::Cells(cells, table, _), &Request::Fold { part, known }) => {
                cells.fold(table, part, known)
            }
            _ => Err(Error::protocol("a request does not fit the scan")),
        }
    }

    pub fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        if let Self::Cells(cells, table, _) = self {
            let length = cells.layout.bytes();
            out.try_reserve_exact(length)
                .map_err(|_| SketchError::OutOfMemory(length))?;
            cells.layout.write(table, out);
        }
        Ok(())
    }

    pub fn read(&mut self, reader: &mut Reader) -> Result<()> {
        if let Self::Cells(cells, table, _) = self {
            cells.layout.read(reader, table)?;
        }
        Ok(())
    }

    /// `other` must come from the same spec.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if let (Self::Cells(cells, ours, _), Self::Cells(_, theirs, _)) = (self, other) {
            cells.layout.combine(ours, theirs, Sign::Plus);
        }
        Ok(())
    }
}
