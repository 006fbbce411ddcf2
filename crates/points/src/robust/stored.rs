//! The message of Algorithm 1 as a stored sketch: a robust IBLT of the points at each level.

use super::Table;
use crate::align::{MAX_OUTLIERS, level_family};
use crate::family::{Family, exponent, power_of_two};
use crate::points::{self, MAX_MAGNITUDE, MIN_DISTANCE};
use crate::{MAX_DIMENSIONS, Metric};
use serde_json::Value;
use sketchdiff_party::ErrorKind;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Carrier, Error, Poll, Result, Scheme, Settings, Sign, ValueClass};

/// Each level is 2 to this power times as coarse as the last.
const STEP: usize = 2;
const MAX_LEVELS: usize = 64;
/// The whole numbers that `near` is worth at least, when coordinates are rounded.
const NEAR_UNITS: f64 = 100.0;
/// Coordinates added between two polls.
const CHUNK: usize = 1 << 14;

/// The [`Scheme`] of a sketch of points, in which near points cancel. It has a table for each
/// scale from the option `near` to the option `far`, in steps of a factor 4.
#[derive(Debug, Clone, PartialEq)]
pub struct RobustIblt {
    pub(super) metric: Metric,
    pub(super) outliers: u32,
    seed: i64,
    near: f64,
    far: f64,
}

/// One level's hash and table.
pub(super) struct Level {
    /// Points are likely to share a key if their distance is well below this.
    pub scale: f64,
    pub family: Family,
    pub key: Key,
    pub table: Table,
}

impl RobustIblt {
    fn checked(self) -> Result<Self> {
        let (near, far) = (self.near, self.far);
        let usable = |x| (MIN_DISTANCE..=MAX_MAGNITUDE).contains(&x);
        let message = if !usable(near) || !usable(far) {
            format!(
                "near and far must be from {MIN_DISTANCE:e} to {MAX_MAGNITUDE:e}, not {near:?} and {far:?}"
            )
        } else if near >= far {
            format!("near must be below far, and they are {near:?} and {far:?}")
        } else if self.exponents().count() > MAX_LEVELS {
            format!("near {near:?} and far {far:?} call for more than {MAX_LEVELS} levels")
        } else if !(1..=MAX_OUTLIERS).contains(&self.outliers) {
            format!("outliers must be from 1 to {MAX_OUTLIERS}")
        } else {
            return Ok(self);
        };
        Err(Error::Parameter(message))
    }

    fn exponents(&self) -> impl Iterator<Item = i32> + use<> {
        (exponent(self.near)..=exponent(self.far)).step_by(STEP)
    }

    /// The most pairs that a level may list. With three cells for each, errors stay small.
    pub(super) fn most_pairs(&self) -> usize {
        8 * self.outliers as usize + 16
    }

    /// The levels, finest first.
    pub(super) fn levels(&self, dimensions: usize) -> impl Iterator<Item = Level> {
        self.exponents().map(move |level| {
            let hash = Key::from_seed(self.seed, *b"robust  ").hash(&level.to_le_bytes());
            let key = Key::from(hash);
            Level {
                scale: power_of_two(level),
                family: level_family(self.metric, dimensions, level),
                key,
                table: Table {
                    part: self.most_pairs(),
                    dimensions,
                    salt: key.hash(b"salt") as u64,
                },
            }
        })
    }

    /// What coordinates are multiplied by before they are rounded. It is a power of ten, so that
    /// short decimals come back as they were.
    pub(super) fn per_unit(&self) -> f64 {
        let mut per_unit = 1.0;
        while per_unit * self.near >= 10.0 * NEAR_UNITS {
            per_unit /= 10.0;
        }
        while per_unit * self.near < NEAR_UNITS {
            per_unit *= 10.0;
        }
        per_unit
    }

    /// Fails if coordinates of this magnitude could overflow the sums that a level lists.
    pub(super) fn check_magnitude(&self, largest: f64) -> sketchdiff_party::Result<()> {
        let limit = power_of_two(62) / self.most_pairs() as f64 / self.per_unit();
        if largest <= limit {
            return Ok(());
        }
        let message = format!(
            "a coordinate of {largest:?} is too large for a sketch whose near is {:?}: the limit is {limit:.1e}",
            self.near
        );
        Err(sketchdiff_party::Error::new(ErrorKind::Input, message)
            .with_hint("Raise the option near."))
    }

    /// Checks `point`, and returns its carrier and its element.
    pub fn pack(
        &self,
        point: &[f64],
    ) -> sketchdiff_party::Result<(Carrier, impl Iterator<Item = u64>)> {
        points::check(point)?;
        self.check_magnitude(point.iter().fold(0.0, |most, x| x.abs().max(most)))?;
        let element = point.iter().map(|x| (x + 0.0).to_bits());
        Ok((Carrier::Point(point.len() as u16), element))
    }
}

fn distance_option(settings: &Settings, name: &str, default: f64) -> Result<f64> {
    settings.options.get(name).map_or(Ok(default), |value| {
        let refusal = || Error::Parameter(format!("{name} must be a number, not {value}"));
        value.as_f64().ok_or_else(refusal)
    })
}

impl Scheme for RobustIblt {
    const NAME: &'static str = "robust_iblt";
    const CODE: u8 = 10;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&["metric", "near", "far"])?;
        let metric = match settings.options.get("metric") {
            None => Metric::default(),
            Some(value) => {
                (value.as_str().and_then(|name| name.parse().ok())).ok_or_else(|| {
                    Error::Parameter(format!("metric must be l2, l1 or hamming, not {value}"))
                })?
            }
        };
        let (near, far) = match metric {
            Metric::Hamming => (1.0, MAX_DIMENSIONS as f64),
            _ => (1e-6, 1e6),
        };
        let scheme = Self {
            metric,
            outliers: settings.capacity("outliers", 1..=MAX_OUTLIERS)?,
            seed: settings.seed,
            near: distance_option(settings, "near", near)?,
            far: distance_option(settings, "far", far)?,
        };
        scheme.checked()
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("metric", self.metric.name().into()),
            ("outliers", self.outliers.into()),
            ("seed", self.seed.into()),
            ("near", self.near.into()),
            ("far", self.far.into()),
        ]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.push(self.metric as u8);
        out.extend(self.outliers.to_le_bytes());
        out.extend(self.seed.to_le_bytes());
        out.extend(self.near.to_le_bytes());
        out.extend(self.far.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let metric = Metric::from_code(reader.u8()?);
        let scheme = Self {
            metric: metric.ok_or_else(|| Error::damaged("its metric is unknown"))?,
            outliers: reader.u32()?,
            seed: reader.i64()?,
            near: f64::from_bits(reader.u64()?),
            far: f64::from_bits(reader.u64()?),
        };
        scheme.checked()
    }

    /// No class tells a point's dimensions, so this is the least carrier. [`Self::pack`] gives the
    /// true one.
    fn carrier(&self, _class: ValueClass) -> Result<Carrier> {
        Ok(Carrier::Point(1))
    }

    fn admits(&self, carrier: Carrier) -> bool {
        matches!(carrier, Carrier::Point(1..))
    }

    fn words(&self, carrier: Carrier) -> u128 {
        let levels = self.levels(carrier.words());
        levels.map(|level| level.table.words() as u128).sum()
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let (dimensions, per_unit) = (carrier.words(), self.per_unit());
        for (at, level) in self.levels(dimensions).enumerate() {
            let table = &mut words[at * level.table.words()..][..level.table.words()];
            let function = level.family.draw(level.key, dimensions);
            for chunk in elements.chunks((CHUNK / dimensions).max(8) * dimensions) {
                poll();
                let points: Vec<f64> = chunk.iter().copied().map(f64::from_bits).collect();
                let hashes = function.hash(&points);
                level.table.add(table, hashes, &points, per_unit, copies);
            }
        }
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        // Every level has cells of one width, so any of them combines them all.
        if let Some(level) = self.levels(carrier.words()).next() {
            level.table.combine(words, other, sign);
        }
    }

    fn read_body(&self, carrier: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        reader.words(words)?;
        let mut first = self.levels(carrier.words()).take(1);
        match first.all(|level| level.table.is_valid(words)) {
            true => Ok(()),
            false => Err(Error::damaged("a sum of keys is out of range")),
        }
    }

    fn contents(&self, carrier: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        let first = self.levels(carrier.words()).next();
        vec![
            ("dimensions", carrier.words().into()),
            ("levels", self.exponents().count().into()),
            ("points", first.map(|level| level.table.total(words)).into()),
        ]
    }
}
