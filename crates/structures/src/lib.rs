//! Comparisons in which each side first loads its rows into a structure in memory.
//!
//! A loaded party, a [`Seat`], runs in its database's backend if that has the extension, and otherwise
//! in this process. A [`Session`] loads one on each [`Site`], carries their messages, and reads the
//! left one's [`Results`]. The SQL functions and the command both run this code.
//!
//! To add a kind of party, write a module in [`kinds`] and list it there. It needs a
//! `Structure`, which takes rows and turns into either party, and a function that gives
//! `Session::run` the two `Input`s. [`kinds::sets`] is one.
//!
//! Items that are hidden from these pages serve the project's other crates. They are outside the
//! promise of compatibility, and any release may change them.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod error;
pub mod kinds;
mod party;
mod relation;
mod row;
mod session;
mod site;
mod size;
mod spec;
mod structure;

pub use error::reported;
pub use party::{Loading, Seat};
pub use relation::Tables;
pub use row::{Array, Row};
pub use session::{Record, Results, Session};
pub use site::Site;
pub use size::{DEFAULT_MEMORY_LIMIT, parse_memory_limit};

use relation::{Input, Relation};
use structure::{Kind, Left, Outcome, RecordWriter, Structure, left};
