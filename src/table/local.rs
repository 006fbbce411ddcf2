//! The connection to this database.

use super::batch::Batch;
use crate::pg::spi::{self, Cursor};
use sketchdiff_compare::sql::session;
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
    has_pieces: Option<bool>,
}

impl Local {
    /// Whether the extension's SQL is new enough to give rows in pieces.
    fn has_pieces(&mut self) -> Result<bool> {
        if self.has_pieces.is_none() {
            let answer = spi::select_one(&session::has_pieces(), &[])?;
            self.has_pieces = Some(answer.is_some_and(|has| has == b"t"));
        }
        Ok(self.has_pieces == Some(true))
    }

    /// Refills the batch. It fetches nothing at the end of the query.
    fn fill(&mut self) -> Result<()> {
        let size = self.batch.next_size();
        self.batch.start_fetch();
        let mut small = None;
        if !std::mem::replace(&mut self.reading, true) {
            let next = self.waiting.pop_front();
            let (query, volume) = next.ok_or_else(|| Error::protocol("no query was started"))?;
            self.batch.is_in_pieces = volume == Volume::Large && self.has_pieces()?;
            let query = match self.batch.is_in_pieces {
                true => session::as_pieces(&query, false),
                false => session::as_wire_rows(&query),
            };
            match volume {
                Volume::Small => small = Some(query),
                Volume::Large => self.cursor = Some(Cursor::open(&query)?),
            }
        }
        let keep = &mut |row: &[u8]| {
            self.batch.push(row.len(), |out| {
                out.extend_from_slice(row);
                Ok(())
            })
        };
        match (small, &mut self.cursor) {
            (Some(query), _) => spi::select(&query, &[], keep),
            (_, Some(cursor)) => cursor.fetch(size, keep),
            _ => Ok(()),
        }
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
        while !self.batch.advance() {
            self.fill()?;
            if self.batch.fetched() == 0 {
                return self.end_query().map(|()| false);
            }
        }
        Ok(true)
    }

    fn row(&self) -> &[u8] {
        self.batch.row()
    }

    fn reset(&mut self) -> Result<()> {
        self.waiting.clear();
        self.end_query()
    }
}
