//! The LtHash of Lewi, Kim, Maykov and Weis: the sum of one long hash an element.
//!
//! Its narrow lanes are theirs: 1,024 of 16 bits. In those alone 2¹⁶ copies of any row would cancel,
//! so 256 lanes of 64 bits follow.

use crate::stream::Stream;
use crate::{Estimate, equal};
use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{
    Carrier, Poll, Result, Scheme, Settings, Sign, Sketch, Storage, ValueClass,
};

/// The words that hold the narrow lanes, four each from the lowest bits up.
const NARROW: usize = 256;
const WIDE: usize = 256;
/// The net number of values, then the lanes.
pub(crate) const WORDS: usize = 1 + NARROW + WIDE;
/// Hashes the integers that a private sketch holds exactly.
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

/// Adds `copies` × `terms` to `lanes`.
#[inline]
fn add_lanes(lanes: &mut [u64], terms: &[u64], copies: i64) {
    let (narrow, wide) = lanes.split_at_mut(NARROW);
    let narrow = bytemuck::cast_slice_mut::<_, u16>(narrow).iter_mut();
    let narrow = narrow.zip(bytemuck::cast_slice::<_, u16>(&terms[..NARROW]));
    let wide = wide.iter_mut().zip(&terms[NARROW..]);
    // Few CPUs multiply vectors of 64-bit words, and nearly every row comes once.
    if copies == 1 {
        narrow.for_each(|(lane, &term)| *lane = lane.wrapping_add(term));
        wide.for_each(|(lane, &term)| *lane = lane.wrapping_add(term));
    } else {
        narrow.for_each(|(lane, term)| *lane = lane.wrapping_add(term.wrapping_mul(copies as u16)));
        wide.for_each(|(lane, term)| *lane = lane.wrapping_add(term.wrapping_mul(copies as u64)));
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
        let mut hash = [0u64; NARROW + WIDE];
        for batch in elements.chunks(BATCH * carrier.words()) {
            poll();
            for element in batch.chunks_exact(carrier.words()) {
                let mut stream = match carrier {
                    Carrier::Hash => Stream::of_hash(element),
                    _ => Stream::keyed(KEY, element),
                };
                stream.fill_bytes(&mut hash);
                hash.iter_mut().for_each(|word| *word = u64::from_le(*word));
                words[0] = words[0].wrapping_add_signed(copies);
                add_lanes(&mut words[1..], &hash, copies);
            }
        }
    }

    fn combine(&self, _: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        words[0] = sign.apply(words[0], other[0]);
        add_lanes(&mut words[1..], &other[1..], sign.apply(0, 1).cast_signed());
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        vec![("count", words[0].cast_signed().into())]
    }
}
