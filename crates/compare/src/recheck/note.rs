//! What both sides held for a differing key at one time, as it waits in a temporary file.

use super::suspect::Suspect;
use super::versions::Seen;
use crate::{Error, Host, Result, Spill, Which};
use std::collections::BTreeSet;
use std::io::{BufReader, Read, Write};

/// Bounds on the keys that are read, and repaired, together.
const BATCH_KEYS: usize = 2_000;
const BATCH_BYTES: usize = 4 << 20;

/// A key that differed, and the versions of its rows on each side.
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
    file: Box<dyn Spill>,
    block: Vec<u8>,
    tables: BTreeSet<usize>,
    /// For each side, whether it had no row of some key.
    lacks: [bool; 2],
    differs_in_large_values: bool,
}

impl Notes {
    pub fn new(host: &dyn Host) -> Result<Self> {
        Ok(Self {
            file: host.spill()?,
            block: Vec::new(),
            tables: BTreeSet::new(),
            lacks: [false; 2],
            differs_in_large_values: false,
        })
    }

    /// The places of the tables that have some.
    pub fn tables(&self) -> impl Iterator<Item = usize> {
        self.tables.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Whether some row may have to be followed through its updates.
    pub fn need_anchor(&self, target: Which) -> bool {
        self.lacks[target as usize] || self.differs_in_large_values
    }

    pub fn extend<'a>(&mut self, notes: impl IntoIterator<Item = &'a Note>) -> Result<()> {
        self.block.clear();
        for note in notes {
            self.tables.insert(note.table());
            self.differs_in_large_values |= note.seen[0].differs_in_large_values(&note.seen[1]);
            note.suspect.write(&mut self.block);
            for (seen, lacks) in note.seen.iter().zip(&mut self.lacks) {
                seen.write(&mut self.block);
                *lacks |= seen.rows.rows == 0;
            }
        }
        self.file.write_all(&self.block).map_err(Error::Spill)
    }

    pub fn read(mut self) -> Result<NoteReader> {
        self.file.restart().map_err(Error::Spill)?;
        Ok(NoteReader(BufReader::new(self.file)))
    }
}

pub struct NoteReader(BufReader<Box<dyn Spill>>);

impl NoteReader {
    /// As many as one short transaction takes.
    pub fn batch(&mut self) -> Result<Option<Vec<Note>>> {
        batch(|| {
            let Some(suspect) = Suspect::read(&mut self.0)? else {
                return Ok(None);
            };
            let mut bytes = [[0; Seen::BYTES]; 2];
            (self.0.read_exact(bytes.as_flattened_mut())).map_err(Error::Spill)?;
            let seen = [Seen::from_bytes(&bytes[0])?, Seen::from_bytes(&bytes[1])?];
            Ok(Some(Note { suspect, seen }))
        })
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
