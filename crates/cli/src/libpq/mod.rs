//! Connections through libpq, which is built in. Using it gives connection strings, `PG*`
//! variables, password and service files and `sslmode` exactly the meanings that `psql` has.

mod client;
mod transaction;

pub use client::{cancel_all, find_system_configuration};
pub use transaction::{Transaction, View, traffic};
