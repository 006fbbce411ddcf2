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
            starts,
            entries,
            votes,
            voted,
            context: context.clone(),
        })
    }

    fn bucket(&self, key: u64) -> std::ops::Range<usize> {
        let bucket = scale(key >> 32 << 32, self.starts.len() - 1);
        self.starts[bucket] as usize..self.starts[bucket + 1] as usize
    }

    /// The entries that a full query for `key` reads.
    pub fn cost(&self, key: u64) -> usize {
        self.bucket(key).len()
    }

    fn reset(&mut self) {
        while let Some(item) = self.voted.pop() {
            self.votes[item as usize] = 0;
        }
    }

    #[inline]
    fn vote(&mut self, key: u64, entries: impl Iterator<Item = usize>) -> Result<()> {
        for at in entries {
            let (low, item) = self.entries[at];
            if low == key as u32 {
                if self.votes[item as usize] == 0 {
                    self.voted.push(item)?;
                }
                self.votes[item as usize] += 1;
            }
        }
        Ok(())
    }

    /// Every item that has any of `keys`, with how many it has.
    pub fn all(
        &mut self,
        keys: impl Iterator<Item = u64>,
    ) -> Result<impl Iterator<Item = (usize, usize)>> {
        self.reset();
        for (step, key) in keys.enumerate() {
            self.context.tick(step);
            self.vote(key, self.bucket(key))?;
        }
        Ok(self
            .voted
            .iter()
            .map(|&item| (item as usize, self.votes[item as usize] as usize)))
    }

    /// A few `eligible` items that share the most of the rarest of `keys`, of which there are few.
    /// Queries with different `turn` read different parts of a crowded bucket.
    pub fn likely(
        &mut self,
        keys: impl Iterator<Item = u64>,
        turn: usize,
        eligible: impl Fn(usize) -> bool,
    ) -> Result<Vec<usize>> {
        self.reset();
        let mut buckets: Vec<_> = keys.map(|key| (self.bucket(key), key)).collect();
        buckets.sort_unstable_by_key(|(bucket, key)| (bucket.len(), *key));
        let mut allowance = QUICK_SCAN;
        for (bucket, key) in buckets {
            let taken = bucket.len().min(allowance);
            let from = bucket.start + turn.wrapping_mul(taken) % bucket.len().max(1);
            self.vote(
                key,
                (from..bucket.end).chain(bucket.start..from).take(taken),
            )?;
            allowance -= taken;
        }
        let voted = self.voted.iter().map(|&item| item as usize);
        let mut best: Vec<usize> = voted.filter(|&item| eligible(item)).collect();
        best.sort_by_key(|&item| Reverse(self.votes[item]));
        best.truncate(CANDIDATES);
        Ok(best)
    }
}
