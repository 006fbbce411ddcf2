//! Connections through libpq, which is built in. Using it gives connection strings, `PG*`
//! variables, password and service files and `sslmode` exactly the meanings that `psql` has.

mod cancel;
mod client;
#[cfg(target_os = "linux")]
mod ipv6;
mod transaction;

pub use cancel::cancel_all;
pub use client::find_system_configuration;
pub use transaction::{Transaction, View, traffic};
