//! An external merge sort of records, in bounded memory. Its files come from the host, so that a
//! server counts them against `temp_file_limit` and removes them after an error.

use super::record::Record;
use crate::{Error, Host, Result, Spill};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

/// The records held before they go to a file as one sorted run.
const RUN_BYTES: usize = 32 << 20;
/// The runs merged at once.
const FAN_IN: usize = 128;
const BLOCK_BYTES: usize = 128 << 10;

pub(super) struct Sorter<'a> {
    host: &'a dyn Host,
    run_bytes: usize,
    records: Vec<u8>,
    /// Each record's key prefix and start.
    index: Vec<([u64; 2], usize)>,
    /// Runs by the number of merges that made them.
    levels: Vec<Vec<Box<dyn Spill>>>,
}

impl<'a> Sorter<'a> {
    pub fn new(host: &'a dyn Host) -> Self {
        Self {
            host,
            run_bytes: RUN_BYTES,
            records: Vec::new(),
            index: Vec::new(),
            levels: Vec::new(),
        }
    }

    pub fn push(&mut self, record: &Record) -> Result<()> {
        if self.records.len() + record.length() > self.run_bytes && !self.index.is_empty() {
            self.spill()?;
        }
        reserve(&mut self.records, record.length())?;
        let prefix = record.prefix();
        self.index
            .push(([(prefix >> 64) as u64, prefix as u64], self.records.len()));
        record.write(&mut self.records);
        Ok(())
    }

    fn sort(&mut self) {
        let record = |start: usize| Record::read(&self.records[start..]);
        // The stable sort gains most from input that is already in long runs.
        self.index
            .sort_by(|a, b| a.0.cmp(&b.0).then_with(|| record(a.1).order(&record(b.1))));
    }

    fn spill(&mut self) -> Result<()> {
        self.sort();
        let mut writer = Writer::new(self.host)?;
        for (_, start) in self.index.drain(..) {
            writer.push(&Record::read(&self.records[start..]))?;
        }
        self.records.clear();
        let mut run = writer.finish()?;
        for level in 0.. {
            if level == self.levels.len() {
                self.levels.push(Vec::new());
            }
            self.levels[level].push(run);
            if self.levels[level].len() < FAN_IN {
                break;
            }
            let mut merged = Sorted::merge(self.host, std::mem::take(&mut self.levels[level]))?;
            let mut writer = Writer::new(self.host)?;
            while let Some(record) = merged.peek() {
                writer.push(&record)?;
                merged.advance()?;
            }
            run = writer.finish()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted<'a>> {
        if !self.levels.is_empty() {
            self.spill()?;
            return Sorted::merge(self.host, self.levels.into_iter().flatten().collect());
        }
        self.sort();
        let mut block = Vec::new();
        reserve(&mut block, self.records.len())?;
        for &(_, start) in &self.index {
            Record::read(&self.records[start..]).write(&mut block);
        }
        Sorted::new(
            self.host,
            vec![Run {
                file: None,
                block,
                start: 0,
                prefix: 0,
            }],
        )
    }
}

fn reserve(buffer: &mut Vec<u8>, bytes: usize) -> Result<()> {
    Ok(buffer
        .try_reserve(bytes)
        .map_err(|_| sketchdiff_canon::Error::TooLarge)?)
}

struct Writer {
    file: Box<dyn Spill>,
    block: Vec<u8>,
}

impl Writer {
    fn new(host: &dyn Host) -> Result<Self> {
        Ok(Self {
            file: host.spill()?,
            block: Vec::new(),
        })
    }

    fn push(&mut self, record: &Record) -> Result<()> {
        reserve(&mut self.block, record.length())?;
        record.write(&mut self.block);
        if self.block.len() >= BLOCK_BYTES {
            self.file.write_all(&self.block).map_err(Error::Spill)?;
            self.block.clear();
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Box<dyn Spill>> {
        self.file
            .write_all(&self.block)
            .and_then(|()| self.file.restart())
            .map_err(Error::Spill)?;
        Ok(self.file)
    }
}

/// A sorted run being read. Its current record is whole in `block`, at `start`.
struct Run {
    file: Option<Box<dyn Spill>>,
    block: Vec<u8>,
    start: usize,
    prefix: u128,
}

impl Run {
    #[inline]
    fn record(&self) -> Record<'_> {
        Record::read(&self.block[self.start..])
    }

    /// Reads on until the record at `start` is whole, or gives `false` at the end.
    fn load(&mut self) -> Result<bool> {
        loop {
            let unread = self.block.len() - self.start;
            let needed = Record::length_at(&self.block[self.start..]).unwrap_or(Record::HEADER);
            if unread >= needed {
                self.prefix = self.record().prefix();
                return Ok(true);
            }
            self.block.drain(..std::mem::take(&mut self.start));
            let room = needed.max(BLOCK_BYTES);
            reserve(&mut self.block, room)?;
            self.block.resize(unread + room, 0);
            let read = self
                .file
                .as_mut()
                .map_or(Ok(0), |file| file.read(&mut self.block[unread..]));
            let read = read.map_err(Error::Spill)?;
            self.block.truncate(unread + read);
            match (read, unread) {
                (0, 0) => return Ok(false),
                (0, _) => return Err(Error::Spill(std::io::ErrorKind::UnexpectedEof.into())),
                _ => {}
            }
        }
    }
}

/// The run with the least record is the greatest, as the heap wants it.
impl Ord for Run {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .prefix
            .cmp(&self.prefix)
            .then_with(|| other.record().order(&self.record()))
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Run {}

/// The records in order of key and hash.
pub(crate) struct Sorted<'a> {
    host: &'a dyn Host,
    runs: BinaryHeap<Run>,
    taken: u32,
}

impl<'a> Sorted<'a> {
    fn merge(host: &'a dyn Host, files: Vec<Box<dyn Spill>>) -> Result<Self> {
        let run = |file| Run {
            file: Some(file),
            block: Vec::new(),
            start: 0,
            prefix: 0,
        };
        Self::new(host, files.into_iter().map(run).collect())
    }

    fn new(host: &'a dyn Host, unloaded: Vec<Run>) -> Result<Self> {
        let mut runs = BinaryHeap::new();
        for mut run in unloaded {
            if run.load()? {
                runs.push(run);
            }
        }
        Ok(Self {
            host,
            runs,
            taken: 0,
        })
    }

    #[inline]
    pub fn peek(&self) -> Option<Record<'_>> {
        self.runs.peek().map(Run::record)
    }

    pub fn advance(&mut self) -> Result<()> {
        self.taken = self.taken.wrapping_add(1);
        if self.taken.is_multiple_of(256) {
            self.host.check()?;
        }
        if let Some(mut run) = self.runs.peek_mut() {
            run.start += run.record().length();
            if !run.load()? {
                PeekMut::pop(run);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Which;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    struct Files;

    impl Host for Files {
        fn check(&self) -> Result<()> {
            Ok(())
        }

        fn spill(&self) -> Result<Box<dyn Spill>> {
            Ok(Box::new(tempfile::tempfile().map_err(Error::Spill)?))
        }
    }

    #[test]
    fn sorts_in_memory_in_one_merge_and_in_several() {
        let mut random = StdRng::seed_from_u64(5);
        let mut rows: Vec<(Vec<u8>, u128, Vec<u8>)> = (0..3000)
            .map(|index| {
                let key = (0..random.random_range(0..20))
                    .map(|_| random.random_range(0..2))
                    .collect();
                let length = if index == 7 {
                    3 * BLOCK_BYTES
                } else {
                    index % 40
                };
                (key, random.random(), vec![index as u8; length])
            })
            .collect();
        let sorters = [RUN_BYTES, 20_000, 500].map(|run_bytes| {
            let mut sorter = Sorter {
                run_bytes,
                ..Sorter::new(&Files)
            };
            for (key, hash, row) in &rows {
                sorter
                    .push(&Record {
                        key,
                        hash: *hash,
                        which: Which::Right,
                        copies: 3,
                        row,
                    })
                    .unwrap();
            }
            sorter
        });
        assert_eq!(
            sorters.each_ref().map(|sorter| sorter.levels.len()),
            [0, 1, 2]
        );
        rows.sort();
        for sorter in sorters {
            let mut sorted = sorter.finish().unwrap();
            for (key, hash, row) in &rows {
                let expected = Record {
                    key,
                    hash: *hash,
                    which: Which::Right,
                    copies: 3,
                    row,
                };
                assert_eq!(sorted.peek(), Some(expected));
                sorted.advance().unwrap();
            }
            assert_eq!(sorted.peek(), None);
        }
    }
}
