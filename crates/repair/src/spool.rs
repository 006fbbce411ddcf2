//! The changes between the comparison and the writing: a temporary file with a line for each.

use crate::error::Refusal;
use sketchdiff_compare::{Error, Host, Result, Spill};
use std::io::{self, BufRead, BufReader};

const BLOCK_BYTES: usize = 1 << 16;
/// A statement cannot reach 1 GB.
const MAX_TEXT_BYTES: usize = 1000 << 20;

/// Makes room in a buffer, where growing it might abort.
pub fn reserve(text: &mut String, bytes: usize) -> Result<()> {
    if text.len() + bytes > MAX_TEXT_BYTES || text.try_reserve(bytes).is_err() {
        return Err(Refusal::RowTooLarge.into());
    }
    Ok(())
}

/// One change. No part holds a tab or a line break, since literals escape them.
#[derive(Debug, Default)]
pub struct Line<'a> {
    pub copies: &'a str,
    /// The digest of the row to update or delete. It is empty for a row to insert.
    pub was: &'a str,
    /// For an update, `t` or `f` for each column by whether it changes.
    pub changed: &'a str,
    /// The columns' literals, with tabs between them. One that is not needed is empty.
    pub cells: &'a str,
}

pub struct Spool {
    file: Box<dyn Spill>,
    block: String,
    longest: usize,
}

impl Spool {
    pub fn new(host: &dyn Host) -> Result<Self> {
        Ok(Self {
            file: host.spill()?,
            block: String::new(),
            longest: 0,
        })
    }

    pub fn push(&mut self, line: &Line) -> Result<()> {
        let parts = [
            line.copies,
            "\t",
            line.was,
            "\t",
            line.changed,
            "\t",
            line.cells,
            "\n",
        ];
        let length = parts.iter().map(|part| part.len()).sum();
        self.longest = self.longest.max(length);
        reserve(&mut self.block, length)?;
        self.block.extend(parts);
        if self.block.len() >= BLOCK_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.file
            .write_all(self.block.as_bytes())
            .map_err(Error::Spill)?;
        self.block.clear();
        Ok(())
    }

    pub fn replay(mut self) -> Result<Replay> {
        self.flush()?;
        self.file.restart().map_err(Error::Spill)?;
        reserve(&mut self.block, self.longest)?;
        Ok(Replay {
            file: BufReader::with_capacity(BLOCK_BYTES, self.file),
            line: self.block,
        })
    }
}

pub struct Replay {
    file: BufReader<Box<dyn Spill>>,
    line: String,
}

impl Replay {
    pub fn line(&mut self) -> Result<Line<'_>> {
        self.line.clear();
        self.file.read_line(&mut self.line).map_err(Error::Spill)?;
        let whole = self.line.strip_suffix('\n').unwrap_or_default();
        let mut parts = whole.splitn(4, '\t');
        let mut part = || {
            parts
                .next()
                .ok_or_else(|| Error::Spill(io::ErrorKind::UnexpectedEof.into()))
        };
        Ok(Line {
            copies: part()?,
            was: part()?,
            changed: part()?,
            cells: part()?,
        })
    }
}
