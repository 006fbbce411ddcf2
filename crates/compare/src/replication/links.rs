//! Reaching the connections of two sides, however they are held.

use crate::{Comparison, Connection, Fields, Report, Result, Which};

/// A connection to each side.
pub trait Links {
    fn link(&mut self, which: Which) -> Result<&mut dyn Connection>;
}

impl Links for [&mut dyn Connection; 2] {
    fn link(&mut self, which: Which) -> Result<&mut dyn Connection> {
        Ok(&mut *self[which as usize])
    }
}

impl Links for Comparison<'_> {
    fn link(&mut self, which: Which) -> Result<&mut dyn Connection> {
        let absent = || Report::new("42809", "it is not a live database").into();
        self.on(which, |side| side.link().ok_or_else(absent))
    }
}

/// Runs one small query on a side, and names the side in any error.
pub(super) fn rows<T>(
    links: &mut dyn Links,
    which: Which,
    query: String,
    read: impl FnMut(&mut Fields) -> Result<T>,
) -> Result<Vec<T>> {
    (links.link(which)?.query(query, read)).map_err(|error| error.on(which))
}
