//! Tables that are partitioned over `postgres_fdw` servers. `docs/guides/shards.md` gives the
//! protocol.
//!
//! [`Sharded`] runs wherever the comparison does. It writes the usual queries over a table named
//! `sketchdiff_rows`, and hands them to a [`Coordinator`] in the server that has the parent table.
//! That defines the name for each shard, runs the query on all of them, and adds up the answers.

mod coordinator;
mod layout;
mod link;
mod page;
mod side;
mod sum;

pub use coordinator::{Coordinator, Facts, Network};
pub use layout::Route;
pub use side::Sharded;
