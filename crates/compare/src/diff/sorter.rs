//! An external merge sort of records, in bounded memory. Its files come from the host, so that a
//! server counts them against `temp_file_limit` and removes them after an error.

use super::large_rows::LargeRows;
use super::record::Record;
use super::reserve;
use super::run::{Run, RunWriter};
use crate::{Error, Host, Result};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::Read;

/// The records held before they go to a file as one sorted run.
const RUN_BYTES: usize = 32 << 20;
/// The runs merged at once.
const FAN_IN: usize = 128;

pub(super) struct Sorter<'a> {
    host: &'a dyn Host,
    run_bytes: usize,
    records: Vec<u8>,
    /// Each record's key prefix and start.
    index: Vec<([u64; 2], usize)>,
    /// Runs by the number of merges that made them.
    levels: Vec<Vec<Box<dyn Read>>>,
    large_rows: LargeRows,
}

impl<'a> Sorter<'a> {
    pub fn new(host: &'a dyn Host) -> Self {
        Self {
            host,
            run_bytes: RUN_BYTES,
            records: Vec::new(),
            index: Vec::new(),
            levels: Vec::new(),
            large_rows: LargeRows::default(),
        }
    }

    pub fn push(&mut self, record: &Record) -> Result<()> {
        let reference = self.large_rows.put(record.row, self.host)?;
        let row = reference.as_deref().unwrap_or(record.row);
        let record = Record { row, ..*record };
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

    /// Moves the records that are held into a run.
    fn drain(&mut self, mut writer: RunWriter) -> Result<Box<dyn Read>> {
        let record = |start: usize| Record::read(&self.records[start..]);
        // The stable sort gains most from input that is already in long runs.
        self.index
            .sort_by(|a, b| a.0.cmp(&b.0).then_with(|| record(a.1).order(&record(b.1))));
        for (_, start) in self.index.drain(..) {
            writer.push(&record(start))?;
        }
        self.records.clear();
        writer.finish()
    }

    fn file_writer(&self) -> Result<RunWriter> {
        Ok(RunWriter::new(Some(self.host.spill()?)))
    }

    fn spill(&mut self) -> Result<()> {
        let mut run = self.drain(self.file_writer()?)?;
        for level in 0.. {
            if level == self.levels.len() {
                self.levels.push(Vec::new());
            }
            self.levels[level].push(run);
            if self.levels[level].len() < FAN_IN {
                break;
            }
            let mut merged = Sorted::merge(self.host, std::mem::take(&mut self.levels[level]))?;
            let mut writer = self.file_writer()?;
            while let Some(record) = merged.peek() {
                writer.push(&record)?;
                merged.advance()?;
            }
            run = writer.finish()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Sorted<'a>> {
        let last = self.drain(RunWriter::new(None))?;
        let spilled = self.levels.into_iter().flatten();
        Ok(Sorted {
            large_rows: self.large_rows,
            ..Sorted::merge(self.host, spilled.chain([last]).collect())?
        })
    }
}

/// A run with its current record's key prefix.
struct Head {
    prefix: u128,
    run: Box<Run>,
}

impl Head {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let has_record = self.run.advance().map_err(Error::Spill)?;
        self.prefix = self.run.record().prefix();
        Ok(has_record)
    }
}

/// The run with the least record is the greatest, as the heap wants it.
impl Ord for Head {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (other.prefix.cmp(&self.prefix)).then_with(|| other.run.record().order(&self.run.record()))
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

/// The records in order of key and hash.
pub(crate) struct Sorted<'a> {
    host: &'a dyn Host,
    heads: BinaryHeap<Head>,
    taken: u32,
    /// It loads the rows of the records.
    pub(super) large_rows: LargeRows,
}

impl<'a> Sorted<'a> {
    fn merge(host: &'a dyn Host, runs: Vec<Box<dyn Read>>) -> Result<Self> {
        let mut heads = BinaryHeap::new();
        for run in runs {
            let run = Box::new(Run::new(run));
            let mut head = Head { prefix: 0, run };
            if head.advance()? {
                heads.push(head);
            }
        }
        Ok(Self {
            host,
            heads,
            taken: 0,
            large_rows: LargeRows::default(),
        })
    }

    #[inline]
    pub fn peek(&self) -> Option<Record<'_>> {
        self.heads.peek().map(|head| head.run.record())
    }

    pub fn advance(&mut self) -> Result<()> {
        self.taken = self.taken.wrapping_add(1);
        if self.taken.is_multiple_of(256) {
            self.host.check()?;
        }
        if let Some(mut head) = self.heads.peek_mut()
            && !head.advance()?
        {
            PeekMut::pop(head);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Spill, Which};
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
                let length = if index == 7 { 3 << 20 } else { index % 40 };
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
