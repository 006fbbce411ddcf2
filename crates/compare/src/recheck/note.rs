//! What both sides held for a differing key at one time, as it waits in a temporary file.

use super::suspect::Suspect;
use super::versions::Seen;
use crate::spool::{Replay, Spool};
use crate::{Host, Result, Which};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// Bounds on the keys that are read, and repaired, together.
const BATCH_KEYS: usize = 2_000;
const BATCH_BYTES: usize = 4 << 20;

/// A key that differed, and the versions of its rows on each side.
#[derive(Serialize, Deserialize)]
pub struct Note {
    pub(super) suspect: Suspect,
    pub(super) seen: [Seen; 2],
}

impl Note {
    /// The table's place among the pairs.
    pub fn table(&self) -> usize {
        self.suspect.table
    }

    /// Whether this side had more rows of the key than the other.
    pub fn is_surplus(&self, which: Which) -> bool {
        self.seen[which as usize].rows.rows > self.seen[which.other() as usize].rows.rows
    }
}

/// Notes in a temporary file.
pub struct Notes {
    spool: Spool,
    tables: BTreeSet<usize>,
    /// For each side, whether it had no row of some key.
    lacks: [bool; 2],
    differs_in_large_values: bool,
}

impl Notes {
    /// An empty file of the host's.
    pub fn new(host: &dyn Host) -> Result<Self> {
        Ok(Self {
            spool: Spool::new(host)?,
            tables: BTreeSet::new(),
            lacks: [false; 2],
            differs_in_large_values: false,
        })
    }

    /// The places of the tables that have some.
    pub fn tables(&self) -> impl Iterator<Item = usize> {
        self.tables.iter().copied()
    }

    /// Whether none was added.
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Whether some row may have to be followed through its updates.
    pub fn need_anchor(&self, target: Which) -> bool {
        self.lacks[target as usize] || self.differs_in_large_values
    }

    /// Adds notes at the end.
    pub fn extend<'a>(&mut self, notes: impl IntoIterator<Item = &'a Note>) -> Result<()> {
        for note in notes {
            self.tables.insert(note.table());
            self.differs_in_large_values |= note.seen[0].differs_in_large_values(&note.seen[1]);
            self.spool.push(note)?;
            for (seen, lacks) in note.seen.iter().zip(&mut self.lacks) {
                *lacks |= seen.rows.rows == 0;
            }
        }
        Ok(())
    }

    /// Turns from writing to reading.
    pub fn read(self) -> Result<NoteReader> {
        self.spool.replay().map(NoteReader)
    }
}

/// Gives [`Notes`] back in the order in which they were added.
pub struct NoteReader(Replay<'static>);

impl NoteReader {
    /// As many as one short transaction takes.
    pub fn batch(&mut self) -> Result<Option<Vec<Note>>> {
        batch(|| self.0.read())
    }
}

/// Takes notes until there are enough, and gives nothing if there are none.
pub(super) fn batch(mut next: impl FnMut() -> Result<Option<Note>>) -> Result<Option<Vec<Note>>> {
    let (mut notes, mut bytes) = (Vec::new(), 0);
    while notes.len() < BATCH_KEYS
        && bytes < BATCH_BYTES
        && let Some(note) = next()?
    {
        bytes += note.suspect.bytes();
        notes.push(note);
    }
    Ok((!notes.is_empty()).then_some(notes))
}
