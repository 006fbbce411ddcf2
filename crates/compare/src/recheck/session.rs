//! A connection that runs one transaction after another.

use crate::sql::session;
use crate::{Connection, Result, Volume};

/// A connection that is in no transaction until it is told to begin one. It is never reset.
pub trait Session: Connection {
    /// Runs statements that give no rows, and waits for them. If queries were left unread, it may
    /// give their error instead, and run nothing.
    fn execute(&mut self, statements: &str) -> Result<()>;
}

impl dyn Session + '_ {
    /// Begins a read-only transaction, and takes its one snapshot.
    pub fn begin_snapshot(&mut self) -> Result<()> {
        self.begin(session::BEGIN)
    }

    fn begin(&mut self, begin: &str) -> Result<()> {
        self.execute(&session::opening(begin))
    }

    /// Ends the transaction, whatever state it is in.
    pub fn roll_back(&mut self) -> Result<()> {
        match self.execute(session::ROLLBACK) {
            Err(error) if !error.is_fatal() => self.execute(session::ROLLBACK),
            outcome => outcome,
        }
    }
}

/// A transaction in which each query sees the latest committed rows.
pub(super) struct Latest<'a>(&'a mut dyn Session);

impl<'a> Latest<'a> {
    pub fn begin(session: &'a mut dyn Session) -> Result<Self> {
        session.begin(session::BEGIN_UNPINNED)?;
        Ok(Self(session))
    }

    pub fn end(self) -> Result<()> {
        self.0.roll_back()
    }
}

impl Connection for Latest<'_> {
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        self.0.start(queries, volume)
    }

    fn advance(&mut self) -> Result<bool> {
        self.0.advance()
    }

    fn row(&self) -> &[u8] {
        self.0.row()
    }

    fn reset(&mut self) -> Result<()> {
        self.0.roll_back()?;
        self.0.begin(session::BEGIN_UNPINNED)
    }
}
