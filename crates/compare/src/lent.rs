//! Lending a connection to something that would own it, such as a [`crate::Server`].

use crate::{Connection, Result, Volume};

/// A borrowed connection.
pub struct Lent<'a>(pub &'a mut dyn Connection);

impl Connection for Lent<'_> {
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
        self.0.reset()
    }
}
