//! Comparing many tables: choosing and pairing them, and settling the small ones in bulk.

mod families;
mod inventory;
mod lookup;
mod objects;
mod obstacles;
mod pairing;
mod pattern;
mod ranges;
mod scope;
mod small_tables;

#[doc(hidden)]
pub use inventory::Omissions;
#[doc(hidden)]
pub use objects::{Discrepancy, Kind, Survey, Unchecked};
pub use pairing::{Pairing, TablePair};
pub use pattern::Pattern;
#[doc(hidden)]
pub use ranges::{KeyRanges, Need};
pub use scope::{Named, Scope, TableSettings};
pub use small_tables::screening_batches;

use crate::diff::Counts;
use crate::{Error, Which};

/// What became of a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// No row differs.
    Same,
    /// Some row does.
    Different,
    /// Only this side has the table.
    Only(Which),
    /// It could not be compared.
    Error,
}

impl Status {
    /// The status of a table that has these differences.
    pub fn of(counts: Counts) -> Self {
        match counts.total() {
            0 => Self::Same,
            _ => Self::Different,
        }
    }

    /// The word for it in results, such as `left_only`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Same => "same",
            Self::Different => "different",
            Self::Only(Which::Left) => "left_only",
            Self::Only(Which::Right) => "right_only",
            Self::Error => "error",
        }
    }
}

/// Whether an error is a cancellation, a timeout or a lost connection. Nothing is tried again
/// after one.
pub fn interrupts(error: &Error) -> bool {
    error.is_fatal() || error.condition() == crate::Condition::Cancelled
}
