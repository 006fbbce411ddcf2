//! Points in a message: the shortest of five forms that loses nothing.

use crate::{Points, decimal};
use sketchdiff_party::{Error, Reader, Result, Writer};

/// About the coordinates that are written on trial, to measure their digits.
const TRIAL: usize = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Bits,
    /// Two's complement in this many bytes, from 1 to 7.
    Whole(u8),
    Single,
    Double,
    /// Each coordinate in as many bytes as its digits take. Release 0.1.0 does not know it.
    Decimal {
        single: bool,
    },
}

impl Form {
    /// The shortest form of a fixed length.
    pub fn of(points: &Points) -> Self {
        let range = points.range;
        let bytes = ((range.largest as u64 | 1).ilog2() + 2).div_ceil(8) as u8;
        match bytes {
            _ if range.bits => Self::Bits,
            ..4 if range.whole => Self::Whole(bytes),
            _ if range.single => Self::Single,
            ..8 if range.whole => Self::Whole(bytes),
            _ => Self::Double,
        }
    }

    /// The shortest of all forms, and about the bytes that `points` take in it.
    pub fn shortest(points: &Points) -> Result<(Self, usize)> {
        let (fixed, dimensions) = (Self::of(points), points.dimensions());
        let single = points.range.single;
        let (decimal, mut out) = (Self::Decimal { single }, points.context.writer());
        let rows = (0..points.len()).step_by((points.len() * dimensions / TRIAL) | 1);
        let tried = rows.len().max(1);
        points.in_chunks(rows, |chunk| {
            decimal.write(chunk, &mut out);
            Ok(())
        })?;
        let bytes = out.finish()?.len() * points.len() / tried;
        Ok(match fixed.bytes(dimensions) * points.len() {
            more if more > bytes => (decimal, bytes),
            fewer => (fixed, fewer),
        })
    }

    pub fn code(self) -> u8 {
        match self {
            Self::Bits => 0,
            Self::Whole(bytes) => bytes,
            Self::Single => 8,
            Self::Double => 9,
            Self::Decimal { single } => 10 + u8::from(single),
        }
    }

    pub fn from_code(code: u8) -> Result<Self> {
        Ok(match code {
            0 => Self::Bits,
            1..8 => Self::Whole(code),
            8 => Self::Single,
            9 => Self::Double,
            10 | 11 => Self::Decimal { single: code == 11 },
            _ => return Err(Error::malformed("its form of points is unknown")),
        })
    }

    /// The most bytes of one point.
    pub fn bytes(self, dimensions: usize) -> usize {
        match self {
            Self::Bits => dimensions.div_ceil(8),
            Self::Whole(bytes) => dimensions * usize::from(bytes),
            Self::Single => dimensions * 4,
            Self::Double => dimensions * 8,
            Self::Decimal { .. } => dimensions * 9,
        }
    }

    pub fn write(self, point: &[f64], out: &mut Writer) {
        let length = self.bytes(point.len());
        match self {
            Self::Bits => out.append(length, |out| {
                let pack = |byte, &x: &f64| byte << 1 | x as u8;
                out.extend(point.chunks(8).map(|run| run.iter().rev().fold(0, pack)));
            }),
            Self::Whole(bytes) => out.append(length, |out| {
                for &x in point {
                    out.extend(&(x as i64).to_le_bytes()[..bytes.into()]);
                }
            }),
            Self::Single => out.append(length, |out| {
                out.extend(point.iter().flat_map(|&x| (x as f32).to_le_bytes()));
            }),
            Self::Double => out.append(length, |out| {
                out.extend(point.iter().flat_map(|x| x.to_le_bytes()));
            }),
            Self::Decimal { single } => {
                point.iter().for_each(|&x| decimal::write(x, single, out));
                out
            }
        };
    }

    pub fn read(self, reader: &mut Reader, point: &mut [f64]) -> Result<()> {
        let mut byte = 0;
        for (at, x) in point.iter_mut().enumerate() {
            *x = match self {
                Self::Bits => {
                    byte = if at % 8 == 0 { reader.u8()? } else { byte >> 1 };
                    (byte & 1).into()
                }
                Self::Whole(width) => {
                    let (width, mut word) = (usize::from(width), [0; 8]);
                    word[8 - width..].copy_from_slice(reader.bytes(width)?);
                    (i64::from_le_bytes(word) >> (64 - 8 * width)) as f64
                }
                Self::Single => f32::from_le_bytes(reader.array()?).into(),
                Self::Double => f64::from_le_bytes(reader.array()?),
                Self::Decimal { single } => decimal::read(single, reader)?,
            };
        }
        Ok(())
    }
}
