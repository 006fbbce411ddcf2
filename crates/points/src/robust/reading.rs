//! Reading a stored sketch: alone, or against the left's points.

use super::stored::Level;
use super::{Entries, RobustIblt};
use crate::align::{Outliers, pick};
use crate::points::Point;
use crate::request::same_dimensions;
use crate::{Alignment, Metric, Points};
use sketchdiff_party::{Context, Error, ErrorKind, Result};
use sketchdiff_sketches::{Sketch, Storage};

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
    /// Lists the finest level that can be, once `prepare` has changed a copy of its table.
    fn finest(
        &self,
        context: &Context,
        words: &[u64],
        dimensions: usize,
        mut prepare: impl FnMut(&Level, &mut [u64]) -> Result<()>,
    ) -> Result<Reading> {
        let mut least_load = f64::INFINITY;
        for (at, level) in self.levels(dimensions).enumerate() {
            let size = level.table.words();
            let mut table = context.buffer();
            table.extend_from_slice(&words[at * size..][..size])?;
            prepare(&level, &mut table)?;
            let load = level.table.load(&table);
            match level.table.peel(context, &mut table, self.per_unit())? {
                // Noise thins out level by level. Here a difference has vanished all at once.
                Some(entries) if entries.keys.is_empty() && at > 0 => break,
                Some(entries) if entries.pairs() <= self.most_pairs() => {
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

    /// Lists a sketch, which is usually the difference of two.
    pub fn read<W: Storage>(context: &Context, sketch: &Sketch<Self, W>) -> Result<Reading> {
        let Some((scheme, words, dimensions)) = parts(sketch) else {
            return Ok(Reading::Listed(Listing {
                entries: Entries::new(context),
                resolution: 0.0,
            }));
        };
        scheme.finest(context, words, dimensions, |_, _| Ok(()))
    }

    /// Algorithm 1 in one round: aligns `own` with the points of `sketch`. The points to add are
    /// only as exact as the sketch's sums.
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
        scheme.check_magnitude(own.range.largest)?;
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
        let reading = scheme.finest(context, words, dimensions, subtract_own)?;
        let listing = reading.listed()?;

        let rows = pick(own, &hashes, &listing.entries, -1, |row, value| {
            scheme.metric.distance(own.point(row), Point::Reals(value))
        })?;
        let mut added = Points::new(context);
        for (mean, copies) in listing.iter() {
            context.poll();
            let mut point = mean.to_vec();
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
            (0..copies).try_for_each(|_| added.push(&point))?;
        }
        let dropped = own.select(rows.iter().map(|&row| row as usize))?;
        outliers.choose(dropped, added, listing.resolution)
    }
}
