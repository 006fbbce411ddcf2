//! Tables whose sketches are kept current as they change. `docs/internals/formats-tables.md` gives
//! the bytes.
//!
//! A table's stored state is a set of records whose sum is its sketch: one base, and the changes
//! since. The extension stores them, and a comparison asks for their sum in place of a scan.

mod comparison;
mod exchange;
mod header;
mod private;
mod record;
mod secret;
mod signature;
mod sums;

pub(crate) use exchange::Demand;
pub use header::{Header, Settings};
pub use private::{PrivateSum, Secrets};
pub use record::{Hasher, Ledger, Record};
pub use secret::SecretRecord;
pub use signature::{Catalog, Signature};
pub use sums::Sums;

/// Whether a side can answer for a table with no scan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Tracking {
    /// It can, from a sketch with this header.
    Current(Header),
    /// It must scan.
    Unusable {
        /// Why, for people.
        reason: String,
        /// What would mend that.
        hint: Option<String>,
    },
}

impl Tracking {
    /// With no hint.
    pub fn unusable(reason: impl Into<String>) -> Self {
        Self::Unusable {
            reason: reason.into(),
            hint: None,
        }
    }
}
