//! Makes tables equal others. `sketchdiff.reconcile`, `sketchdiff sync --apply` and the script that
//! `sync` prints all run the statements that this crate writes. `docs/guides/repair.md` describes
//! them.
//!
//! A [`Repair`] first reads each table's differences into a temporary file, and writes nothing.
//! [`Repair::run`] then loads them into temporary tables on the target, locks out other writers,
//! finds the rows to change, changes them, and checks the result. Whatever depends on the target's
//! state at that time is decided by the server, in PL/pgSQL, since a script cannot ask.
//!
//! A [`LiveRepair`] is for tables that are being written to. It makes many such repairs, each of a
//! few rows that are proved to be wrong and not merely late.

#![forbid(unsafe_code)]

mod catalog;
mod error;
mod gather;
mod live;
mod options;
mod order;
mod repair;
mod spool;
mod sql;
mod table;

pub use live::{LiveRepair, Sessions};
pub use options::{Delivery, Options, Sequences, Triggers};
pub use repair::{Repair, Target};
pub use table::Changes;
