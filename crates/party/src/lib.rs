//! Protocols as two parties that exchange byte messages and do no I/O.
//!
//! The left party asks and ends up with the result. The right party only answers. Each treats
//! the other's bytes as untrusted.
//!
//! Items marked `#[doc(hidden)]` serve the other sketchdiff crates. They are outside the promise of
//! compatibility, and any release may change them.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod budget;
mod codec;
mod context;
mod deflate;
mod error;
mod memory;
mod party;
mod script;

pub use budget::Budget;
pub use codec::{MAX_MESSAGE_BYTES, Reader, Writer};
pub use context::{Context, Poll};
pub use error::{Error, ErrorKind, Result};
pub use memory::{Buffer, Charge};
pub use party::{Party, Responder, Step, Traffic, run};
pub use script::{Link, Reply, Script};
