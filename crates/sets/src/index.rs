//! Finding the items that share hashed keys with a query, so that pairing need not try all pairs.

use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Result};
use sketchdiff_sketches::hash::scale;
use std::cmp::Reverse;

/// The entries that a quick query reads, and the candidates that it gives.
const QUICK_SCAN: usize = 256;
const CANDIDATES: usize = 8;

pub struct Index {
    /// Where each bucket starts in `entries`.
    starts: Buffer<u32>,
    /// Where its entries start that no query has yet found to be taken.
    live: Buffer<u32>,
    /// A key's low half, and an item that has the key.
    entries: Buffer<(u32, u32)>,
    /// Each item's votes in the last query, and the items that got any.
    votes: Buffer<u32>,
    voted: Buffer<u32>,
    context: Context,
}

impl Index {
    /// `keys` gives an item's keys, which must be uniform words.
    pub fn new<K: Iterator<Item = u64>>(
        context: &Context,
        items: usize,
        keys: impl Fn(usize) -> K,
    ) -> Result<Self> {
        let mut keyed = context.buffer();
        for item in 0..items {
            context.poll();
            keyed.extend(keys(item).map(|key| ((key >> 32) as u32, key as u32, item as u32)))?;
        }
        if u32::try_from(keyed.len()).is_err() {
            return Err(Error::new(
                ErrorKind::Limit,
                "too many elements differ to pair their sets",
            ));
        }
        let buckets = keyed.len() + 1;
        let bucket = |high: u32| scale(u64::from(high) << 32, buckets);
        let mut starts = context.filled(buckets + 1, 0u32)?;
        for (step, &(high, ..)) in keyed.iter().enumerate() {
            context.tick(step);
            starts[bucket(high)] += 1;
        }
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut entries = context.filled(keyed.len(), (0, 0))?;
        for (step, &(high, low, item)) in keyed.iter().enumerate().rev() {
            context.tick(step);
            starts[bucket(high)] -= 1;
            entries[starts[bucket(high)] as usize] = (low, item);
        }
        let (votes, voted) = (context.filled(items, 0)?, context.buffer());
        Ok(Self {
            live: context.collect(starts.iter().copied())?,
            starts,
            entries,
            votes,
            voted,
            context: context.clone(),
        })
    }

    fn bucket(&self, key: u64) -> usize {
        scale(key >> 32 << 32, self.starts.len() - 1)
    }

    /// The entries that a full query for `key` reads.
    pub fn cost(&self, key: u64) -> usize {
        let bucket = self.bucket(key);
        (self.starts[bucket + 1] - self.live[bucket]) as usize
    }

    fn reset(&mut self) {
        while let Some(item) = self.voted.pop() {
            self.votes[item as usize] = 0;
        }
    }

    /// Reads up to `allowance` entries of free items, and sets aside those of others for good.
    #[inline]
    fn vote(
        &mut self,
        key: u64,
        allowance: &mut usize,
        free: &impl Fn(usize) -> bool,
    ) -> Result<()> {
        let bucket = self.bucket(key);
        for at in self.live[bucket] as usize..self.starts[bucket + 1] as usize {
            let (low, item) = self.entries[at];
            if !free(item as usize) {
                self.entries.swap(at, self.live[bucket] as usize);
                self.live[bucket] += 1;
                continue;
            }
            if *allowance == 0 {
                break;
            }
            *allowance -= 1;
            if low == key as u32 {
                if self.votes[item as usize] == 0 {
                    self.voted.push(item)?;
                }
                self.votes[item as usize] += 1;
            }
        }
        Ok(())
    }

    /// Every `free` item that has any of `keys`, with how many it has. An item that is once not
    /// free must stay so.
    pub fn all(
        &mut self,
        keys: impl Iterator<Item = u64>,
        free: impl Fn(usize) -> bool,
    ) -> Result<impl Iterator<Item = (usize, usize)>> {
        self.reset();
        let mut allowance = usize::MAX;
        for (step, key) in keys.enumerate() {
            self.context.tick(step);
            self.vote(key, &mut allowance, &free)?;
        }
        Ok(self
            .voted
            .iter()
            .map(|&item| (item as usize, self.votes[item as usize] as usize)))
    }

    /// A few `free` items that share the most of the rarest of `keys`, of which there are few.
    pub fn likely(
        &mut self,
        keys: impl Iterator<Item = u64>,
        free: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>> {
        self.reset();
        let mut keys: Vec<_> = keys.map(|key| (self.cost(key), key)).collect();
        keys.sort_unstable();
        let mut allowance = QUICK_SCAN;
        for (_, key) in keys {
            self.vote(key, &mut allowance, &free)?;
        }
        let mut best: Vec<usize> = self.voted.iter().map(|&item| item as usize).collect();
        best.sort_by_key(|&item| Reverse(self.votes[item]));
        best.truncate(CANDIDATES);
        Ok(best)
    }
}
