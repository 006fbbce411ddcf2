//! Records that wait in a temporary file. Each is its length and then its `bincode` form, which is
//! never read by another process.

use crate::{Error, Host, Result, Spill};
use bincode::config::{Configuration, standard};
use bincode::enc::write::SizeWriter;
use serde::{Deserialize, Serialize};
use std::io::{self, BufRead, BufReader, Write};

const BLOCK_BYTES: usize = 1 << 16;
/// A longer record goes straight to the file.
const LONGEST_COPIED: usize = 1 << 20;
const FORMAT: Configuration = standard();

fn failed(error: impl ToString) -> Error {
    Error::Spill(io::Error::other(error.to_string()))
}

/// Appends a record, for a [`Replay`] to read.
pub fn append(record: &impl Serialize, out: &mut Vec<u8>) -> Result<()> {
    let length = length(record)?;
    (out.try_reserve(size_of::<usize>() + length)).map_err(failed)?;
    write(record, length, out)
}

fn length(record: &impl Serialize) -> Result<usize> {
    let mut size = SizeWriter::default();
    bincode::serde::encode_into_writer(record, &mut size, FORMAT).map_err(failed)?;
    Ok(size.bytes_written)
}

fn write(record: &impl Serialize, length: usize, out: &mut impl Write) -> Result<()> {
    out.write_all(&length.to_le_bytes()).map_err(Error::Spill)?;
    let written = bincode::serde::encode_into_std_write(record, out, FORMAT);
    written.map(drop).map_err(failed)
}

/// A temporary file that is taking records.
pub struct Spool {
    file: Box<dyn Spill>,
    block: Vec<u8>,
}

impl Spool {
    /// An empty one, in a file of the host's.
    pub fn new(host: &dyn Host) -> Result<Self> {
        Ok(Self {
            file: host.spill()?,
            block: Vec::new(),
        })
    }

    /// Adds a record at the end.
    pub fn push(&mut self, record: &impl Serialize) -> Result<()> {
        let length = length(record)?;
        if length >= LONGEST_COPIED {
            return self
                .flush()
                .and_then(|()| write(record, length, &mut self.file));
        }
        write(record, length, &mut self.block)?;
        match self.block.len() {
            ..BLOCK_BYTES => Ok(()),
            _ => self.flush(),
        }
    }

    fn flush(&mut self) -> Result<()> {
        self.file.write_all(&self.block).map_err(Error::Spill)?;
        self.block.clear();
        Ok(())
    }

    /// Turns from writing to reading.
    pub fn replay(mut self) -> Result<Replay<'static>> {
        self.flush()?;
        self.file.restart().map_err(Error::Spill)?;
        let file = BufReader::with_capacity(BLOCK_BYTES, self.file);
        Ok(Replay::new(Box::new(file)))
    }
}

/// Records in the order in which they were written.
pub struct Replay<'a> {
    from: Box<dyn BufRead + 'a>,
    record: Vec<u8>,
}

impl<'a> Replay<'a> {
    /// Reads what [`append`] wrote.
    pub fn new(from: Box<dyn BufRead + 'a>) -> Self {
        let record = Vec::new();
        Self { from, record }
    }

    /// The next record, which must be of the type that was written.
    pub fn read<'r, T: Deserialize<'r>>(&'r mut self) -> Result<Option<T>> {
        if self.from.fill_buf().map_err(Error::Spill)?.is_empty() {
            return Ok(None);
        }
        let mut length = [0; size_of::<usize>()];
        self.from.read_exact(&mut length).map_err(Error::Spill)?;
        let length = usize::from_le_bytes(length);
        self.record.clear();
        self.record.try_reserve(length).map_err(failed)?;
        self.record.resize(length, 0);
        (self.from.read_exact(&mut self.record)).map_err(Error::Spill)?;
        let decoded = bincode::serde::borrow_decode_from_slice(&self.record, FORMAT);
        Ok(Some(decoded.map_err(failed)?.0))
    }
}

#[cfg(test)]
mod tests {
    use super::{Replay, append};

    #[test]
    fn records_come_back_whole_and_a_cut_one_is_an_error() {
        let records = [(u128::MAX, "a\tb\n"), (0, "")];
        let mut bytes = Vec::new();
        for record in &records {
            append(record, &mut bytes).unwrap();
        }
        let mut whole = Replay::new(Box::new(&bytes[..]));
        for record in records.map(Some).into_iter().chain([None]) {
            assert_eq!(whole.read().unwrap(), record);
        }
        for end in [3, 12] {
            let mut cut = Replay::new(Box::new(&bytes[..end]));
            assert!(cut.read::<(u128, &str)>().is_err());
        }
    }
}
