//! The left party's result, as records.

use crate::{Outcome, Record, RecordWriter, Results};
use sketchdiff_compare::Result;
use sketchdiff_points::{Alignment, Points};

pub struct Changes {
    pub dropped: Points,
    pub added: Points,
    pub resolution: f64,
}

impl From<Alignment> for Changes {
    fn from(alignment: Alignment) -> Self {
        Self {
            dropped: alignment.dropped,
            added: alignment.added,
            resolution: alignment.resolution,
        }
    }
}

impl Outcome for Changes {
    fn count(&self) -> usize {
        self.dropped.len() + self.added.len()
    }

    fn summary(&self) -> Vec<u8> {
        self.resolution.to_le_bytes().into()
    }

    fn write(&self, index: usize, out: &mut RecordWriter) -> sketchdiff_party::Result<()> {
        let (is_added, point) = match index.checked_sub(self.dropped.len()) {
            Some(row) => (true, self.added.get(row)),
            None => (false, self.dropped.get(index)),
        };
        let bytes: Vec<u8> = point.flat_map(f64::to_le_bytes).collect();
        out.number(is_added.into()).bytes(bytes);
        Ok(())
    }
}

/// The distance below which an alignment may have taken a move for noise. It is zero if exact.
pub fn resolution(results: &Results) -> Result<f64> {
    results.summary().map(f64::from_le_bytes)
}

/// What to tell the user of a [`resolution`], unless the points were compared exactly.
#[doc(hidden)]
pub fn noise_clause(resolution: f64) -> Option<String> {
    let two_digits = format!("{resolution:.1e}").parse().unwrap_or(resolution);
    (resolution > 0.0).then(|| format!("moves of less than about {two_digits:?} count as noise"))
}

/// A point that one side has and the other lacks.
pub struct PointChange<'a> {
    /// Whether it is the right side that has it.
    pub is_right: bool,
    bytes: &'a [u8],
}

impl<'a> PointChange<'a> {
    /// Reads one record of the results.
    pub fn read(record: &mut Record<'a>) -> Result<Self> {
        Ok(Self {
            is_right: record.number()? != 0,
            bytes: record.bytes()?,
        })
    }

    /// `left_only` or `right_only`.
    pub fn change(&self) -> &'static str {
        if self.is_right {
            "right_only"
        } else {
            "left_only"
        }
    }

    /// One for each dimension.
    pub fn coordinates(&self) -> impl Iterator<Item = f64> + use<'a> {
        let words = self.bytes.as_chunks().0.iter();
        words.copied().map(f64::from_le_bytes)
    }
}
