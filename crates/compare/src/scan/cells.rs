//! The IBLT of a live comparison. An element is a row's carried key, then its hash's low word.

use crate::{Error, Result};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::iblt::{Layout, Mark, Queue};
use sketchdiff_sketches::{Sign, Storage};

/// The rows whose hashes have a high word from `first` to `last`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HashRange {
    /// The least word in the range.
    pub first: u64,
    /// The greatest.
    pub last: u64,
}

impl HashRange {
    /// Every row.
    pub const ALL: Self = Self {
        first: 0,
        last: u64::MAX,
    };

    /// Cuts the range into `pieces`, which must be far fewer than its hashes.
    pub fn split(self, pieces: u64) -> impl DoubleEndedIterator<Item = Self> {
        let size = u128::from(self.last - self.first) + 1;
        let edge = move |piece: u64| {
            u128::from(self.first) + size * u128::from(piece) / u128::from(pieces)
        };
        (0..pieces).map(move |piece| Self {
            first: edge(piece) as u64,
            last: (edge(piece + 1) - 1) as u64,
        })
    }
}

/// The size of a scan's IBLT, and the rows that go into it.
#[derive(Debug, Clone, Copy)]
pub struct Cells {
    /// Its parts, cells and words.
    pub layout: Layout,
    pub(super) range: HashRange,
}

impl Cells {
    /// The parts of a table. Each row goes into one cell of each.
    pub const HASHES: usize = 4;
    /// A parallel leader holds several copies of a table at once, and this keeps them to 24 MB each.
    pub const MAX_PART: usize = 1 << 17;

    pub(super) fn new(key_words: usize, part: usize, range: HashRange) -> Self {
        let layout = Layout {
            hashes: Self::HASHES,
            part,
            element_words: key_words + 1,
        };
        Self { layout, range }
    }

    /// The hash word is already random under a secret key, so its check need only be non-linear.
    #[inline]
    pub fn mark(element: &[u64]) -> Mark {
        let place = element[element.len() - 1];
        Mark {
            check: split_mix(place, Self::HASHES as u64),
            place,
        }
    }
}

/// A table being built.
pub(super) struct CellTable<W> {
    cells: Cells,
    /// The table starts `offset` words in, so that its cells do not straddle cache lines.
    words: W,
    offset: usize,
    queue: Queue<{ Cells::HASHES }>,
}

const LINE_WORDS: usize = 8;

impl<W: Storage> CellTable<W> {
    pub fn new(cells: Cells) -> Result<Self> {
        let words = W::zeroed(cells.layout.words() + LINE_WORDS)?;
        let offset = words.as_ptr().align_offset(8 * LINE_WORDS).min(LINE_WORDS);
        let queue = Queue::new(cells.layout.part, cells.layout.element_words);
        Ok(Self {
            cells,
            words,
            offset,
            queue,
        })
    }

    /// The table, with all that was added.
    fn table(&mut self) -> &mut [u64] {
        let table = &mut self.words[self.offset..][..self.cells.layout.words()];
        self.queue.apply(table);
        table
    }

    /// Call with each row of a batch, while it is read.
    #[inline(always)]
    pub fn prefetch(&self, row: usize) {
        self.queue.prefetch(&self.words[self.offset..], row);
    }

    pub fn add(&mut self, keys: &[u64], hashes: &[u128]) {
        self.table();
        let (HashRange { first, last }, key_words) =
            (self.cells.range, self.cells.layout.element_words - 1);
        for (row, &hash) in hashes.iter().enumerate() {
            if (first..=last).contains(&((hash >> 64) as u64)) {
                self.queue.push(
                    &keys[row * key_words..][..key_words],
                    hash as u64,
                    Cells::mark(&[hash as u64]),
                );
            }
        }
    }

    /// Answers [`super::Request::Fold`].
    pub fn fold(&mut self, part: usize, known: usize) -> Result<Vec<u8>> {
        let layout = self.cells.layout;
        let extends = known == 0 || (known < part && part.is_multiple_of(known));
        if !layout.part.is_multiple_of(part) || !extends {
            return Err(Error::protocol("a fold does not divide the table"));
        }
        let mut cells = layout.fold(self.table(), part);
        if known > 0 {
            cells = layout.with_part(part).beyond_fold(&cells, known);
        }
        let sent = layout.with_part(part - known);
        let mut out = Vec::with_capacity(sent.bytes());
        sent.write(&cells, &mut out);
        Ok(out)
    }

    pub fn bytes(&self) -> usize {
        self.cells.layout.bytes()
    }

    pub fn write(&mut self, out: &mut Vec<u8>) {
        self.cells.layout.write(self.table(), out);
    }

    pub fn read(&mut self, reader: &mut Reader) -> Result<()> {
        Ok(self.cells.layout.read(reader, self.table())?)
    }

    pub fn merge(&mut self, other: &mut Self) {
        self.cells
            .layout
            .combine(self.table(), other.table(), Sign::Plus);
    }
}
