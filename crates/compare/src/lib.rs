//! The protocols that compare two tables. The SQL functions and the command both run this code.
//!
//! A caller supplies a [`Connection`] for each database and a [`Host`], wraps each connection in a
//! [`Server`], and asks a [`Comparison`] of the two.
//!
//! Items that are hidden from these pages serve the project's other crates. They are outside the
//! promise of compatibility, and any release may change them.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod catalog;
mod comparison;
mod connection;
pub mod database;
pub mod diff;
mod error;
#[doc(hidden)]
pub mod extent;
mod host;
mod lent;
mod method;
#[doc(hidden)]
pub mod pace;
#[doc(hidden)]
pub mod plain;
mod plan;
pub mod recheck;
#[doc(hidden)]
pub mod replication;
mod row;
pub mod scan;
pub mod shards;
mod side;
pub mod snapshot;
#[doc(hidden)]
pub mod spool;
pub mod sql;
mod tolerances;
pub mod tracked;

pub use comparison::Comparison;
#[doc(hidden)]
pub use comparison::SharedKey;
pub use connection::{CANCEL_AGAIN_AFTER, Connection, Fields, SETTINGS, Volume};
pub use error::{Condition, Error, Report, Result};
#[doc(inline)]
pub use extent::check::ScanCheck;
pub use host::{Host, Spill};
#[doc(hidden)]
pub use lent::Lent;
pub use method::{Estimate, Method, MethodOptions};
#[doc(inline)]
pub use plain::Hashing;
pub use plan::{Choice, Plan, Source};
pub use row::Row;
#[doc(hidden)]
pub use side::{Abilities, Postgres, Remembering, RowSource, Streamed};
pub use side::{Mode, Selection, Server, Side, Which};
pub use tolerances::Tolerances;
