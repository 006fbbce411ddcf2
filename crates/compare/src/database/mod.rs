//! Comparing many tables: choosing and pairing them, and settling the small ones in bulk.

mod families;
mod inventory;
mod lookup;
mod pairing;
mod pattern;
mod scope;
mod small_tables;

#[doc(hidden)]
pub use inventory::Omissions;
pub use pairing::{Pairing, TablePair};
pub use pattern::Pattern;
pub use scope::{Named, Scope, TableSettings};
pub use small_tables::screening_batches;

use crate::diff::Counts;
use crate::{Error, Which};

/// What became of a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Same,
    Different,
    Only(Which),
    Error,
}

impl Status {
    pub fn of(counts: Counts) -> Self {
        match counts.total() {
            0 => Self::Same,
            _ => Self::Different,
        }
    }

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
