//! Connections through libpq, which is built in. Using it gives connection strings, `PG*`
//! variables, password and service files and `sslmode` exactly the meanings that `psql` has.

mod cancel;
mod client;
mod connections;
mod line;
mod result;
mod transaction;

pub use client::{Identity, find_system_configuration};
pub use connections::Connections;
pub use line::Line;
pub use transaction::{Manner, Transaction, View};
