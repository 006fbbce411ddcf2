//! The `iblt` type: a table sized by capacity, under a 128-bit sum of the whole multiset.

use super::{Layout, Mark};
use crate::bytes::{Reader, put_words};
use crate::hash::{BATCH, Key};
use crate::totals::{self, TOTALS};
use crate::{Carrier, Decode, Decoded, Error, Poll, Result, Scheme, Settings, Sign, ValueClass};
use serde_json::Value;

const MAX_CAPACITY: u32 = 1_000_000_000;

/// The [`Scheme`] of a sketch that lists up to its capacity of distinct values, with their copies,
/// at least 999 times in 1,000.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Iblt {
    capacity: u32,
    seed: i64,
    width: u16,
    hashes: u8,
    part: u32,
}

/// The hashes and the cells a part that list `capacity` elements at least 999 times in 1,000.
fn shape(capacity: u32) -> (u8, u32) {
    let elements = u64::from(capacity);
    // Peeling needs 1.295 cells an element with 4 hashes and 1.425 with 5, plus a margin that
    // grows as the square root.
    let (hashes, per_hundred) = if capacity < 256 { (5, 143) } else { (4, 130) };
    let cells = elements * per_hundred / 100 + 5 * elements.isqrt() + 20;
    // Two elements that share all their cells never peel. Keep that under 1 in 4,000.
    let pairs = u128::from(elements) * u128::from(elements - 1) / 2;
    let mut part = cells.div_ceil(hashes.into());
    while u128::from(part).pow(hashes.into()) < 4000 * pairs {
        part += 1;
    }
    (hashes, part as u32)
}

impl Iblt {
    fn key(&self) -> Key {
        Key::from_seed(self.seed, *b"sd.iblt1")
    }

    fn layout(&self, carrier: Carrier) -> Layout {
        Layout {
            hashes: self.hashes.into(),
            part: self.part as usize,
            element_words: carrier.words(),
        }
    }
}

impl Scheme for Iblt {
    const NAME: &'static str = "iblt";
    const CODE: u8 = 1;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&["width"])?;
        let capacity = settings.capacity("capacity", 1..=MAX_CAPACITY)?;
        let width = settings.width()?;
        let (hashes, part) = shape(capacity);
        Ok(Self {
            capacity,
            seed: settings.seed,
            width,
            hashes,
            part,
        })
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("capacity", self.capacity.into()),
            ("seed", self.seed.into()),
            ("width", self.width.into()),
            ("hashes", self.hashes.into()),
            (
                "cells",
                (u64::from(self.hashes) * u64::from(self.part)).into(),
            ),
        ]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.extend(self.capacity.to_le_bytes());
        out.extend(self.seed.to_le_bytes());
        out.extend(self.width.to_le_bytes());
        out.push(self.hashes);
        out.extend(self.part.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let settings = Settings::new(reader.u32()?.into(), reader.i64()?);
        let scheme = Self::new(&settings.with_option("width", reader.u16()?))?;
        if (reader.u8()?, reader.u32()?) != (scheme.hashes, scheme.part) {
            return Err(Error::damaged("its cells do not fit its capacity"));
        }
        Ok(scheme)
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Ok(Carrier::exact(class, self.width))
    }

    fn words(&self, carrier: Carrier) -> u128 {
        (TOTALS + self.layout(carrier).words()) as u128
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let (layout, key) = (self.layout(carrier), self.key());
        let (totals, table) = words.split_at_mut(TOTALS);
        let mut marks = [Mark::default(); BATCH];
        key.in_batches(elements, layout.element_words, |batch, hashes| {
            poll();
            for (slot, &hash) in marks.iter_mut().zip(hashes) {
                *slot = hash.into();
            }
            layout.add(table, batch, &marks[..hashes.len()], copies);
            totals::add(totals, hashes, copies);
        });
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        totals::combine(words, other, sign);
        self.layout(carrier)
            .combine(&mut words[TOTALS..], &other[TOTALS..], sign);
    }

    fn body_bytes(&self, carrier: Carrier) -> u128 {
        (TOTALS * 8 + self.layout(carrier).bytes()) as u128
    }

    fn write_body(&self, carrier: Carrier, words: &[u64], out: &mut Vec<u8>) {
        put_words(out, &words[..TOTALS]);
        self.layout(carrier).write(&words[TOTALS..], out);
    }

    fn read_body(&self, carrier: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        reader.words(&mut words[..TOTALS])?;
        self.layout(carrier).read(reader, &mut words[TOTALS..])
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        totals::contents(words)
    }
}

impl Decode for Iblt {
    fn decode(&self, carrier: Carrier, words: &mut [u64], poll: Poll) -> Result<Decoded> {
        let (layout, key) = (self.layout(carrier), self.key());
        let (totals, table) = words.split_at_mut(TOTALS);
        let load = layout.load(table);
        let items = layout.peel(table, |element| key.hash_words(element).into(), poll)?;
        if !layout.is_empty(table) {
            let capacity = u64::from(self.capacity);
            let needed = load.next_capacity(capacity);
            return Ok(Decoded::Overflow { capacity, needed });
        }
        if !totals::agree(totals, &items, key, poll) {
            return Err(Error::damaged("its cells do not add up to its 128-bit sum"));
        }
        Ok(Decoded::Items(items))
    }
}
