//! A few bytes about a set, from which its distance to another can be guessed.

use crate::family::MAX_COUNT;
use sketchdiff_party::{Reader, Result, Writer};
use sketchdiff_sketches::hash::split_mix;

const COUNTERS: usize = 32;
const LANDMARK_BYTES: usize = 3;

/// Hashes that near sets tend to share. Elements fall into eight groups by hash.
pub struct Landmarks {
    /// The sum of each group's hashes.
    sums: [u64; 8],
    /// The largest hash in each two groups, which survives most changes.
    tops: [u64; 4],
}

impl Landmarks {
    pub fn of(set: &[u64], salt: u64) -> Self {
        let (mut sums, mut tops) = ([0u64; 8], [0; 4]);
        for hash in set.iter().map(|&code| split_mix(code ^ salt, 1)) {
            let group = hash as usize % 8;
            sums[group] = sums[group].wrapping_add(hash);
            tops[group / 2] = tops[group / 2].max(hash);
        }
        Self { sums, tops }
    }

    /// The sums of the groups, taken `run` at a time.
    fn runs(&self, run: usize) -> impl Iterator<Item = u64> {
        let sum = |groups: &[u64]| {
            groups
                .iter()
                .fold(0u64, |sum, &group| sum.wrapping_add(group))
        };
        self.sums.chunks(run).map(sum)
    }

    /// Keys for an index. Two sets that differ in under eight elements agree on some group.
    pub fn keys(&self) -> impl Iterator<Item = u64> + use<> {
        let mut all = [0; 18];
        let values = self
            .runs(4)
            .chain(self.runs(2))
            .chain(self.sums)
            .chain(self.tops);
        all.iter_mut()
            .zip(values)
            .for_each(|(slot, value)| *slot = value);
        keys(all)
    }

    fn shortened(&self) -> [u32; 8] {
        let mut short = [0; 8];
        for (slot, value) in short.iter_mut().zip(self.runs(2).chain(self.tops)) {
            *slot = u32::from((value >> 8) as u8) << 16 | u32::from((value >> 16) as u16);
        }
        short
    }
}

/// An empty group says nothing, so it gives no key.
fn keys(values: impl IntoIterator<Item = u64>) -> impl Iterator<Item = u64> {
    let telling = (0..).zip(values).filter(|&(_, value)| value != 0);
    telling.map(|(place, value)| split_mix(value, place))
}

/// The paper's set difference estimator for one child set: signed counters of hashed elements.
/// The squares of their differences add up to an unbiased estimate of the distance.
#[derive(Debug, Clone, Copy)]
pub struct Summary {
    pub size: usize,
    counters: [u8; COUNTERS],
    /// Sent only when the sets are too many to try all pairs.
    landmarks: [u32; 8],
}

impl Summary {
    pub const BYTES: usize = 1 + COUNTERS;

    /// About what [`Self::write`] takes.
    pub fn bytes(indexed: bool) -> usize {
        Self::BYTES + 1 + usize::from(indexed) * 8 * LANDMARK_BYTES
    }

    pub fn of(set: &[u64], salt: u64, indexed: bool) -> Self {
        let mut counters = [0u8; COUNTERS];
        for hash in set.iter().map(|&code| split_mix(code ^ salt, 0)) {
            let counter = &mut counters[hash as usize % COUNTERS];
            *counter = counter.wrapping_add(if hash >> 63 == 0 { 1 } else { u8::MAX });
        }
        let landmarks = if indexed {
            Landmarks::of(set, salt).shortened()
        } else {
            [0; 8]
        };
        Self {
            size: set.len(),
            counters,
            landmarks,
        }
    }

    #[inline]
    pub fn distance(&self, other: &Self) -> usize {
        let gaps = self.counters.iter().zip(&other.counters);
        let squares: i32 = gaps
            .map(|(a, b)| i32::from(a.wrapping_sub(*b) as i8).pow(2))
            .sum();
        (squares as usize).max(self.size.abs_diff(other.size))
    }

    pub fn keys(&self) -> impl Iterator<Item = u64> + use<> {
        keys(self.landmarks.map(u64::from))
    }

    pub fn write(&self, indexed: bool, out: &mut Writer) {
        out.number(self.size).bytes(&self.counters);
        for landmark in self.landmarks.iter().filter(|_| indexed) {
            out.bytes(&landmark.to_le_bytes()[..LANDMARK_BYTES]);
        }
    }

    pub fn read(reader: &mut Reader, indexed: bool) -> Result<Self> {
        let (size, counters) = (reader.number(MAX_COUNT)?, reader.array()?);
        let mut landmarks = [0; 8];
        for landmark in landmarks.iter_mut().filter(|_| indexed) {
            let [low, middle, high] = reader.array::<LANDMARK_BYTES>()?;
            *landmark = u32::from_le_bytes([low, middle, high, 0]);
        }
        Ok(Self {
            size,
            counters,
            landmarks,
        })
    }
}
