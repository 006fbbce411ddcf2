//! A group's canonical values while they wait to be hashed together.

use crate::pg::memory::Words;
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;
use sketchdiff_sketches::hash::blake3_many;
use sketchdiff_sketches::{Carrier, Storage};

const VALUES: usize = 32;
const BYTES: usize = 4 << 10;
/// A longer value gains nothing by waiting.
pub const LONGEST: usize = 1 << 10;

pub struct Unhashed {
    bytes: Words,
    ends: [usize; VALUES],
    count: usize,
    /// Whether an element stands for a value's fingerprint, and not for the value.
    of_fingerprints: bool,
}

impl Unhashed {
    pub fn new(of_fingerprints: bool) -> Result<Self> {
        Ok(Self {
            bytes: Words::zeroed(BYTES / 8)?,
            ends: [0; VALUES],
            count: 0,
            of_fingerprints,
        })
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Takes a value of at most [`LONGEST`] bytes, and says whether there is room for another.
    #[inline]
    pub fn push(&mut self, value: &[u8]) -> bool {
        let start = self.count.checked_sub(1).map_or(0, |last| self.ends[last]);
        let end = start + value.len();
        self.bytes.bytes()[start..end].copy_from_slice(value);
        self.ends[self.count] = end;
        self.count += 1;
        self.count < VALUES && end + LONGEST <= BYTES
    }

    /// Turns the values into elements.
    pub fn drain(&mut self, carrier: Carrier, elements: &mut [u64]) -> Result<()> {
        let count = std::mem::take(&mut self.count);
        let (hashes, ends) = (&mut [[0; 32]; VALUES][..count], &mut self.ends[..count]);
        blake3_many(self.bytes.bytes(), ends, hashes);
        if self.of_fingerprints && carrier == Carrier::Hash {
            let mut fingerprints = Encoder::default();
            for (hash, end) in hashes.iter().zip(&mut *ends) {
                fingerprints.uuid(&hash.as_chunks().0[0]);
                *end = fingerprints.position();
            }
            blake3_many(fingerprints.bytes(), ends, hashes);
        }
        let (words, each) = (carrier.words(), elements.chunks_exact_mut(carrier.words()));
        for (hash, element) in hashes.iter().zip(each) {
            carrier.pack(&hash[..8 * words], element)?;
        }
        Ok(())
    }
}
