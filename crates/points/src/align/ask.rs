//! The left side, which finds the level and lists it.

use super::level::{Level, MAX_LEVEL, Values};
use super::{Alignment, Listed, Outliers, size_estimate};
use crate::family::{exponent, power_of_two};
use crate::form::Form;
use crate::request::{self, Census};
use crate::robust::Entries;
use crate::{Metric, Points, fingerprint};
use sketchdiff_party::{Budget, Error, Link, Reader, Result, Script, Writer};

const MAX_ATTEMPTS: u8 = 8;
/// At this many levels below a coordinate's own, a hash takes it exactly.
const EXACT_BELOW: i32 = 44;
/// At this many levels above the largest coordinate, all points share a key but for a fluke.
const JOINED_ABOVE: i32 = 48;
/// The bits that the largest coordinate keeps in a table.
const VALUE_BITS: i32 = 36;
/// The most coordinates that comparing every pair of points may take, for a copy that is fetched
/// only to settle a doubt. Unless the noise is as long as the gaps, far fewer are compared.
const MAX_SETTLING_WORK: f64 = (1u64 << 35) as f64;
/// A generous length for a request of fixed fields.
const REQUEST_BYTES: usize = 24;

/// The left party. It ends with the points to drop from `own` and to add to it.
pub fn align_points(own: Points, outliers: Outliers) -> Script<'static, Alignment> {
    Script::new(own.context.clone(), async move |link| {
        let mut theirs = Census::ask(&link, &own).await?;
        outliers.check_counts(own.len(), theirs.points as i64)?;
        if fingerprint::is_same(&link, &own, &mut theirs).await? {
            return Ok(Alignment {
                dropped: own.select([])?,
                added: own.select([])?,
                resolution: 0.0,
            });
        }
        // The copy, the points of both sides that differ, and what pairs them off.
        let words = match own.range.bits && theirs.form == Form::Bits {
            true => theirs.dimensions.div_ceil(64),
            false => theirs.dimensions,
        };
        let copy_memory = theirs.points * (32 * words + 96);
        let run = Run {
            link: &link,
            own: &own,
            theirs,
            outliers,
            budget: (own.context.charge(copy_memory).is_ok())
                .then(|| Budget::new(&link, theirs.copy_bytes)),
        };
        if own.len() + theirs.points > outliers.most_pairs()
            && let Some(alignment) = run.by_table().await?
        {
            return Ok(alignment);
        }
        let mut copy = Points::new(&own.context);
        let all = |out: &mut Writer| _ = out.u8(request::FETCH).u8(0);
        theirs.fetch(&link, &mut copy, all).await?;
        if copy.len() != theirs.points {
            return Err(miscounted());
        }
        outliers.choose_among_all(&own, &copy, 0)
    })
}

fn miscounted() -> Error {
    Error::unverified("the counts of points do not add up")
}

struct Run<'a> {
    link: &'a Link,
    own: &'a Points,
    theirs: Census,
    outliers: Outliers,
    /// There is none if the memory limit has no room for a copy.
    budget: Option<Budget>,
}

impl Run<'_> {
    /// The alignment that a level's table gives, or nothing if a copy should be fetched.
    async fn by_table(&self) -> Result<Option<Alignment>> {
        let (own, theirs) = (self.own, self.theirs);
        let values = Values::new(own)?;
        let Some((level, pairs, scale)) = self.finest_level(&values).await? else {
            return Ok(None);
        };
        let hashes = level.hashes(own)?;
        let Some(entries) = self.list(level, pairs, &values, &hashes).await? else {
            return Ok(None);
        };
        let right = self.pick(level, &entries).await?;
        let rows = values.pick(&hashes, &entries, -1)?;
        if own.len() - rows.len() + right.len() != theirs.points {
            return Err(miscounted());
        }
        let left = own.select(rows.iter().map(|&row| row as usize))?;
        if scale == 0.0 {
            let shared = own.len() - left.len();
            return (self.outliers.choose_among_all(&left, &right, shared)).map(Some);
        }
        let listed = Listed {
            left,
            right,
            scale,
            error: None,
        };
        let (alignment, is_in_doubt) = self.outliers.choose_among(own, &listed)?;
        let work = own.len() as f64 * (theirs.points * theirs.dimensions) as f64;
        if is_in_doubt && work <= MAX_SETTLING_WORK && self.budget.is_some() {
            Census::ask(self.link, own).await?;
            return Ok(None);
        }
        Ok(Some(alignment))
    }

    /// Fetches the right's points behind its `entries`.
    async fn pick(&self, level: Level, entries: &Entries) -> Result<Points> {
        let mut picked = Points::new(&self.own.context);
        let wanted = || (0..entries.keys.len()).filter(|&at| entries.keys[at].1 > 0);
        let pick = |out: &mut Writer| {
            level.write(out.u8(request::PICK)).number(wanted().count());
            for at in wanted() {
                let (key, copies) = entries.keys[at];
                out.u64(key).varint(copies as u64);
                for x in entries.value(at) {
                    out.u64(x.to_bits());
                }
            }
        };
        if wanted().next().is_some() {
            self.theirs.fetch(self.link, &mut picked, pick).await?;
        }
        Ok(picked)
    }

    /// Whether there would still be room for a copy after a table of `part` cells in each part, and
    /// the points behind its `pairs`.
    fn affords(&self, values: &Values, part: usize, pairs: usize) -> bool {
        let picks = pairs.div_ceil(2);
        let request = REQUEST_BYTES + picks * (9 + 8 * values.dimensions());
        let reply = 8 * values.table(0, part).words() + picks * self.theirs.point_bytes();
        (self.budget.as_ref()).is_none_or(|budget| budget.allows(request, reply))
    }

    fn slots(&self) -> usize {
        self.outliers.most_pairs().max(size_estimate::BYTES)
    }

    /// The cells in each part of a table for about `pairs`. The size estimate sees one slot in so
    /// many, and may have overlooked a few pairs for each.
    fn part(&self, pairs: usize) -> usize {
        pairs + 4 * self.slots() / size_estimate::BYTES + 8
    }

    fn largest_exponent(&self) -> i32 {
        exponent(self.own.range.largest.max(self.theirs.largest))
    }

    fn level(&self, number: i32) -> Level {
        let metric = self.outliers.metric;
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
    /// resolution. Coarser levels list fewer, so bisection finds it, unless its table proves too dear.
    async fn finest_level(&self, values: &Values<'_>) -> Result<Option<(Level, usize, f64)>> {
        let affords = |pairs| self.affords(values, self.part(pairs), pairs);
        let most_pairs = self.outliers.most_pairs();
        if !affords(0) {
            return Ok(None);
        }
        let smallest = exponent(self.own.range.smallest.min(self.theirs.smallest));
        let (mut fine, mut coarse) = match self.outliers.metric {
            Metric::Hamming => (0, self.own.dimensions().ilog2() as i32 + 1),
            _ => (
                (smallest.min(self.largest_exponent()) - EXACT_BELOW).max(-MAX_LEVEL),
                self.largest_exponent() + JOINED_ABOVE,
            ),
        };
        let exact = self.measure(fine).await?;
        if exact <= most_pairs {
            return Ok(Some((self.level(fine), exact, 0.0)));
        }
        let mut pairs = self.own.len().abs_diff(self.theirs.points);
        while coarse - fine > 1 {
            // Each level lists about half as many pairs as the one below it.
            if !affords(most_pairs / 2) {
                return Ok(None);
            }
            let middle = fine.midpoint(coarse);
            match self.measure(middle).await? {
                few if few <= most_pairs => (coarse, pairs) = (middle, few),
                _ => fine = middle,
            }
        }
        Ok(Some((self.level(coarse), pairs, power_of_two(coarse))))
    }

    /// Lists the right's points less the left's, in a table sized for about `pairs`. If that fails
    /// it tries a larger one with other cells, for as long as that leaves room for a copy.
    async fn list(
        &self,
        level: Level,
        pairs: usize,
        values: &Values<'_>,
        hashes: &[u64],
    ) -> Result<Option<Entries>> {
        let context = &self.own.context;
        let per_unit = power_of_two((VALUE_BITS - self.largest_exponent()).min(MAX_LEVEL));
        let mut part = self.part(pairs);
        for attempt in 0..MAX_ATTEMPTS {
            if !self.affords(values, part, pairs) {
                return Ok(None);
            }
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
                return Ok(Some(entries));
            }
            part += part / 2;
        }
        Err(Error::unverified(
            "no table of the other side's could be listed",
        ))
    }
}
