//! The functions that compare tables, and the ones through which a server acts as a side.

mod batch;
mod database;
mod dblink;
mod diff;
mod estimate;
pub mod held;
mod local;
mod overtaking;
mod pace;
mod pages;
pub mod reconcile;
mod remote;
mod scan;
pub mod session;
mod shards;

pub use estimate::estimate_columns;
