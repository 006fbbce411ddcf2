//! The canonical form of PostgreSQL values: bytes that are equal exactly when two values count as
//! the same. `docs/internals/canonical-form.md` specifies it.
//!
//! [`Encoder`] writes the form. The extension feeds it from datums, and [`wire`] feeds it from the
//! binary format of COPY.
//!
//! Items marked `#[doc(hidden)]` serve the other sketchdiff crates. They are outside the promise of
//! compatibility, and any release may change them.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod buffer;
mod calendar;
mod cursor;
mod encoder;
mod error;
pub mod json;
mod jsonb;
pub mod literal;
mod normalize;
mod numeric;
mod scalar;
mod shape;
mod slots;
mod tag;
mod tolerance;
pub mod wire;

#[doc(hidden)]
pub use buffer::Room;
pub use encoder::{Bound, Encoder, Moment, QuickEncoder, order_key};
pub use error::{Error, Result};
pub use jsonb::FlatObject;
pub use scalar::{Scalar, TypeFacts};
pub use shape::{Field, MAX_DEPTH, MAX_FIELDS, MAX_PARTS, Shape, name_order};
#[doc(hidden)]
pub use slots::Slots;
pub use tolerance::{Grid, Tolerance};

/// The collision-resistant hash of a canonical form. A fingerprint is its first 16 bytes.
#[inline]
pub fn hash(canonical: &[u8]) -> [u8; 32] {
    blake3::hash(canonical).into()
}
