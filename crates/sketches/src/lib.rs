//! Linear sketches of multisets.
//!
//! A [`Scheme`] says how elements map to an array of words. [`Sketch`] adds what every scheme
//! shares: the header, the byte and text formats, and the checks made before two sketches combine.
//!
//! *Linear* means that two sketches subtract to the sketch of their multisets' difference.
//! [`iblt`], [`poly`] and [`xor`] can list that difference, and [`estimator`] tells its size.
//!
//! Items marked `#[doc(hidden)]` serve the other sketchdiff crates. They are outside the promise of
//! compatibility, and any release may change them.

#![warn(missing_docs)]

pub mod bytes;
mod carrier;
mod error;
pub mod estimator;
mod format;
pub mod hash;
pub mod iblt;
mod load;
#[doc(hidden)]
pub mod mersenne;
pub mod poly;
mod scheme;
mod settings;
mod size_estimate;
mod sketch;
mod storage;
pub mod totals;
#[doc(hidden)]
pub mod vector;
pub mod xor;

pub use carrier::{Carrier, ValueClass};
pub use error::{Error, Result};
#[doc(hidden)]
pub use error::{same, same_parameters};
pub use scheme::{Decode, Decoded, Items, Poll, Scheme, Sign};
pub use settings::Settings;
pub use sketch::Sketch;
pub use storage::{MAX_SKETCH_BYTES, Storage, reserve};
#[doc(hidden)]
pub use vector::prefetch;
