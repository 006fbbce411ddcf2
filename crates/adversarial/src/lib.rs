//! Equality and difference of multisets whose elements were chosen by someone who knows every
//! public seed.
//!
//! [`Digest`] is the LtHash of Lewi, Kim, Maykov and Weis. [`Encoding`], [`Private`] and
//! [`exchange`] follow Mironov, Naor and Segev, "Sketching in Adversarial Environments".
//! `docs/guides/adversaries.md` says what each assumes, and `docs/internals/formats-adversarial.md`
//! has the proofs and the bytes.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod digest;
mod encoding;
mod equality;
mod error;
mod estimate;
mod graph;
mod options;
mod private;
mod stream;

pub use digest::Digest;
pub use encoding::{Encoding, Weight, Weights};
pub use equality::equal;
pub use error::{Error, Result};
pub use estimate::Estimate;
pub use options::{GraphKind, Options};
pub use private::{Cells, KeyId, Plan, Private, Secret, Side, Terms, Verdict, exchange};
