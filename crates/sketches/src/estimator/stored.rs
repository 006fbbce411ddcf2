//! The `estimator` type.

use super::{Distance, WORDS, counters, distance};
use crate::bytes::Reader;
use crate::hash::Key;
use crate::{Carrier, Poll, Result, Scheme, Settings, Sign, Sketch, Storage, ValueClass, totals};
use serde_json::Value;

/// The [`Scheme`] of a sketch of fixed size that tells how many values differ, but not which.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Estimator {
    seed: i64,
}

impl Scheme for Estimator {
    const NAME: &'static str = "estimator";
    const CODE: u8 = 4;
    const VERSION: u8 = 1;

    /// An estimator has no capacity, and ignores one.
    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&[])?;
        Ok(Self {
            seed: settings.seed,
        })
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![("seed", self.seed.into())]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.extend(self.seed.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        reader.i64().map(|seed| Self { seed })
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Ok(match class {
            ValueClass::Integer => Carrier::Integer,
            ValueClass::Uuid => Carrier::Uuid,
            _ => Carrier::Hash,
        })
    }

    fn words(&self, _: Carrier) -> u128 {
        WORDS as u128
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let key = Key::from_seed(self.seed, *b"sd.esti1");
        key.in_batches(elements, carrier.words(), |_, hashes| {
            poll();
            counters::add_hashes(words, hashes, copies);
        });
    }

    fn combine(&self, _: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        counters::combine(words, other, sign);
    }

    fn read_body(&self, _: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        counters::read(reader, words)
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        let mut facts = totals::contents(words);
        facts.push(("distinct", distance(words, &[0; WORDS]).estimate.into()));
        facts
    }
}

impl<W: Storage> Sketch<Estimator, W> {
    /// How far this multiset is from `other`. The two must be able to combine.
    pub fn distance<V: Storage>(&self, other: &Sketch<Estimator, V>) -> Result<Distance> {
        let mut both = Sketch::<Estimator>::blank();
        both.combine(self, Sign::Plus)?;
        both.combine(other, Sign::Minus)?;
        let empty = &[0; WORDS];
        Ok(distance(
            self.words().unwrap_or(empty),
            other.words().unwrap_or(empty),
        ))
    }
}
