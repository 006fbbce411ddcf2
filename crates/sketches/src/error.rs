//! What can go wrong with a sketch.

use serde_json::Value;

/// The outcome of an operation on a sketch.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a sketch could not be made, changed, combined or read.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it holds")]
pub enum Error {
    /// A parameter or an option is out of range or unknown.
    #[error("{0}")]
    Parameter(String),
    #[error("cannot combine sketches that differ in {name}: {first} and {second}")]
    Mismatch {
        name: &'static str,
        first: String,
        second: String,
    },
    /// The scheme does not take values of this class.
    #[error("{0}")]
    Unsupported(String),
    #[error("value of {length} bytes is too long for a sketch of width {width}")]
    TooWide { length: usize, width: usize },
    #[error("sketch would need {needed} bytes, and the limit is {limit}")]
    TooLarge { needed: u128, limit: usize },
    #[error("out of memory for {0} bytes of a sketch")]
    OutOfMemory(usize),
    #[error("cannot add a value to an empty sketch that has no parameters")]
    NoParameters,
    #[error("damaged sketch: {0}")]
    Damaged(String),
    #[error("sketch has format version {found}, and this release reads up to version {known}")]
    Version { found: u8, known: u8 },
}

impl Error {
    /// Stored bytes are not a sketch. `reason` is a clause, such as "it is cut short".
    pub fn damaged(reason: impl Into<String>) -> Self {
        Self::Damaged(reason.into())
    }
}

/// Fails with [`Error::Mismatch`] at the first of two sketches' parameters that differs.
pub fn same_parameters(
    first: Vec<(&'static str, Value)>,
    second: Vec<(&'static str, Value)>,
) -> Result<()> {
    let mut pairs = first.into_iter().zip(second);
    pairs.try_for_each(|((name, first), (_, second))| same(name, first, second))
}

/// Fails with [`Error::Mismatch`] unless two sketches agree in what is called `name`.
#[inline]
pub fn same<T: PartialEq + ToString>(name: &'static str, first: T, second: T) -> Result<()> {
    if first == second {
        return Ok(());
    }
    Err(Error::Mismatch {
        name,
        first: first.to_string(),
        second: second.to_string(),
    })
}
