//! A connection that gives the pieces of an input as its rows.

use crate::input::{join, pieces};
use crate::targets::values::field;
use sketchdiff_compare::{Connection, Error, Mode, Result, Server, Volume};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

/// Ends a query's rows.
pub const END: Vec<u8> = Vec::new();

pub fn tuple(values: &[&[u8]]) -> Vec<u8> {
    let fields = values.iter().flat_map(|value| field(value));
    (values.len() as u16)
        .to_be_bytes()
        .into_iter()
        .chain(fields)
        .collect()
}

/// One query's rows, and their end.
pub fn answer(rows: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    join(rows.into_iter().chain([END]))
}

/// It gives the next rows whatever it is asked. Only the checks that follow a scan get none, which
/// says that they pass. Its clones take their rows from the same input.
#[derive(Clone, Default)]
pub struct Replay {
    /// For each unanswered query, whether it is such a check.
    checks: VecDeque<bool>,
    rows: Rc<RefCell<VecDeque<Vec<u8>>>>,
    row: Vec<u8>,
}

impl Replay {
    pub fn new(input: &[u8]) -> Self {
        let rows = pieces(input).map(<[u8]>::to_vec).collect();
        Self {
            rows: Rc::new(RefCell::new(rows)),
            ..Self::default()
        }
    }
}

pub fn replay(input: &[u8], mode: Mode) -> Server<Replay> {
    Server::new(Replay::new(input), mode)
}

impl Connection for Replay {
    fn start(&mut self, queries: Vec<String>, _: Volume) -> Result<()> {
        let is_check = |query: &String| query.contains("txid_status");
        self.checks = queries.iter().map(is_check).collect();
        Ok(())
    }

    fn advance(&mut self) -> Result<bool> {
        self.row = match self.checks.front() {
            Some(true) => END,
            _ => self.rows.borrow_mut().pop_front().ok_or(Error::Cancelled)?,
        };
        if self.row.is_empty() {
            self.checks.pop_front();
        }
        Ok(!self.row.is_empty())
    }

    fn row(&self) -> &[u8] {
        &self.row
    }

    fn reset(&mut self) -> Result<()> {
        while !self.checks.is_empty() {
            self.advance()?;
        }
        Ok(())
    }
}
