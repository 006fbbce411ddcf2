//! A sorted run of records, as it waits in a temporary file.
//!
//! The two versions of a changed row lie side by side, so a key or a row is stored as an edit of
//! the one before: the lengths of the start and the end that they share, and the bytes between.

use super::record::Record;
use super::reserve;
use crate::{Error, Result, Spill, Which};
use std::io::{self, BufRead, BufReader, Read};

const BLOCK_BYTES: usize = 128 << 10;
/// A longer key or row is not kept for the next to share.
const LONGEST_SHARED: usize = 1 << 20;
/// The hash and seven numbers.
const LONGEST_HEADER: usize = 16 + 7 * 10;

pub(super) struct RunWriter {
    /// Without one, the run stays in `block`.
    file: Option<Box<dyn Spill>>,
    block: Vec<u8>,
    key: Vec<u8>,
    row: Vec<u8>,
}

impl RunWriter {
    pub fn new(file: Option<Box<dyn Spill>>) -> Self {
        Self {
            file,
            block: Vec::new(),
            key: Vec::new(),
            row: Vec::new(),
        }
    }

    pub fn push(&mut self, record: &Record) -> Result<()> {
        let out = &mut self.block;
        reserve(out, LONGEST_HEADER + record.key.len() + record.row.len())?;
        out.extend_from_slice(&record.hash.to_le_bytes());
        put_number(
            out,
            record.copies.cast_unsigned() << 1 | record.which as u64,
        );
        put_edit(out, &mut self.key, record.key);
        put_edit(out, &mut self.row, record.row);
        if let Some(file) = self.file.as_mut().filter(|_| out.len() >= BLOCK_BYTES) {
            file.write_all(out).map_err(Error::Spill)?;
            out.clear();
        }
        Ok(())
    }

    /// What [`Run::new`] reads.
    pub fn finish(self) -> Result<Box<dyn Read>> {
        let Some(mut file) = self.file else {
            return Ok(Box::new(io::Cursor::new(self.block)));
        };
        (file.write_all(&self.block).and_then(|()| file.restart())).map_err(Error::Spill)?;
        Ok(file)
    }
}

/// Seven bits a byte, lowest first.
#[inline]
fn put_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// The bytes in the equal words that two sequences start with.
#[inline]
fn shared<'a>(pairs: impl Iterator<Item = (&'a [u8; 8], &'a [u8; 8])>) -> usize {
    8 * pairs.take_while(|(old, new)| old == new).count()
}

/// Appends the edit that turns `last` into `next`, and makes it so.
#[inline]
fn put_edit(out: &mut Vec<u8>, last: &mut Vec<u8>, next: &[u8]) {
    let start = shared(last.as_chunks().0.iter().zip(next.as_chunks().0));
    let (old, new) = (last[start..].as_rchunks().1, next[start..].as_rchunks().1);
    let end = shared(old.iter().rev().zip(new.iter().rev()));
    let between = &next[start..next.len() - end];
    for length in [start, end, between.len()] {
        put_number(out, length as u64);
    }
    out.extend_from_slice(between);
    last.clear();
    if next.len() <= LONGEST_SHARED {
        last.extend_from_slice(next);
    }
}

type Source = BufReader<Box<dyn Read>>;

#[inline]
fn take_number(from: &mut Source) -> io::Result<u64> {
    let (mut number, mut byte) = (0, [0]);
    for shift in (0..u64::BITS).step_by(7) {
        from.read_exact(&mut byte)?;
        number |= u64::from(byte[0] & 0x7f) << shift;
        if byte[0] < 0x80 {
            return Ok(number);
        }
    }
    Err(io::ErrorKind::InvalidData.into())
}

#[inline]
fn take_edit(from: &mut Source, bytes: &mut Vec<u8>) -> io::Result<()> {
    let mut length = || take_number(from).map(|length| length as u32 as usize);
    let (start, end, between) = (length()?, length()?, length()?);
    let (old, new) = (bytes.len(), start + between + end);
    if start + end > old {
        return Err(io::ErrorKind::InvalidData.into());
    } else if new != old {
        bytes.try_reserve(new.saturating_sub(old))?;
        bytes.resize(old.max(new), 0);
        bytes.copy_within(old - end..old, new - end);
        bytes.truncate(new);
    }
    from.read_exact(&mut bytes[start..new - end])
}

/// A run being read.
pub(super) struct Run {
    from: Source,
    key: Vec<u8>,
    hash: u128,
    which: Which,
    copies: i64,
    row: Vec<u8>,
}

impl Run {
    /// It has no record until it advances.
    pub fn new(from: Box<dyn Read>) -> Self {
        Self {
            from: BufReader::with_capacity(BLOCK_BYTES, from),
            key: Vec::new(),
            hash: 0,
            which: Which::Left,
            copies: 0,
            row: Vec::new(),
        }
    }

    #[inline]
    pub fn record(&self) -> Record<'_> {
        Record {
            key: &self.key,
            hash: self.hash,
            which: self.which,
            copies: self.copies,
            row: &self.row,
        }
    }

    /// Moves to the next record, or gives `false` at the end.
    pub fn advance(&mut self) -> io::Result<bool> {
        if self.from.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let mut hash = [0; 16];
        self.from.read_exact(&mut hash)?;
        self.hash = u128::from_le_bytes(hash);
        let copies = take_number(&mut self.from)?;
        self.which = Which::BOTH[copies as usize & 1];
        self.copies = (copies >> 1).cast_signed();
        take_edit(&mut self.from, &mut self.key)?;
        take_edit(&mut self.from, &mut self.row)?;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    #[test]
    fn edited_rows_come_back_whole_and_take_little_room() {
        let mut random = StdRng::seed_from_u64(9);
        let mut rows = vec![Vec::from_iter((0..400).map(|_| random.random::<u8>() % 3))];
        for _ in 0..2000 {
            let mut row = rows[rows.len() - 1].clone();
            let start = random.random_range(0..=row.len());
            let end = row.len().min(start + random.random_range(0..12));
            row.splice(start..end, vec![1; random.random_range(0..12)]);
            rows.push(row);
        }
        let records = rows.iter().enumerate().map(|(place, row)| Record {
            key: &row[..row.len().min(place % 30)],
            hash: place as u128,
            which: Which::BOTH[place % 2],
            copies: i64::MAX >> (place % 63),
            row,
        });
        let mut writer = RunWriter::new(None);
        records.clone().for_each(|one| writer.push(&one).unwrap());
        assert!(3 * writer.block.len() < rows.iter().map(Vec::len).sum());
        let mut run = Run::new(writer.finish().unwrap());
        for record in records {
            assert!(run.advance().unwrap());
            assert_eq!(run.record(), record);
        }
        assert!(!run.advance().unwrap());
    }
}
