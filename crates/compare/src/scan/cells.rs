//! The IBLT of a live comparison. An element is a row's carried key, then its hash's low word.

use crate::{Error, Result};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::iblt::{Layout, Mark};

/// The rows whose hashes have a high word from `first` to `last`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HashRange {
    pub first: u64,
    pub last: u64,
}

impl HashRange {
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

#[derive(Debug, Clone, Copy)]
pub struct Cells {
    pub layout: Layout,
    range: HashRange,
}

impl Cells {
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

    pub(super) fn add(
        &self,
        table: &mut [u64],
        keys: &[u64],
        hashes: &[u128],
        scratch: &mut Scratch,
    ) {
        let key_words = self.layout.element_words - 1;
        scratch.elements.clear();
        scratch.marks.clear();
        for (row, &hash) in hashes.iter().enumerate() {
            if (self.range.first..=self.range.last).contains(&((hash >> 64) as u64)) {
                for &word in &keys[row * key_words..][..key_words] {
                    scratch.elements.push(word);
                }
                scratch.elements.push(hash as u64);
                scratch.marks.push(Self::mark(&[hash as u64]));
            }
        }
        self.layout.add(table, &scratch.elements, &scratch.marks, 1);
    }

    /// Answers [`super::Request::Fold`].
    pub(super) fn fold(&self, table: &[u64], part: usize, known: usize) -> Result<Vec<u8>> {
        let extends = known == 0 || (known < part && part.is_multiple_of(known));
        if !self.layout.part.is_multiple_of(part) || !extends {
            return Err(Error::protocol("a fold does not divide the table"));
        }
        let mut cells = self.layout.fold(table, part);
        if known > 0 {
            cells = self.layout.with_part(part).beyond_fold(&cells, known);
        }
        let sent = self.layout.with_part(part - known);
        let mut out = Vec::with_capacity(sent.bytes());
        sent.write(&cells, &mut out);
        Ok(out)
    }
}

/// Buffers that [`Cells::add`] keeps between batches.
#[derive(Default)]
pub(super) struct Scratch {
    elements: Vec<u64>,
    marks: Vec<Mark>,
}
