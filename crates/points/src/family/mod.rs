//! The locality sensitive hash families (Lemmas 2.3 to 2.5), the same on every machine.

mod draw;
mod projection;

pub use draw::{Draw, exponent, power_of_two};
pub use projection::Projection;

use crate::Points;
use sketchdiff_party::{Buffer, Error, Reader, Result, Writer};
use sketchdiff_sketches::hash::Key;

pub const MAX_PROJECTIONS: usize = 64;
/// Within this many cells of the origin, rounding moves a point by under 2⁻¹¹ of a cell.
const GRID_REACH: f64 = (1u64 << 40) as f64;
/// The same for a projection, whose rounding errors add up over the coordinates.
const PROJECTION_REACH: f64 = (1u64 << 30) as f64;
/// Adding this rounds a small number to a whole one, which the low bits then hold.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Family {
    /// The cell of a randomly shifted grid.
    Grid { width: f64 },
    /// The p-stable hash of Datar, Immorlica, Indyk and Mirrokni, `count` times over.
    Projections { width: f64, count: usize },
    /// Bit sampling: `count` distinct coordinates.
    Sample { count: usize },
}

impl Family {
    pub fn write(self, out: &mut Writer) {
        match self {
            Self::Grid { width } => out.u8(0).u64(width.to_bits()),
            Self::Projections { width, count } => out.u8(1).u64(width.to_bits()).number(count),
            Self::Sample { count } => out.u8(2).number(count),
        };
    }

    pub fn read(reader: &mut Reader, dimensions: usize) -> Result<Self> {
        let width = |reader: &mut Reader| match f64::from_bits(reader.u64()?) {
            width if width.is_normal() && width > 0.0 => Ok(width),
            _ => Err(Error::malformed("a width is out of range")),
        };
        Ok(match reader.u8()? {
            0 => Self::Grid {
                width: width(reader)?,
            },
            1 => Self::Projections {
                width: width(reader)?,
                count: reader.number(MAX_PROJECTIONS)?,
            },
            2 => Self::Sample {
                count: reader.number(dimensions)?,
            },
            _ => return Err(Error::malformed("its hash family is unknown")),
        })
    }

    /// The numbers that name a cell.
    fn words(self, dimensions: usize) -> usize {
        match self {
            Self::Grid { .. } => dimensions,
            Self::Projections { count, .. } | Self::Sample { count } => count,
        }
    }

    /// The most memory that one function of the family takes.
    pub fn bytes(self, dimensions: usize) -> usize {
        match self {
            Self::Projections { count, .. } => 8 * count * (dimensions + 1),
            _ => 8 * dimensions,
        }
    }

    /// The function that `key` picks from the family.
    pub fn draw(self, key: Key, dimensions: usize) -> Function {
        let (mut draw, words) = (Draw::new(key), self.words(dimensions));
        let mut shifts = || (0..words).map(|_| draw.uniform()).collect();
        let cells = match self {
            Self::Grid { width } => Cells::Grid {
                per_unit: 1.0 / width,
                shifts: shifts(),
            },
            Self::Projections { width, count } => Cells::Projections {
                per_unit: 1.0 / width,
                shifts: shifts(),
                projection: Projection::new(&mut draw, dimensions, count),
            },
            Self::Sample { count } => {
                let mut order: Vec<usize> = (0..dimensions).collect();
                for at in 0..count {
                    order.swap(at, at + draw.below(dimensions - at));
                }
                order.truncate(count);
                Cells::Sample(order)
            }
        };
        Function {
            key,
            dimensions,
            words: words.max(1),
            cells,
        }
    }

    /// The hash of each of `rows` under the function that `key` picks.
    pub fn hash_rows(
        self,
        key: Key,
        points: &Points,
        rows: impl ExactSizeIterator<Item = usize>,
    ) -> Result<Buffer<u64>> {
        let mut hashes = points.context.buffer();
        if rows.len() > 0 {
            let _charge = points.context.charge(self.bytes(points.dimensions()))?;
            let function = self.draw(key, points.dimensions());
            hashes.reserve(rows.len())?;
            points.in_chunks(rows, |chunk| hashes.extend(function.hash(chunk)))?;
        }
        Ok(hashes)
    }
}

enum Cells {
    Grid {
        per_unit: f64,
        shifts: Vec<f64>,
    },
    Projections {
        per_unit: f64,
        shifts: Vec<f64>,
        projection: Projection,
    },
    Sample(Vec<usize>),
}

/// One hash function. Where rounding could join points that are far apart, it hashes their exact
/// coordinates instead.
pub struct Function {
    key: Key,
    dimensions: usize,
    words: usize,
    cells: Cells,
}

impl Function {
    #[inline]
    fn locate(&self, point: &[f64], cell: &mut [u64]) {
        // In two's complement, which is never the bits of a coordinate that is out of reach.
        let rounded = |x: f64, shift: f64| {
            let sum = x + shift + ROUNDER;
            sum.to_bits().wrapping_sub(ROUNDER.to_bits())
        };
        match &self.cells {
            Cells::Grid { per_unit, shifts } => {
                for ((word, &x), &shift) in cell.iter_mut().zip(point).zip(shifts) {
                    *word = match x * per_unit {
                        cells if cells.abs() < GRID_REACH => rounded(cells, shift),
                        _ => x.to_bits(),
                    };
                }
            }
            Cells::Projections {
                per_unit,
                shifts,
                projection,
            } => {
                let beyond = |any, x: &f64| any | (x.abs() * per_unit >= PROJECTION_REACH);
                if point.iter().fold(false, beyond) {
                    let exact: Vec<u64> = point.iter().map(|x| x.to_bits()).collect();
                    return cell.fill(self.key.hash_words(&exact) as u64);
                }
                for ((word, x), &shift) in cell.iter_mut().zip(projection.apply(point)).zip(shifts)
                {
                    *word = rounded(x * per_unit, shift);
                }
            }
            Cells::Sample(sample) => {
                for (word, &at) in cell.iter_mut().zip(sample) {
                    *word = point[at].to_bits();
                }
            }
        }
    }

    /// The hash of each point of `chunk`, which holds a few hundred at most.
    pub fn hash(&self, chunk: &[f64]) -> impl Iterator<Item = u64> + use<> {
        let points = chunk.chunks_exact(self.dimensions);
        let mut cells = vec![0; points.len() * self.words];
        let mut hashes = vec![0; points.len()];
        for (point, cell) in points.zip(cells.chunks_exact_mut(self.words)) {
            self.locate(point, cell);
        }
        self.key.hash_elements(&cells, self.words, &mut hashes);
        hashes.into_iter().map(|hash| hash as u64)
    }
}
