//! The runs of the `sketchdiff` command. A [`Job`] says what to do, and [`Job::run`] does it and
//! reports to an [`Observer`]. Nothing here prints, ends the process or keeps global state.
//!
//! Every item is outside the compatibility promise, and may change in any release.

mod context;
pub mod diff;
pub mod estimate;
mod failure;
mod files;
mod job;
mod libpq;
mod observer;
pub mod output;
pub mod pace;
pub mod repair;
mod run;
pub mod selection;
mod sides;
pub mod snapshot;
pub mod structures;
mod summary;
pub mod sync;
pub mod tolerance;
pub mod verify;
pub mod words;

pub use failure::Failure;
pub use job::Job;
pub use libpq::{Connections, find_system_configuration};
pub use observer::{Event, Observer, Progress, Screen};
pub use summary::{Outcome, Summary};
