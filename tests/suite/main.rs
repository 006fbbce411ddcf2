//! Black-box tests against real clusters. `make test` runs them all; after `make stage`, so does
//! `cargo test -p sketchdiff-tests [NAME]`.

mod adversarial;
mod cancellation;
mod cases;
mod catalog;
mod chinook;
mod command;
mod docs;
mod errors;
mod estimate;
mod fingerprint;
mod fixtures;
mod formats;
mod harness;
mod iblt;
mod iblt_io;
mod privileges;
mod random_schemas;
mod sizes;
mod small_sketches;
mod sql_functions;
mod tolerance;
mod traffic;
mod transactions;
mod types;
