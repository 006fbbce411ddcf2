//! The left side, which finds the level and lists it.

use super::level::{Level, MAX_LEVEL, Values};
use super::{Alignment, Outliers, size_estimate};
use crate::family::{exponent, power_of_two};
use crate::request::{self, Census};
use crate::robust::Entries;
use crate::{Metric, Points};
use sketchdiff_party::{Error, Link, Reader, Result, Script, Writer};

const MAX_ATTEMPTS: u8 = 8;
/// At this many levels below a coordinate's own, a hash takes it exactly.
const EXACT_BELOW: i32 = 44;
/// At this many levels above the largest coordinate, all points share a key but for a fluke.
const JOINED_ABOVE: i32 = 48;
/// The bits that the largest coordinate keeps in a table.
const VALUE_BITS: i32 = 36;

/// The left party. It ends with the points to drop from `own` and to add to it.
pub fn align_points(own: Points, outliers: Outliers) -> Script<'static, Alignment> {
    Script::new(own.context.clone(), async move |link| {
        let theirs = Census::ask(&link, &own).await?;
        outliers.check_counts(own.len(), theirs.points as i64)?;
        let run = Run {
            link: &link,
            own: &own,
            theirs,
            metric: outliers.metric,
            most_pairs: 12 * outliers.count + 64,
        };
        let mut added = Points::new(&own.context);
        if own.len() + theirs.points <= run.most_pairs {
            let all = |out: &mut Writer| _ = out.u8(request::FETCH).u8(0);
            theirs.fetch(&link, &mut added, all).await?;
            return outliers.choose(own, added, 0.0);
        }

        let (level, pairs, resolution) = run.finest_level().await?;
        let (values, hashes) = (Values::new(&own)?, level.hashes(&own)?);
        let entries = run.list(level, pairs, &values, &hashes).await?;
        let wanted = || (0..entries.keys.len()).filter(|&at| entries.keys[at].1 > 0);
        if wanted().next().is_some() {
            let pick = |out: &mut Writer| {
                level.write(out.u8(request::PICK)).number(wanted().count());
                for at in wanted() {
                    let (key, copies) = entries.keys[at];
                    out.u64(key).varint(copies as u64);
                    entries
                        .value(at)
                        .iter()
                        .for_each(|x| _ = out.u64(x.to_bits()));
                }
            };
            theirs.fetch(&link, &mut added, pick).await?;
        }
        let rows = values.pick(&hashes, &entries, -1)?;
        if own.len() - rows.len() + added.len() != theirs.points {
            return Err(Error::unverified("the counts of points do not add up"));
        }
        let dropped = own.select(rows.iter().map(|&row| row as usize))?;
        outliers.choose(dropped, added, resolution)
    })
}

struct Run<'a> {
    link: &'a Link,
    own: &'a Points,
    theirs: Census,
    metric: Metric,
    /// The most pairs that a level may list. The paper allows a third as many, in as many cells.
    most_pairs: usize,
}

impl Run<'_> {
    fn slots(&self) -> usize {
        self.most_pairs.max(size_estimate::BYTES)
    }

    fn largest_exponent(&self) -> i32 {
        exponent(self.own.range.largest.max(self.theirs.largest))
    }

    fn level(&self, number: i32) -> Level {
        let metric = self.metric;
        Level { metric, number }
    }

    /// About the pairs that a level would list.
    async fn measure(&self, number: i32) -> Result<usize> {
        let (level, slots) = (self.level(number), self.slots());
        let ask = |out: &mut Writer| _ = level.write(out.u8(request::SIZE_ESTIMATE)).number(slots);
        let theirs = Reader::whole(&self.link.ask(ask).await?, Reader::array)?;
        let ours = level.size_estimate(self.own, slots)?;
        Ok(size_estimate::difference(&ours, &theirs, slots))
    }

    /// The finest level that lists few enough pairs (the paper's i*), about how many, and its
    /// resolution. Coarser levels list fewer, so bisection finds it.
    async fn finest_level(&self) -> Result<(Level, usize, f64)> {
        let smallest = exponent(self.own.range.smallest.min(self.theirs.smallest));
        let (mut fine, mut coarse) = match self.metric {
            Metric::Hamming => (0, self.own.dimensions().ilog2() as i32 + 1),
            _ => (
                (smallest.min(self.largest_exponent()) - EXACT_BELOW).max(-MAX_LEVEL),
                self.largest_exponent() + JOINED_ABOVE,
            ),
        };
        let exact = self.measure(fine).await?;
        if exact <= self.most_pairs {
            return Ok((self.level(fine), exact, 0.0));
        }
        let mut pairs = self.own.len().abs_diff(self.theirs.points);
        while coarse - fine > 1 {
            let middle = fine.midpoint(coarse);
            match self.measure(middle).await? {
                few if few <= self.most_pairs => (coarse, pairs) = (middle, few),
                _ => fine = middle,
            }
        }
        Ok((self.level(coarse), pairs, power_of_two(coarse)))
    }

    /// Lists the right's points less the left's, in a table sized for about `pairs`. If that fails
    /// it tries a larger one with other cells.
    async fn list(
        &self,
        level: Level,
        pairs: usize,
        values: &Values<'_>,
        hashes: &[u64],
    ) -> Result<Entries> {
        let context = &self.own.context;
        let per_unit = power_of_two((VALUE_BITS - self.largest_exponent()).min(MAX_LEVEL));
        // The size estimate sees one slot in so many, and may have overlooked a few pairs for each.
        let mut part = pairs + 4 * self.slots() / size_estimate::BYTES + 8;
        for attempt in 0..MAX_ATTEMPTS {
            let table = values.table(attempt, part);
            let mut words = context.filled(table.words(), 0)?;
            let ask = |out: &mut Writer| {
                level.write(out.u8(request::TABLE)).u8(attempt);
                out.number(part).u64(per_unit.to_bits());
            };
            Reader::whole(&self.link.ask(ask).await?, |reader| {
                reader.words(&mut words)
            })?;
            if !table.is_valid(&words) {
                return Err(Error::malformed("a sum of keys is out of range"));
            }
            values.add(table, &mut words, hashes, per_unit, -1)?;
            if let Some(entries) = table.peel(context, &mut words, per_unit)? {
                return Ok(entries);
            }
            part += part / 2;
        }
        Err(Error::unverified(
            "no table of the other side's could be listed",
        ))
    }
}
