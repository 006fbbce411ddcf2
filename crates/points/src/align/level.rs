//! What either side works out at one level, and the right's answers.

use super::{pick, size_estimate};
use crate::family::{Draw, Family, Projection, power_of_two};
use crate::points::{MAX_POINTS, Point};
use crate::robust::{Entries, Table};
use crate::{Metric, Points};
use sketchdiff_party::{Buffer, Charge, Context, Error, Reader, Result, Writer};

/// The levels are numbered from minus this to this, and level e has the scale 2^e.
pub const MAX_LEVEL: i32 = 1000;
/// Above so many dimensions, l2 hashes and a live table's values are of so many projections.
const PROJECTIONS: usize = 16;

/// A family that parts two points with a chance of about their distance over 2^`level`.
pub fn level_family(metric: Metric, dimensions: usize, level: i32) -> Family {
    let scale = power_of_two(level);
    match metric {
        Metric::L1 => Family::Grid { width: scale },
        Metric::L2 if dimensions <= PROJECTIONS => Family::Grid {
            width: scale * (dimensions as f64).sqrt(),
        },
        Metric::L2 => Family::Projections {
            width: scale * PROJECTIONS as f64,
            count: PROJECTIONS,
        },
        Metric::Hamming => Family::Sample {
            count: dimensions >> level.clamp(0, 31),
        },
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Level {
    pub metric: Metric,
    pub number: i32,
}

impl Level {
    pub fn write(self, out: &mut Writer) -> &mut Writer {
        out.u8(self.metric as u8)
            .number((self.number + MAX_LEVEL) as usize)
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        let metric = Metric::from_code(reader.u8()?);
        Ok(Self {
            metric: metric.ok_or_else(|| Error::malformed("its metric is unknown"))?,
            number: reader.number(2 * MAX_LEVEL as usize)? as i32 - MAX_LEVEL,
        })
    }

    /// The salt of a level's table.
    pub fn salt(context: &Context, attempt: u8) -> u64 {
        context.subkey(*b"table   ", attempt.into()).0[0]
    }

    pub fn hashes(self, own: &Points) -> Result<Buffer<u64>> {
        let key = own.context.subkey(*b"level   ", self.number as u64);
        level_family(self.metric, own.dimensions(), self.number).hash_rows(key, own, 0..own.len())
    }

    pub fn size_estimate(self, own: &Points, slots: usize) -> Result<[u8; size_estimate::BYTES]> {
        Ok(size_estimate::fill(
            &own.context,
            &mut self.hashes(own)?,
            slots,
        ))
    }
}

/// The values of a live table. They only have to tell a side's points apart, so a long point is
/// projected to a short one.
pub struct Values<'a> {
    own: &'a Points,
    projection: Option<Projection>,
    _charge: Charge,
}

impl<'a> Values<'a> {
    pub fn new(own: &'a Points) -> Result<Self> {
        let _charge = own.context.charge(8 * PROJECTIONS * own.dimensions())?;
        let mut draw = Draw::new(own.context.subkey(*b"values  ", 0));
        let projection = (own.dimensions() > PROJECTIONS)
            .then(|| Projection::new(&mut draw, own.dimensions(), PROJECTIONS));
        Ok(Self {
            own,
            projection,
            _charge,
        })
    }

    pub fn dimensions(&self) -> usize {
        self.own.dimensions().min(PROJECTIONS)
    }

    fn of(&self, points: &[f64]) -> Vec<f64> {
        let Some(projection) = &self.projection else {
            return points.to_vec();
        };
        let points = points.chunks_exact(self.own.dimensions());
        points.flat_map(|point| projection.apply(point)).collect()
    }

    pub fn table(&self, attempt: u8, part: usize) -> Table {
        Table {
            part,
            dimensions: self.dimensions(),
            is_narrow: false,
            salt: Level::salt(&self.own.context, attempt),
        }
    }

    /// Adds `copies` of every point to `words`.
    pub fn add(
        &self,
        table: Table,
        words: &mut [u64],
        hashes: &[u64],
        per_unit: f64,
        copies: i64,
    ) -> Result<()> {
        let mut hashes = hashes.iter().copied();
        self.own.in_chunks(0..self.own.len(), |chunk| {
            let hashes = hashes.by_ref().take(chunk.len() / self.own.dimensions());
            table.add(words, hashes, &self.of(chunk), per_unit, copies);
            Ok(())
        })
    }

    /// The rows behind the entries of this `sign`.
    pub fn pick(&self, hashes: &[u64], entries: &Entries, sign: i64) -> Result<Buffer<u32>> {
        pick(self.own, hashes, entries, sign, |row, listed| {
            let value = self.of(&self.own.get(row).collect::<Vec<_>>());
            Metric::L1.distance(Point::Reals(&value), Point::Reals(listed))
        })
    }
}

pub fn answer_size_estimate(own: &Points, reader: &mut Reader, out: &mut Writer) -> Result<()> {
    let (level, slots) = (Level::read(reader)?, reader.number(MAX_POINTS)?);
    out.bytes(&level.size_estimate(own, slots)?);
    Ok(())
}

pub fn answer_table(own: &Points, reader: &mut Reader, out: &mut Writer) -> Result<()> {
    let (level, values) = (Level::read(reader)?, Values::new(own)?);
    let table = values.table(reader.u8()?, reader.number(MAX_POINTS)?.max(1));
    let per_unit = f64::from_bits(reader.u64()?);
    let mut words = own.context.filled(table.words(), 0)?;
    values.add(table, &mut words, &level.hashes(own)?, per_unit, 1)?;
    out.words(&words);
    Ok(())
}

/// Reads the entries that are the right's, and returns its rows behind them.
pub fn answer_pick(own: &Points, reader: &mut Reader) -> Result<Buffer<u32>> {
    let (level, values) = (Level::read(reader)?, Values::new(own)?);
    let mut entries = Entries::new(&own.context);
    for step in 0..reader.count(9)? {
        own.context.tick(step);
        let (key, copies) = (reader.u64()?, reader.number(MAX_POINTS)?);
        entries.keys.push((key, copies as i64))?;
        for _ in 0..values.dimensions() {
            entries.values.push(f64::from_bits(reader.u64()?))?;
        }
    }
    values.pick(&level.hashes(own)?, &entries, 1)
}
