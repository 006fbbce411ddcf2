//! One side's points, loaded in one scan.

use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Result};

/// The most coordinates in a point. A sketch's header holds their number in 16 bits.
pub const MAX_DIMENSIONS: usize = u16::MAX as usize;
/// The most points on a side.
pub(crate) const MAX_POINTS: usize = 1 << 28;
/// The largest coordinate or distance. No sum of squares overflows below it.
pub(crate) const MAX_MAGNITUDE: f64 = 1e150;
/// The least distance that a user may give, other than zero.
pub(crate) const MIN_DISTANCE: f64 = 1e-150;
/// Coordinates handled between two polls.
const CHUNK: usize = 1 << 13;

/// A point as it is held.
#[derive(Clone, Copy)]
pub(crate) enum Point<'a> {
    Bits(&'a [u64]),
    Reals(&'a [f64]),
}

impl Point<'_> {
    #[inline]
    pub fn get(self, at: usize) -> f64 {
        match self {
            Self::Bits(words) => f64::from((words[at / 64] >> (at % 64)) as u8 & 1),
            Self::Reals(reals) => reals[at],
        }
    }
}

/// What holds for every coordinate so far.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Range {
    pub bits: bool,
    pub whole: bool,
    pub single: bool,
    pub largest: f64,
    /// The least magnitude other than zero.
    pub smallest: f64,
}

/// A multiset of points of one dimension. Its *rows* are numbered from 0 as they are added.
pub struct Points {
    pub(crate) context: Context,
    pub(crate) range: Range,
    dimensions: usize,
    len: usize,
    /// The coordinates for as long as all are 0 or 1, each point padded to whole words.
    bits: Buffer<u64>,
    reals: Buffer<f64>,
}

/// Fails unless a point may have so many coordinates.
pub fn check_dimensions(length: usize) -> Result<()> {
    if (1..=MAX_DIMENSIONS).contains(&length) {
        return Ok(());
    }
    let message =
        format!("a point has {length} dimensions, and must have from 1 to {MAX_DIMENSIONS}");
    Err(Error::new(ErrorKind::Input, message))
}

/// Fails unless `point` has a usable number of coordinates, all of them usable.
pub(crate) fn check(point: &[f64]) -> Result<()> {
    check_dimensions(point.len())?;
    let refuse = |message| Err(Error::new(ErrorKind::Input, message));
    match point.iter().find(|x| x.is_nan() || x.abs() > MAX_MAGNITUDE) {
        None => Ok(()),
        Some(x) if x.is_nan() => refuse("a point has a NaN coordinate".to_owned()),
        Some(x) if x.is_infinite() => refuse("a point has an infinite coordinate".to_owned()),
        Some(x) => refuse(format!(
            "a point has the coordinate {x:e}, and the limit is ±{MAX_MAGNITUDE:e}"
        )),
    }
}

impl Points {
    /// An empty multiset. Its first point sets the dimensions of all.
    pub fn new(context: &Context) -> Self {
        Self {
            context: context.clone(),
            range: Range {
                bits: true,
                whole: true,
                single: true,
                largest: 0.0,
                smallest: MAX_MAGNITUDE,
            },
            dimensions: 0,
            len: 0,
            bits: context.buffer(),
            reals: context.buffer(),
        }
    }

    /// The number of points, repeats included.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether no point has been added.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The coordinates in each point, or 0 before the first.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// Adds a point. After an error, `self` must be dropped.
    pub fn push(&mut self, point: &[f64]) -> Result<()> {
        self.admit(point)?;
        let mut range = self.range;
        for &x in point {
            range.bits &= x == 0.0 || x == 1.0;
            range.whole &= x as i64 as f64 == x;
            range.single &= f64::from(x as f32) == x;
            if x.abs() > range.largest {
                range.largest = x.abs();
            }
            if x != 0.0 && x.abs() < range.smallest {
                range.smallest = x.abs();
            }
        }
        if self.range.bits && !range.bits {
            self.unpack()?;
        }
        if range.bits {
            let pack = |word, &x: &f64| word << 1 | x as u64;
            let words = point.chunks(64).map(|run| run.iter().rev().fold(0, pack));
            self.bits.extend(words)?;
        } else {
            // Adding zero turns -0 into 0.
            let reals = self.reals.with_room(point.len())?;
            reals.extend(point.iter().map(|x| x + 0.0));
        }
        self.range = range;
        self.len += 1;
        Ok(())
    }

    fn admit(&mut self, point: &[f64]) -> Result<()> {
        check(point)?;
        if self.len > 0 && point.len() != self.dimensions {
            let (first, second) = (self.dimensions, point.len());
            let message = format!("points have mixed dimensions: {first} and {second}");
            return Err(Error::new(ErrorKind::Input, message));
        }
        if self.len == MAX_POINTS {
            let message = format!("cannot hold more than {MAX_POINTS} points");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        self.dimensions = point.len();
        Ok(())
    }

    #[cold]
    fn unpack(&mut self) -> Result<()> {
        let all = (0..self.len).flat_map(|row| self.get(row));
        self.reals = self.context.collect(all)?;
        self.bits = self.context.buffer();
        Ok(())
    }

    #[inline]
    pub(crate) fn point(&self, row: usize) -> Point<'_> {
        if self.range.bits {
            let words = self.dimensions.div_ceil(64);
            return Point::Bits(&self.bits[row * words..][..words]);
        }
        Point::Reals(&self.reals[row * self.dimensions..][..self.dimensions])
    }

    /// The coordinates of `row`, which is below [`Self::len`].
    pub fn get(&self, row: usize) -> impl ExactSizeIterator<Item = f64> {
        let point = self.point(row);
        (0..self.dimensions).map(move |at| point.get(at))
    }

    /// Calls `each` with the coordinates of a few of `rows` at a time, and polls between.
    pub(crate) fn in_chunks(
        &self,
        rows: impl IntoIterator<Item = usize>,
        mut each: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        let size = (CHUNK / self.dimensions.max(1)).max(8);
        let (mut rows, mut chunk) = (rows.into_iter(), self.context.buffer());
        loop {
            self.context.poll();
            chunk.clear();
            for row in rows.by_ref().take(size) {
                match self.point(row) {
                    Point::Reals(reals) => chunk.extend_from_slice(reals)?,
                    Point::Bits(_) => chunk.with_room(self.dimensions)?.extend(self.get(row)),
                }
            }
            if chunk.is_empty() {
                return Ok(());
            }
            each(&chunk)?;
        }
    }

    /// A copy of the points at `rows`.
    pub(crate) fn select(&self, rows: impl IntoIterator<Item = usize>) -> Result<Self> {
        let mut selected = Self::new(&self.context);
        self.in_chunks(rows, |chunk| {
            let mut points = chunk.chunks_exact(self.dimensions);
            points.try_for_each(|point| selected.push(point))
        })?;
        Ok(selected)
    }
}
