//! Makes tables equal others. `reconcile`, `sync --apply`, the script that `sync` prints and the
//! repairs of sets all run the statements that this crate writes. `docs/guides/repair.md` describes
//! them.
//!
//! A [`Repair`] first reads each table's differences into a temporary file, and writes nothing.
//! [`Repair::run`] then loads them into temporary tables on the target, locks out other writers,
//! finds the rows to change, changes them, and checks the result. Whatever depends on the target's
//! state at that time is decided by the server, in PL/pgSQL, since a script cannot ask.
//!
//! A `LiveRepair` is for tables that are being written to. It makes many such repairs, each of a
//! few rows that are proved to be wrong and not merely late.
//!
//! Items that are hidden from these pages serve the project's other crates. They are outside the
//! promise of compatibility, and any release may change them.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod catalog;
mod edits;
mod error;
mod gather;
mod line;
mod live;
mod options;
mod order;
mod repair;
mod sql;
mod table;

#[doc(hidden)]
pub use edits::{Edits, RowPlace, Test, lock_ahead};
#[doc(hidden)]
pub use live::{LiveRepair, Sessions};
pub use options::{Delivery, Options, Sequences, Triggers};
pub use repair::{Repair, Target};
pub use table::Changes;
