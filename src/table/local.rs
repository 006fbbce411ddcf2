//! The connection to this database.

use super::batch::Batch;
use crate::pg::spi::{self, Cursor};
use sketchdiff_compare::sql::session::as_wire_rows;
use sketchdiff_compare::{Connection, Error, Result, Volume};
use std::collections::VecDeque;

/// A query runs when its first row is asked for, by which time the other side is at work.
#[derive(Default)]
pub struct Local {
    waiting: VecDeque<(String, Volume)>,
    /// Whether the first query's rows are being read.
    reading: bool,
    cursor: Option<Cursor>,
    batch: Batch,
}

impl Local {
    /// Refills the batch, which stays empty at the end of the query.
    fn fill(&mut self) -> Result<()> {
        let size = self.batch.next_size();
        let batch = &mut self.batch;
        batch.clear();
        let mut keep = |row: &[u8]| {
            batch.push(row.len(), |out| {
                out.extend_from_slice(row);
                Ok(())
            })
        };
        if !std::mem::replace(&mut self.reading, true) {
            match self
                .waiting
                .pop_front()
                .ok_or_else(|| Error::protocol("no query was started"))?
            {
                (query, Volume::Small) => {
                    return spi::select(&as_wire_rows(&query), &[], &mut keep);
                }
                (query, Volume::Large) => self.cursor = Some(Cursor::open(&as_wire_rows(&query))?),
            }
        }
        self.cursor
            .as_mut()
            .map_or(Ok(()), |cursor| cursor.fetch(size, &mut keep))
    }

    fn end_query(&mut self) -> Result<()> {
        self.reading = false;
        self.batch.clear();
        self.cursor.take().map_or(Ok(()), Cursor::close)
    }
}

impl Connection for Local {
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        self.waiting
            .extend(queries.into_iter().map(|query| (query, volume)));
        Ok(())
    }

    fn advance(&mut self) -> Result<bool> {
        if self.batch.advance() {
            return Ok(true);
        }
        self.fill()?;
        if self.batch.advance() {
            return Ok(true);
        }
        self.end_query().map(|()| false)
    }

    fn row(&self) -> &[u8] {
        self.batch.row()
    }

    fn reset(&mut self) -> Result<()> {
        self.waiting.clear();
        self.end_query()
    }
}
