//! All SQL text that a comparison sends, and the quoting that keeps users' text inert.
//!
//! Queries run under the user's `search_path`, which table names and filters need, so they qualify
//! every function, type and operator of their own.

pub(crate) mod catalog;
pub(crate) mod extent;
mod filter;
mod quote;
pub(crate) mod rows;
pub(crate) mod scan;
pub(crate) mod scan_check;
pub mod secret;
pub mod session;
pub mod transport;

const EQ: &str = "OPERATOR(pg_catalog.=)";
const GT: &str = "OPERATOR(pg_catalog.>)";

pub use filter::Filter;
pub(crate) use quote::qualified;
pub use quote::{
    array, builtin_operators, bytea, fold_identifier, identifier, literal, split_unquoted,
};
