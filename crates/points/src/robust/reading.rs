//! Reading a stored sketch: alone, or against the left's points.

use super::stored::{Level, NARROW_COPIES};
use super::value_error::{ValueError, ranges};
use super::{Entries, RobustIblt};
use crate::align::{Listed, Outliers, pick};
use crate::points::Point;
use crate::request::same_dimensions;
use crate::{Alignment, Metric, Points};
use sketchdiff_party::{Context, Error, ErrorKind, Result};
use sketchdiff_sketches::{Sketch, Storage};

/// So many pairs of noise may all be joined at the next level by chance.
const FEW_PAIRS: f64 = 24.0;

/// What the finest level that can be listed holds.
pub struct Listing {
    entries: Entries,
    resolution: f64,
}

impl Listing {
    /// Each mean of the points that share a key, with their copies.
    pub fn iter(&self) -> impl Iterator<Item = (&[f64], i64)> {
        let keys = self.entries.keys.iter().enumerate();
        keys.map(|(at, &(_, copies))| (self.entries.value(at), copies))
    }

    /// Two points that are nearer than this are likely to have cancelled.
    pub fn resolution(&self) -> f64 {
        self.resolution
    }
}

/// What came of [`RobustIblt::read`].
pub enum Reading {
    /// Some level could be listed in full.
    Listed(Listing),
    /// No level can be listed. A sketch for `needed` outliers should do.
    Overflow {
        /// The outliers that this sketch was built for.
        outliers: u64,
        /// The outliers to try next, at least twice as many.
        needed: u64,
    },
}

impl Reading {
    /// The listing, or the error that says what would do.
    pub fn listed(self) -> Result<Listing> {
        match self {
            Self::Listed(listing) => Ok(listing),
            Self::Overflow { outliers, needed } => {
                let message = format!(
                    "the points differ by more than a sketch for {outliers} outliers can list: \
                     one for {needed} should do"
                );
                Err(Error::new(ErrorKind::Exceeded, message)
                    .with_hint("Build the sketch for more outliers, or with a larger far."))
            }
        }
    }
}

/// The scheme, words and dimensions of a sketch that has had a point.
fn parts<W: Storage>(sketch: &Sketch<RobustIblt, W>) -> Option<(&RobustIblt, &[u64], usize)> {
    Some((sketch.scheme()?, sketch.words()?, sketch.carrier()?.words()))
}

impl RobustIblt {
    /// Lists the finest level that can be, once `prepare` has changed a copy of its table, and
    /// shows `peeled` what is left of that.
    fn finest(
        &self,
        context: &Context,
        words: &[u64],
        dimensions: usize,
        mut prepare: impl FnMut(&Level, &mut [u64]) -> Result<()>,
        peeled: impl FnOnce(&Level, &[u64]),
    ) -> Result<Reading> {
        let mut least_load = f64::INFINITY;
        for (at, level) in self.levels(dimensions).enumerate() {
            let size = level.table.words();
            let mut table = context.buffer();
            table.extend_from_slice(&words[at * size..][..size])?;
            prepare(&level, &mut table)?;
            let load = level.table.load(&table);
            // Noise thins out level by level, though the paper's few pairs may all go in one step.
            let may_vanish = at == 0 || self.layout.is_papers && least_load <= FEW_PAIRS;
            match level.table.peel(context, &mut table, self.per_unit())? {
                Some(entries) if entries.keys.is_empty() && !may_vanish => break,
                Some(mut entries) if entries.pairs() <= self.most_pairs() => {
                    self.confine(&mut entries)?;
                    peeled(&level, &table);
                    let resolution = level.scale;
                    let listing = Listing {
                        entries,
                        resolution,
                    };
                    return Ok(Reading::Listed(listing));
                }
                Some(entries) => least_load = least_load.min(entries.pairs() as f64),
                None => least_load = least_load.min(load),
            }
        }
        let outliers = u64::from(self.outliers);
        let needed = ((least_load / 2.0) as u64).max(2 * outliers);
        Ok(Reading::Overflow { outliers, needed })
    }

    /// Shifts the values into the range (section 2.2), and fails if their sums may have wrapped.
    fn confine(&self, entries: &mut Entries) -> Result<()> {
        let copies = entries.keys.iter().map(|key| key.1.unsigned_abs());
        let copies = copies.max().unwrap_or(0);
        if self.layout.is_narrow && copies > NARROW_COPIES {
            let message = format!(
                "{copies} differing points lie together, and sums of 16 bits hold {NARROW_COPIES}"
            );
            return Err(Error::new(ErrorKind::Limit, message)
                .with_hint("Build the sketch without the option bits."));
        }
        if let Some([low, high]) = self.layout.range {
            (entries.values.iter_mut()).for_each(|x| *x = x.clamp(low, high));
        }
        Ok(())
    }

    /// Lists a sketch, which is usually the difference of two.
    pub fn read<W: Storage>(context: &Context, sketch: &Sketch<Self, W>) -> Result<Reading> {
        let Some((scheme, words, dimensions)) = parts(sketch) else {
            return Ok(Reading::Listed(Listing {
                entries: Entries::new(context),
                resolution: 0.0,
            }));
        };
        scheme.finest(context, words, dimensions, |_, _| Ok(()), |_, _| ())
    }

    /// Algorithm 1 in one round: aligns `own` with the points of `sketch`. The points to add are
    /// only as exact as the sketch's sums, and those whose error could undo their gain are left out.
    pub fn align<W: Storage>(own: &Points, sketch: &Sketch<Self, W>) -> Result<Alignment> {
        let context = &own.context;
        let Some((scheme, words, dimensions)) = parts(sketch) else {
            return Ok(Alignment {
                dropped: own.select(0..own.len())?,
                added: Points::new(context),
                resolution: 0.0,
            });
        };
        same_dimensions(own.dimensions(), dimensions)?;
        let ranges = ranges(own);
        scheme.check_range(ranges.as_flattened())?;
        let outliers = Outliers::new(scheme.metric, scheme.outliers.into())?;
        let first = scheme.levels(dimensions).next();
        let theirs = first.map_or(0, |level| level.table.total(words));
        outliers.check_counts(own.len(), theirs)?;

        let mut hashes = context.buffer();
        let subtract_own = |level: &Level, table: &mut [u64]| {
            hashes = level.family.hash_rows(level.key, own, 0..own.len())?;
            let mut hashes = hashes.iter().copied();
            own.in_chunks(0..own.len(), |chunk| {
                let hashes = hashes.by_ref().take(chunk.len() / dimensions);
                level.table.add(table, hashes, chunk, scheme.per_unit(), -1);
                Ok(())
            })
        };
        let unit = 1.0 / scheme.per_unit();
        let mut error = ValueError::new(scheme.metric, dimensions, unit);
        let reading = scheme.finest(context, words, dimensions, subtract_own, |level, table| {
            for sums in level.table.leftovers(table) {
                context.poll();
                error.observe(sums.map(|sum| sum * unit));
            }
        })?;
        let listing = reading.listed()?;

        let entries = &listing.entries;
        let rows = pick(own, &hashes, entries, -1, |row, value| {
            scheme.metric.distance(own.point(row), Point::Reals(value))
        })?;
        let is_crowded = error.observe_own(own, &hashes, &rows, entries)?;
        let mut right = Points::new(context);
        for ((mean, copies), &is_crowded) in listing.iter().zip(is_crowded.iter()) {
            context.poll();
            let mut point = mean.to_vec();
            error.correct(&mut point, &ranges, is_crowded);
            // A mean of several points may be as far from each as their cell is wide.
            if copies > 1 {
                error.distance = error.distance.max(listing.resolution);
            }
            // Where the left holds only bits or whole numbers, so do the points that it gains.
            if own.range.whole && !own.is_empty() && scheme.metric == Metric::Hamming {
                let (low, high) = if own.range.bits {
                    (0.0, 1.0)
                } else {
                    (f64::MIN, f64::MAX)
                };
                point
                    .iter_mut()
                    .for_each(|x| *x = x.round().clamp(low, high));
            }
            (0..copies).try_for_each(|_| right.push(&point))?;
        }
        let listed = Listed {
            left: own.select(rows.iter().map(|&row| row as usize))?,
            right,
            scale: listing.resolution,
            error: Some(error.distance),
        };
        Ok(outliers.choose_among(own, &listed)?.0)
    }
}
