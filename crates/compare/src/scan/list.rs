//! Each row's hash and place, in the order in which the rows were read.
//!
//! To append to a list costs far less than to update four cells that are not in the cache, and equal
//! tables never need the cells. The list also gives cells of any size, and the place of the row with
//! any hash, without a second scan.

use super::cells::{CellTable, Cells, HashRange};
use super::{BATCH_ROWS, Batch};
use crate::{Error, Result};
use ahash::AHashSet;
use sketchdiff_sketches::bytes::put_words;
use sketchdiff_sketches::{Poll, Storage};

/// Bounds on the words in a chunk. The largest has room for several huge pages.
const FIRST_CHUNK: usize = 1 << 12;
const LARGEST_CHUNK: usize = 1 << 20;
/// A fold of up to so many cells a part comes from a table that fits the cache.
const CACHED_PART: usize = 1 << 12;
/// The bits of a hash's high word that are not kept.
const DROPPED_BITS: u32 = 48;

impl HashRange {
    /// Cuts the range at edges that a list can tell apart.
    pub(crate) fn split_coarsely(self, pieces: u64) -> impl Iterator<Item = Self> {
        let [first, last] = [self.first, self.last].map(|edge| edge >> DROPPED_BITS);
        Self { first, last }.split(pieces).map(|piece| Self {
            first: piece.first << DROPPED_BITS,
            last: !(!piece.last << DROPPED_BITS),
        })
    }
}

/// One batch of rows. In a chunk, a word with the numbers of its rows and runs comes before these.
struct Segment<'a> {
    /// The first place and the length of each run of consecutive places.
    runs: &'a [[u64; 2]],
    /// Each row's carried key.
    keys: &'a [u64],
    /// The low word of each row's hash.
    hashes: &'a [u64],
    /// The first 16 bits of the high word, four to a word.
    tags: &'a [u64],
}

pub(super) struct List<W> {
    /// The table of cells that it stands for.
    cells: Cells,
    /// Each with the number of its words that are in use.
    chunks: Vec<(W, usize)>,
    /// The most bytes that the chunks should take.
    budget: usize,
    /// That table or a fold of it, once one was asked for.
    built: Option<(usize, CellTable<W>)>,
}

/// The bytes that a row takes, rounded up.
pub(super) fn row_bytes(cells: Cells) -> usize {
    8 * cells.layout.element_words + 3
}

impl<W: Storage> List<W> {
    pub fn new(cells: Cells, budget: usize) -> Self {
        Self {
            cells,
            chunks: Vec::new(),
            budget,
            built: None,
        }
    }

    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(|(words, _)| 8 * words.len()).sum()
    }

    pub fn is_over_budget(&self) -> bool {
        self.bytes() > self.budget
    }

    /// Room for so many words at the end.
    fn grow(&mut self, words: usize) -> Result<&mut [u64]> {
        self.built = None;
        let last = self.chunks.last().map(|(chunk, used)| (chunk.len(), *used));
        if last.is_none_or(|(room, used)| used + words > room) {
            let room = last.map_or(FIRST_CHUNK, |(room, _)| (8 * room).min(LARGEST_CHUNK));
            self.chunks.push((W::zeroed(room.max(words))?, 0));
        }
        let last = self.chunks.len() - 1;
        let (chunk, used) = &mut self.chunks[last];
        *used += words;
        Ok(&mut chunk[*used - words..*used])
    }

    pub fn add(&mut self, batch: &Batch, hashes: &[u128]) -> Result<()> {
        let (runs, keys, rows) = (batch.runs.as_flattened(), &batch.keys, hashes.len());
        let mut room = self.grow(1 + runs.len() + keys.len() + rows + rows.div_ceil(4))?;
        for part in [&[(batch.runs.len() << 32 | rows) as u64], runs, keys] {
            let (own, rest) = room.split_at_mut(part.len());
            own.copy_from_slice(part);
            room = rest;
        }
        let (lows, tags) = room.split_at_mut(rows);
        for (low, &hash) in lows.iter_mut().zip(hashes) {
            *low = hash as u64;
        }
        for (word, four) in tags.iter_mut().zip(hashes.chunks(4)) {
            *word = (four.iter().rev()).fold(0, |word, &hash| {
                word << 16 | (hash >> (64 + DROPPED_BITS)) as u64
            });
        }
        Ok(())
    }

    /// Moves the rows out as `tag` and then bytes for [`Self::extend`], if they take at least so many.
    pub fn drain(&mut self, tag: u8, least_bytes: usize) -> Option<Vec<u8>> {
        let bytes: usize = self.chunks.iter().map(|(_, used)| 8 * used).sum();
        if bytes < least_bytes {
            return None;
        }
        let mut out = Vec::with_capacity(1 + bytes);
        out.push(tag);
        for (chunk, used) in &mut self.chunks {
            put_words(&mut out, &chunk[..std::mem::take(used)]);
        }
        Some(out)
    }

    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        let words = bytes.as_chunks().0;
        for (own, word) in self.grow(words.len())?.iter_mut().zip(words) {
            *own = u64::from_le_bytes(*word);
        }
        Ok(())
    }

    fn segments(&self, poll: Poll) -> impl Iterator<Item = Segment<'_>> {
        let key_words = self.cells.layout.element_words - 1;
        self.chunks.iter().flat_map(move |(chunk, used)| {
            poll();
            let mut rest = &chunk[..*used];
            std::iter::from_fn(move || {
                let counts = *rest.split_off_first()? as usize;
                let (runs, rows) = (counts >> 32, counts as u32 as usize);
                Some(Segment {
                    runs: rest.split_off(..2 * runs)?.as_chunks().0,
                    keys: rest.split_off(..key_words * rows)?,
                    hashes: rest.split_off(..rows)?,
                    tags: rest.split_off(..rows.div_ceil(4))?,
                })
            })
        })
    }

    /// Has it stand for another table of cells.
    pub fn resize(&mut self, cells: Cells) -> Result<()> {
        let HashRange { first, last } = cells.range;
        if (first | !last).trailing_zeros() < DROPPED_BITS {
            return Err(Error::protocol("a range of hashes is too fine"));
        }
        (self.cells, self.built) = (cells, None);
        Ok(())
    }

    /// Adds its rows to a table.
    pub fn add_to(&self, table: &mut CellTable<W>, poll: Poll) {
        let mut hashes = [0; BATCH_ROWS];
        for segment in self.segments(poll) {
            for (row, (hash, &low)) in hashes.iter_mut().zip(segment.hashes).enumerate() {
                table.prefetch(row);
                let high = segment.tags[row / 4] >> (row % 4 * 16) << DROPPED_BITS;
                *hash = u128::from(high) << 64 | u128::from(low);
            }
            table.add(segment.keys, &hashes[..segment.hashes.len()]);
        }
    }

    fn build(&self, part: usize, poll: Poll) -> Result<CellTable<W>> {
        let layout = self.cells.layout.with_part(part);
        let mut table = CellTable::new(Cells {
            layout,
            ..self.cells
        })?;
        self.add_to(&mut table, poll);
        Ok(table)
    }

    /// The table that it stands for. The budget keeps this well under a second.
    pub fn to_cells(&self) -> Result<CellTable<W>> {
        self.build(self.cells.layout.part, &|| ())
    }

    /// Answers [`super::Request::Fold`].
    pub fn fold(&mut self, part: usize, known: usize, poll: Poll) -> Result<Vec<u8>> {
        let whole = self.cells.layout.part;
        let is_small = whole.is_multiple_of(CACHED_PART) && CACHED_PART.is_multiple_of(part);
        let needed = if is_small { CACHED_PART } else { whole };
        let built = match self.built.take().filter(|(own, _)| *own >= needed) {
            Some(built) => built,
            None => (needed, self.build(needed, poll)?),
        };
        self.built.insert(built).1.fold(part, known)
    }

    /// The place of one row for each of these hashes that some row has.
    pub fn places(&self, mut wanted: AHashSet<u64>, poll: Poll) -> Vec<u64> {
        // Hashes are uniform, so one bit for their last 20 rules most rows out.
        let mut sieve = vec![0u64; 1 << 14];
        let bit = |hash: u64| (hash as usize >> 6 & ((1 << 14) - 1), 1 << (hash & 63));
        for (word, mask) in wanted.iter().copied().map(bit) {
            sieve[word] |= mask;
        }
        let mut found = Vec::new();
        for segment in self.segments(poll) {
            for (row, &hash) in segment.hashes.iter().enumerate() {
                let (word, mask) = bit(hash);
                if sieve[word] & mask != 0 && wanted.remove(&hash) {
                    let mut places =
                        (segment.runs.iter()).flat_map(|&[first, length]| first..first + length);
                    found.extend(places.nth(row));
                }
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use crate::scan::{Goal, HashRange, Page, Request, Scan, Spec};
    use sketchdiff_canon::{Encoder, Slots};
    use sketchdiff_sketches::hash::Key;

    const KEY: Key = Key([3, 4]);
    const ROWS: i64 = 20_000;

    fn spec(part: usize, range: HashRange) -> Spec {
        Spec::exact(KEY, 1, vec![(0, 0)], Goal::Cells { part, range })
    }

    /// The rows lie in runs of seven, and each number comes twice.
    fn place(row: i64) -> u64 {
        (row + row / 7 * 100) as u64
    }

    /// Some rows, and which of them are to be written alone.
    struct Numbers<'a>(&'a [i64], Vec<bool>);

    impl Page for Numbers<'_> {
        const BYTES: usize = 8192;

        fn toasted(&self) -> &[bool] {
            &self.1
        }

        fn encode_column(&mut self, _: usize, slots: &mut Slots) {
            slots.column(self.0, |row, out| {
                out.integer(row / 2);
                true
            });
        }

        fn encode(&mut self, row: usize, _: usize, out: &mut Encoder) -> crate::Result<()> {
            out.integer(self.0[row] / 2);
            Ok(())
        }
    }

    fn fed(mut scan: Scan, rows: std::ops::Range<i64>) -> Scan {
        for rows in Vec::from_iter(rows).chunks(50) {
            let page = place(rows[0]);
            let offsets = Vec::from_iter(rows.iter().map(|&row| (place(row) - page) as u16));
            let alone = rows.iter().map(|row| row % 37 < 2).collect();
            scan.page(page, &offsets, &mut Numbers(rows, alone))
                .unwrap();
        }
        scan
    }

    fn fold(scan: &mut Scan, part: usize) -> Vec<u8> {
        scan.answer(&Request::Fold { part, known: 0 }, &|| ())
            .unwrap()
    }

    #[test]
    fn a_list_answers_as_the_cells_would_whole_shared_or_past_its_budget() {
        let whole = spec(1 << 13, HashRange::ALL);
        let mut cells = fed(Scan::new(whole.clone()).unwrap(), 0..ROWS);
        for (budget, stays) in [(1 << 24, true), (1 << 16, false)] {
            let listing = || Scan::listing(whole.clone(), 0, budget).unwrap();
            let (mut leader, mut worker) = (fed(listing(), 0..5000), fed(listing(), 5000..ROWS));
            worker
                .pass_on(true, &mut |part| leader.take_in(part).map(drop))
                .unwrap();
            assert_eq!(leader.listed_bytes().is_some(), stays);
            assert_eq!(leader.totals().unwrap(), cells.totals().unwrap());
            for part in [16, 1 << 12, 1 << 13, 64] {
                assert_eq!(fold(&mut leader, part), fold(&mut cells, part));
            }
        }
    }

    #[test]
    fn a_list_gives_other_cells_and_the_places_of_hashes() {
        let listing = Scan::listing(spec(16, HashRange::ALL), 0, 1 << 24);
        let mut list = fed(listing.unwrap(), 0..ROWS);
        for range in HashRange::ALL.split_coarsely(3) {
            list.answer(&Request::Resize { part: 1234, range }, &|| ())
                .unwrap();
            let mut cells = fed(Scan::new(spec(1234, range)).unwrap(), 0..ROWS);
            assert_eq!(fold(&mut list, 1234), fold(&mut cells, 1234));
        }
        let range = HashRange {
            first: 1,
            last: u64::MAX,
        };
        assert!(
            list.answer(&Request::Resize { part: 16, range }, &|| ())
                .is_err()
        );

        let hash = |number| {
            let mut row = Encoder::default();
            row.record(1);
            row.integer(number);
            KEY.hash(row.bytes()) as u64
        };
        let found = list.places(&[9999, 0, 64, ROWS].map(hash), &|| ()).unwrap();
        assert_eq!(found, [0, 128, 19_998].map(place));
    }
}
