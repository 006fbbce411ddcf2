//! Writing a snapshot, one table at a time.

use super::body::Body;
use super::recording::key_words;
use super::{MAGIC, Recording, VERSION, header};
use crate::scan::{Cells, Goal, HashRange, Request, Spec, Totals};
use crate::{Error, Plan, Report, Result, Side, Source, Which};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::estimator;
use sketchdiff_sketches::hash::Key;
use std::io::Write;

/// Writes a snapshot file to `W`, a table at a time.
pub struct Writer<W> {
    out: W,
    checksum: blake3::Hasher,
    capacity: u32,
    part: usize,
    seed: i64,
}

/// The cells a part that list `capacity` row versions at least 999 times in 1,000: enough to peel,
/// and enough that two of them seldom share all four cells.
fn part_for(capacity: u32) -> usize {
    let (elements, root) = (capacity as usize, (capacity as usize).isqrt() + 1);
    let cells = elements * 13 / 10 + 5 * root + 20;
    cells
        .div_ceil(Cells::HASHES)
        .max(7 * root)
        .next_power_of_two()
}

impl<W: Write> Writer<W> {
    pub(super) const MAX_CAPACITY: u32 = 400_000;

    /// `is_whole` says that the snapshot will have every table of its database.
    pub fn new(out: W, capacity: u32, seed: i64, is_whole: bool) -> Result<Self> {
        if !(1..=Self::MAX_CAPACITY).contains(&capacity) {
            return Err(Error::Argument(format!(
                "capacity must be from 1 to {}, not {capacity}",
                Self::MAX_CAPACITY
            )));
        }
        let mut writer = Self {
            out,
            checksum: blake3::Hasher::new(),
            capacity,
            part: part_for(capacity),
            seed,
        };
        writer.put(&[MAGIC, &VERSION.to_le_bytes(), &[is_whole.into()]])?;
        Ok(writer)
    }

    fn put(&mut self, pieces: &[&[u8]]) -> Result<()> {
        for piece in pieces {
            self.checksum.update(piece);
            self.out.write_all(piece).map_err(unwritable)?;
        }
        Ok(())
    }

    /// Scans the plan's left table on `side`, appends its sketches, and gives its number of rows.
    pub fn table(&mut self, side: &mut dyn Side, plan: &Plan) -> Result<i64> {
        let source = plan.source(Which::Left);
        let columns: Vec<_> = plan
            .shown
            .iter()
            .map(|&column| &source.columns[column])
            .collect();
        let omitted = source
            .table
            .columns
            .iter()
            .filter(|column| !columns.contains(column));
        let mut recording = Recording {
            seed: self.seed,
            capacity: self.capacity,
            part: self.part,
            key: source
                .key
                .iter()
                .map(|&column| source.columns[column].name.clone())
                .collect(),
            key_words: key_words(source)
                .filter(|_| source.carries_key)
                .unwrap_or(0),
            omitted: omitted.map(|column| column.name.clone()).collect(),
            filter: source
                .chosen_filter
                .as_ref()
                .map(|filter| filter.as_str().trim().to_owned()),
            only: source.extent.has_paired
                || (source.table.only && source.extent.excluded().next().is_none()),
            totals: Totals::default(),
        };
        let (key, part) = (recording.hash_key(), self.part);
        let (totals, cells) = sketch(
            side,
            source,
            key,
            Goal::Cells {
                part,
                range: HashRange::ALL,
            },
            &Request::Fold { part, known: 0 },
        )?;
        let (again, counters) = sketch(side, source, key, Goal::Estimator, &Request::Whole)?;
        if again != totals {
            return Err(Error::Unverified);
        } else if (cells.len(), counters.len()) != (recording.layout().bytes(), estimator::BYTES) {
            return Err(Error::protocol("a sketch has the wrong length"));
        }
        recording.totals = totals;
        let header = header::write(&source.table, &columns, &recording);
        let mut body = Body {
            estimator: counters,
            cells: vec![0; recording.layout().words()],
        };
        (recording.layout()).read(&mut Reader::new(&cells), &mut body.cells)?;
        for part in [header, body.write(recording.layout(), totals.rows)?] {
            self.put(&[&(part.len() as u32).to_le_bytes(), &part])?;
        }
        Ok(totals.rows)
    }

    /// Appends the checksum.
    pub fn finish(mut self) -> Result<W> {
        let checksum = self.checksum.finalize();
        self.out
            .write_all(checksum.as_bytes())
            .and_then(|()| self.out.flush())
            .map_err(unwritable)?;
        Ok(self.out)
    }
}

fn unwritable(error: std::io::Error) -> Error {
    Report::new("58030", format!("could not write the snapshot: {error}")).into()
}

fn sketch(
    side: &mut dyn Side,
    source: &Source,
    key: Key,
    goal: Goal,
    request: &Request,
) -> Result<(Totals, Vec<u8>)> {
    side.start_scans(&[(source, Spec::new(key, source, goal))])?;
    let totals = side.finish_scan()?;
    side.start_request(request)?;
    Ok((totals, side.finish_request()?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use sketchdiff_sketches::hash::split_mix;
    use sketchdiff_sketches::iblt::Layout;

    #[test]
    fn a_full_snapshot_fails_less_than_once_in_a_thousand() {
        assert_eq!(part_for(Writer::<Vec<u8>>::MAX_CAPACITY), Cells::MAX_PART);
        for (part, trials) in [(32, 10_000), (64, 4000), (128, 3000)] {
            let capacity = (1..)
                .take_while(|&capacity| part_for(capacity) <= part)
                .last()
                .unwrap();
            let layout = Layout {
                hashes: Cells::HASHES,
                part,
                element_words: 1,
            };
            let fails = |&trial: &u64| {
                let elements: Vec<u64> = (0..capacity.into())
                    .map(|index| split_mix(trial << 32, index))
                    .collect();
                let marks: Vec<_> = elements
                    .iter()
                    .map(|&element| Cells::mark(&[element]))
                    .collect();
                let mut table = vec![0; layout.words()];
                layout.add(&mut table, &elements, &marks, 1);
                layout.peel(&mut table, Cells::mark, &|| ()).unwrap().len() < elements.len()
            };
            let failures = (0..trials).filter(fails).count() as u64;
            assert!(
                failures * 1000 < trials,
                "{failures} of {trials} at {capacity}"
            );
        }
    }
}
