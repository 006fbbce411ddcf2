//! The SQL text that reads a database, and the quoting that keeps users' text inert.
//!
//! Queries run under the user's `search_path`, which table names and filters need, so they qualify
//! every function, type and operator of their own.
//!
//! Items that these pages hide are for sketchdiff's own crates, and may change in any release.

pub(crate) mod catalog;
pub(crate) mod extent;
mod filter;
pub(crate) mod objects;
#[doc(hidden)]
pub mod pages;
pub(crate) mod plain;
mod quote;
pub(crate) mod ranges;
pub(crate) mod recheck;
pub(crate) mod replication;
pub(crate) mod rows;
pub(crate) mod scan;
pub(crate) mod scan_check;
pub mod secret;
pub mod session;
pub(crate) mod shards;
#[doc(hidden)]
pub mod target;
pub mod transport;

#[doc(hidden)]
pub const EQ: &str = "OPERATOR(pg_catalog.=)";
#[doc(hidden)]
pub const GT: &str = "OPERATOR(pg_catalog.>)";

pub use filter::Filter;
#[doc(hidden)]
pub use quote::qualified;
pub use quote::{
    array, builtin_operators, bytea, fold_identifier, identifier, literal, one_line, split_unquoted,
};

/// A table as it stands after `FROM`, `alone` or with those that inherit from it.
#[doc(hidden)]
pub fn scanned(table: &str, alone: bool) -> String {
    format!("{}{table}", if alone { "ONLY " } else { "" })
}
