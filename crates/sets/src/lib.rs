//! Reconciliation of multisets of multisets, after Mitzenmacher and Morgan, "Reconciling Graphs
//! and Sets of Sets".
//!
//! Each side loads a [`Collection`]. The left runs [`diff_within_copy`] or [`diff`], and the right answers through a
//! [`Server`]. Other protocols build on [`recover`], which works on *codes*: the 64-bit words that
//! stand for elements. An integer's code is the integer.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod ask;
mod auto;
mod child;
mod collection;
mod difference;
mod element;
mod estimate;
mod family;
mod fetching;
mod groups;
mod index;
mod labels;
mod ledger;
mod levels;
mod multiround;
mod names;
mod options;
mod packed;
mod pairing;
mod patch;
mod request;
mod server;
mod shingles;
mod stored;
mod summary;
mod table;
mod thrift;

pub use ask::{Opening, diff, diff_within_copy, recover};
pub use collection::{Collection, set_id};
pub use difference::{Change, Difference, Set};
pub use element::{Element, ElementType};
pub use family::{Family, distance};
pub use groups::Groups;
pub use labels::Labels;
pub use ledger::Recovered;
pub use names::Names;
pub use options::{Options, Protocol};
pub use pairing::{Pair, Surplus, pair};
pub use server::Server;
pub use shingles::{ShingleUnit, hashed_shingles, is_whole_text, shingles};
pub use stored::SetSketch;
