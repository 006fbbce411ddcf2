//! Connections through libpq, which is built in. Using it gives connection strings, `PG*`
//! variables, password and service files and `sslmode` exactly the meanings that `psql` has.

mod cancel;
mod client;
mod connections;
mod transaction;

pub use client::find_system_configuration;
pub use connections::Connections;
pub use transaction::{Transaction, View};
