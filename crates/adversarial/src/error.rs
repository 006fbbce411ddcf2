//! What can go wrong beyond what can go wrong with any sketch.

use crate::KeyId;

/// The outcome of an operation on a digest, an encoding or a private sketch.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a weight, a decoding or a step of an exchange was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it holds")]
pub enum Error {
    #[error(transparent)]
    Sketch(#[from] sketchdiff_sketches::Error),
    #[error("weight \"{0}\" is not a finite decimal number")]
    WeightSyntax(String),
    #[error("weight {0} is out of range: it may have 20 digits before the point and 20 after")]
    WeightRange(String),
    #[error("a total weight in the encoding is too large to be read back")]
    WeightOverflow,
    #[error("the difference exceeds max_difference {max_difference}; try {needed}")]
    BoundExceeded { max_difference: u64, needed: u64 },
    #[error("private sketch {0} is spent: its secret choices were revealed")]
    Spent(KeyId),
    /// A sound message that does not belong at this step or with this sketch.
    #[error("{0}")]
    Exchange(&'static str),
    #[error("could not draw a secret from the operating system: {0}")]
    Entropy(String),
}

/// Makes `length` copies of `value`, or fails without aborting.
pub(crate) fn filled<T: Clone>(value: T, length: usize) -> sketchdiff_sketches::Result<Vec<T>> {
    let mut vector = Vec::new();
    sketchdiff_sketches::reserve(&mut vector, length)?;
    vector.resize(length, value);
    Ok(vector)
}
