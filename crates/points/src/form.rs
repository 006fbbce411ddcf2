//! Points in a message: the shortest of four forms that loses nothing.

use crate::Points;
use sketchdiff_party::{Error, Reader, Result, Writer};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Bits,
    /// Two's complement in this many bytes, from 1 to 7.
    Whole(u8),
    Single,
    Double,
}

impl Form {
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

    pub fn code(self) -> u8 {
        match self {
            Self::Bits => 0,
            Self::Whole(bytes) => bytes,
            Self::Single => 8,
            Self::Double => 9,
        }
    }

    pub fn from_code(code: u8) -> Result<Self> {
        Ok(match code {
            0 => Self::Bits,
            1..8 => Self::Whole(code),
            8 => Self::Single,
            9 => Self::Double,
            _ => return Err(Error::malformed("its form of points is unknown")),
        })
    }

    /// The bytes of one point.
    pub fn bytes(self, dimensions: usize) -> usize {
        match self {
            Self::Bits => dimensions.div_ceil(8),
            Self::Whole(bytes) => dimensions * usize::from(bytes),
            Self::Single => dimensions * 4,
            Self::Double => dimensions * 8,
        }
    }

    pub fn write(self, point: &[f64], out: &mut Writer) {
        out.append(self.bytes(point.len()), |out| match self {
            Self::Bits => {
                let pack = |byte, &x: &f64| byte << 1 | x as u8;
                out.extend(point.chunks(8).map(|run| run.iter().rev().fold(0, pack)));
            }
            Self::Whole(bytes) => {
                for &x in point {
                    out.extend(&(x as i64).to_le_bytes()[..bytes.into()]);
                }
            }
            Self::Single => out.extend(point.iter().flat_map(|&x| (x as f32).to_le_bytes())),
            Self::Double => out.extend(point.iter().flat_map(|x| x.to_le_bytes())),
        });
    }

    pub fn read(self, reader: &mut Reader, point: &mut [f64]) -> Result<()> {
        let bytes = reader.bytes(self.bytes(point.len()))?;
        for (at, x) in point.iter_mut().enumerate() {
            *x = match self {
                Self::Bits => (bytes[at / 8] >> (at % 8) & 1).into(),
                Self::Whole(width) => {
                    let (width, mut word) = (usize::from(width), [0; 8]);
                    word[8 - width..].copy_from_slice(&bytes[at * width..][..width]);
                    (i64::from_le_bytes(word) >> (64 - 8 * width)) as f64
                }
                Self::Single => f32::from_le_bytes(bytes.as_chunks().0[at]).into(),
                Self::Double => f64::from_le_bytes(bytes.as_chunks().0[at]),
            };
        }
        Ok(())
    }
}
