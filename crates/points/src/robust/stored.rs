//! The message of Algorithm 1 as a stored sketch: a robust IBLT of the points at each level.

use super::Table;
use super::layout::Layout;
use crate::align::{MAX_OUTLIERS, level_family};
use crate::family::{Family, exponent, power_of_two};
use crate::points::{self, MAX_MAGNITUDE, MIN_DISTANCE};
use crate::{MAX_DIMENSIONS, Metric};
use serde_json::Value;
use sketchdiff_party::ErrorKind;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Carrier, Error, Poll, Result, Scheme, Settings, Sign, ValueClass};

const MAX_LEVELS: usize = 64;
/// The whole numbers that `near` is worth at least, when coordinates are rounded.
const NEAR_UNITS: f64 = 100.0;
/// The most copies of a key that narrow sums hold. The room for an eighth is kept for noise.
pub(super) const NARROW_COPIES: u64 = 7;
/// What the end of the range is worth at most in a narrow sum.
const NARROW_UNITS: f64 = 4096.0;
/// In the metric's byte, this says that a [`Layout`] follows the other parameters.
const HAS_LAYOUT: u8 = 0x80;
/// Coordinates added between two polls.
const CHUNK: usize = 1 << 14;

/// The [`Scheme`] of a sketch of points, in which near points cancel. It has a table for each
/// scale from the option `near` to the option `far`, in steps of a factor 4, or of 2 under the
/// paper's sizing.
#[derive(Debug, Clone, PartialEq)]
pub struct RobustIblt {
    pub(super) metric: Metric,
    pub(super) outliers: u32,
    seed: i64,
    near: f64,
    far: f64,
    pub(super) layout: Layout,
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
        (exponent(self.near)..=exponent(self.far)).step_by(if self.layout.is_papers {
            1
        } else {
            2
        })
    }

    /// The outliers that the sketch is built for.
    pub fn outliers(&self) -> u32 {
        self.outliers
    }

    /// Whether a sum of coordinates takes 16 bits, and not 64.
    pub fn is_narrow(&self) -> bool {
        self.layout.is_narrow
    }

    /// The most pairs that a level may list.
    pub(super) fn most_pairs(&self) -> usize {
        match self.layout.is_papers {
            true => 4 * self.outliers as usize,
            false => 8 * self.outliers as usize + 16,
        }
    }

    /// The cells in each of a table's three parts. The paper's 4q²k cells keep the load at 1/9,
    /// where Lemma 3.10 needs less than 1/6. The compact sizing runs at up to 1/3.
    fn part(&self) -> usize {
        self.most_pairs() * if self.layout.is_papers { 3 } else { 1 }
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
                    part: self.part(),
                    dimensions,
                    is_narrow: self.layout.is_narrow,
                    salt: key.hash(b"salt") as u64,
                },
            }
        })
    }

    /// What coordinates are multiplied by before they are rounded. For wide sums it is a power of
    /// ten, so that short decimals come back as they were.
    pub(super) fn per_unit(&self) -> f64 {
        if let Some([low, high]) = self.layout.range.filter(|_| self.layout.is_narrow) {
            return power_of_two(exponent(NARROW_UNITS / low.abs().max(high.abs())));
        }
        let mut per_unit = 1.0;
        while per_unit * self.near >= 10.0 * NEAR_UNITS {
            per_unit /= 10.0;
        }
        while per_unit * self.near < NEAR_UNITS {
            per_unit *= 10.0;
        }
        per_unit
    }

    /// Fails if one of `coordinates` is outside the range, or could overflow a listed sum.
    pub(super) fn check_range(&self, coordinates: &[f64]) -> sketchdiff_party::Result<()> {
        if let Some([low, high]) = self.layout.range
            && let Some(x) = coordinates.iter().find(|x| !(low..=high).contains(x))
        {
            let message =
                format!("a coordinate of {x:?} is outside the sketch's range, {low:?} to {high:?}");
            return Err(sketchdiff_party::Error::new(ErrorKind::Input, message)
                .with_hint("Widen the option range."));
        }
        let largest = coordinates.iter().fold(0.0, |most, x| x.abs().max(most));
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
        self.check_range(point)?;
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
        settings.allow_only(&["metric", "near", "far", "range", "bits", "sizing"])?;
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
            layout: Layout::new(settings)?,
        };
        scheme.checked()
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        let mut parameters = vec![
            ("metric", self.metric.name().into()),
            ("outliers", self.outliers.into()),
            ("seed", self.seed.into()),
            ("near", self.near.into()),
            ("far", self.far.into()),
        ];
        parameters.extend(self.layout.parameters());
        parameters
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        let has_layout = self.layout != Layout::default();
        out.push(self.metric as u8 | if has_layout { HAS_LAYOUT } else { 0 });
        out.extend(self.outliers.to_le_bytes());
        out.extend(self.seed.to_le_bytes());
        out.extend(self.near.to_le_bytes());
        out.extend(self.far.to_le_bytes());
        if has_layout {
            self.layout.write(out);
        }
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let code = reader.u8()?;
        let metric = Metric::from_code(code & !HAS_LAYOUT);
        let scheme = Self {
            metric: metric.ok_or_else(|| Error::damaged("its metric is unknown"))?,
            outliers: reader.u32()?,
            seed: reader.i64()?,
            near: f64::from_bits(reader.u64()?),
            far: f64::from_bits(reader.u64()?),
            layout: match code & HAS_LAYOUT {
                0 => Layout::default(),
                _ => Layout::read(reader)?,
            },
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
