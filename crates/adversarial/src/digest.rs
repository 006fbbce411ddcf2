//! The LtHash of Lewi, Kim, Maykov and Weis: the sum of one long hash an element.
//!
//! Its lanes have 64 bits where theirs have 16, since 2¹⁶ copies of any row would cancel there.

use crate::graph::expand;
use crate::{Estimate, equal};
use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{
    Carrier, Poll, Result, Scheme, Settings, Sign, Sketch, Storage, ValueClass,
};

const LANES: usize = 512;
/// The net number of values, then the lanes.
pub(crate) const WORDS: usize = 1 + LANES;
const KEY: &[u8; 32] = b"sketchdiff digest, version 1    ";
/// Elements between polls.
const BATCH: usize = 512;

/// A collision-resistant hash of a multiset. It has no parameters.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Digest;

impl Digest {
    /// What two digests of tables tell of their difference: that it is empty, or that it is not.
    pub fn estimate<V: Storage, W: Storage>(
        first: &Sketch<Self, V>,
        second: &Sketch<Self, W>,
    ) -> Result<Estimate> {
        if equal(first, second)? {
            return Ok(Estimate::SAME);
        }
        let [first, second] = [first.words(), second.words()]
            .map(|words| words.map_or(0, |words| words[0].cast_signed().unsigned_abs()));
        Ok(Estimate {
            estimate: first.abs_diff(second).max(1),
            low: 1,
            high: first.saturating_add(second).max(1),
            jaccard: None,
        })
    }
}

impl Scheme for Digest {
    const NAME: &'static str = "digest";
    const CODE: u8 = 5;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&[]).map(|()| Self)
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        Vec::new()
    }

    fn write_parameters(&self, _: &mut Vec<u8>) {}

    fn read_parameters(_: &mut Reader) -> Result<Self> {
        Ok(Self)
    }

    /// Integers are hashed too, so that a `bigint` column and a `numeric` one can be equal.
    fn carrier(&self, _: ValueClass) -> Result<Carrier> {
        Ok(Carrier::Hash)
    }

    fn words(&self, _: Carrier) -> u128 {
        WORDS as u128
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let copies = copies.cast_unsigned();
        let mut hash = [0u64; LANES];
        for batch in elements.chunks(BATCH * carrier.words()) {
            poll();
            for element in batch.chunks_exact(carrier.words()) {
                expand(KEY, element).fill(bytemuck::cast_slice_mut(&mut hash));
                words[0] = words[0].wrapping_add(copies);
                let lanes = words[1..]
                    .iter_mut()
                    .zip(hash.iter().copied().map(u64::from_le));
                // Few CPUs multiply vectors of 64-bit words, and nearly every row comes once.
                if copies == 1 {
                    lanes.for_each(|(lane, term)| *lane = lane.wrapping_add(term));
                } else {
                    lanes.for_each(|(lane, term)| {
                        *lane = lane.wrapping_add(term.wrapping_mul(copies));
                    });
                }
            }
        }
    }

    fn combine(&self, _: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        for (word, &term) in words.iter_mut().zip(other) {
            *word = sign.apply(*word, term);
        }
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        vec![("count", words[0].cast_signed().into())]
    }
}
