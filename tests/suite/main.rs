//! Black-box tests against real clusters. `make test` runs them all; after `make stage`, so does
//! `cargo test -p sketchdiff-tests [NAME]`.

mod adversarial;
mod cancellation;
mod cases;
mod catalog;
mod chinook;
mod command;
mod connections;
mod damage;
mod databases;
mod docs;
mod errors;
mod estimate;
mod fingerprint;
mod fixtures;
mod formats;
mod harness;
mod iblt;
mod job_file;
mod live_tables;
mod output;
mod points;
mod privileges;
mod random_schemas;
mod repair;
mod shards;
mod sizes;
mod small_sketches;
mod snapshots;
mod sql_functions;
mod structures;
mod tolerance;
mod tracking;
mod traffic;
mod transactions;
mod types;
