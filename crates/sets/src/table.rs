//! Sizing, filling and listing the IBLTs whose elements start with a 64-bit id.

use sketchdiff_party::{Buffer, Charge, Context, Reader, Result, Writer};
use sketchdiff_sketches::hash::{Key, split_mix};
use sketchdiff_sketches::iblt::{Layout, Mark};
use sketchdiff_sketches::{Items, Poll, bytes};

const HASHES: usize = 4;
const BATCH: usize = 256;

/// A table that lists `capacity` elements about 9 times in 10, and more often when large.
pub fn tight(capacity: usize, element_words: usize) -> Layout {
    let cells = capacity * 13 / 10 + 2 * capacity.isqrt() + 4;
    Layout {
        hashes: HASHES,
        part: cells.div_ceil(HASHES),
        element_words,
    }
}

/// A table that lists `capacity` elements at least 99 times in 100.
pub fn roomy(capacity: usize, element_words: usize) -> Layout {
    tight(capacity + capacity.isqrt() + 12, element_words)
}

/// The number that makes one table's hashes independent of another's.
pub fn salt(key: Key, attempt: u8, table: u8) -> u64 {
    key.hash(&[b's', attempt, table]) as u64
}

#[inline]
pub fn mark(word: u64, salt: u64) -> Mark {
    let place = split_mix(word ^ salt, 0);
    Mark {
        check: split_mix(place, HASHES as u64),
        place,
    }
}

/// A table's shape and hashes. An element's first word alone places and checks it.
#[derive(Debug, Clone, Copy)]
pub struct Table {
    pub layout: Layout,
    pub salt: u64,
}

impl Table {
    /// The table of the sets' ids alone.
    pub fn of_ids(key: Key, attempt: u8, capacity: usize) -> Self {
        Self {
            layout: roomy(capacity, 1),
            salt: salt(key, attempt, u8::MAX),
        }
    }

    pub fn zeroed(self, context: &Context) -> Result<Buffer<u64>> {
        context.filled(self.layout.words(), 0)
    }

    pub fn add(self, cells: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let width = self.layout.element_words;
        let mut marks = [Mark::default(); BATCH];
        for batch in elements.chunks(BATCH * width) {
            poll();
            for (slot, element) in marks.iter_mut().zip(batch.chunks_exact(width)) {
                *slot = mark(element[0], self.salt);
            }
            self.layout
                .add(cells, batch, &marks[..batch.len() / width], copies);
        }
    }

    /// Takes out what it can. The list is complete if the cells are then empty.
    pub fn peel(self, context: &Context, cells: &mut [u64]) -> Result<(Items, Charge)> {
        let charge = peeling_charge(context, self.layout)?;
        let items = self
            .layout
            .peel(cells, |element| mark(element[0], self.salt), &|| {
                context.poll()
            })?;
        Ok((items, charge))
    }

    pub fn write(self, cells: &[u64], out: &mut Writer) {
        out.append(self.layout.bytes(), |out| self.layout.write(cells, out));
    }

    pub fn read(self, context: &Context, reader: &mut Reader) -> Result<Buffer<u64>> {
        let body = reader.bytes(self.layout.bytes())?;
        let mut cells = self.zeroed(context)?;
        self.layout
            .read(&mut bytes::Reader::new(body), &mut cells)?;
        Ok(cells)
    }
}

/// Covers what peeling allocates: its queues, and a list that grows by doubling.
pub fn peeling_charge(context: &Context, layout: Layout) -> Result<Charge> {
    context.charge(layout.words().saturating_mul(16))
}
