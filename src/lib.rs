//! The PostgreSQL extension: thin glue between SQL and the crates that do the work.
//!
//! `sql/parts/` declares each function that [`export!`] makes here. All `unsafe` code is in [`pg`]
//! and in [`value`], which reads datums.

#[macro_use]
mod pg;

mod fingerprint;
mod points;
mod sketch;
mod structures;
mod table;
mod tracking;
mod value;

pgrx::pg_module_magic!();

include!(concat!(env!("OUT_DIR"), "/script.rs"));

#[cfg(not(all(target_endian = "little", target_pointer_width = "64")))]
compile_error!("sketchdiff reads values as a 64-bit little-endian server stores them");
