//! A temporary file for output that must wait for its turn.

use crate::context::Context;
use crate::failure::Failure;
use sketchdiff_compare::Error;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Threads append to it at once, so one's output is a list of its parts.
pub struct Spool {
    file: File,
    length: AtomicU64,
}

/// Some whole lines or records in a spool.
pub type Piece = Range<u64>;

impl Spool {
    pub fn new() -> Result<Self, Error> {
        Ok(Self {
            file: tempfile::tempfile().map_err(Error::Spill)?,
            length: AtomicU64::new(0),
        })
    }

    pub fn append(&self, bytes: &[u8]) -> Result<Piece, Error> {
        let start = self.length.fetch_add(bytes.len() as u64, Relaxed);
        self.file.write_all_at(bytes, start).map_err(Error::Spill)?;
        Ok(start..start + bytes.len() as u64)
    }

    pub fn read(&self, piece: &Piece) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; (piece.end - piece.start) as usize];
        (self.file.read_exact_at(&mut bytes, piece.start)).map_err(Error::Spill)?;
        Ok(bytes)
    }

    pub fn print(&self, context: &Context, pieces: &[Piece]) -> Result<(), Failure> {
        for piece in pieces {
            context.print(&self.read(piece)?)?;
        }
        Ok(())
    }

    /// Reads pieces one after another.
    pub fn reader(&self, mut pieces: Vec<Piece>) -> impl BufRead {
        pieces.retain(|piece| !piece.is_empty());
        pieces.reverse();
        BufReader::new(Reader(&self.file, pieces))
    }
}

/// The pieces that are left, last first.
struct Reader<'a>(&'a File, Vec<Piece>);

impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(piece) = self.1.last_mut() else {
            return Ok(0);
        };
        let length = buffer.len().min((piece.end - piece.start) as usize);
        self.0.read_exact_at(&mut buffer[..length], piece.start)?;
        piece.start += length as u64;
        self.1.pop_if(|piece| piece.is_empty());
        Ok(length)
    }
}
