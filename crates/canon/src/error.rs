//! Why a value has no canonical form.

/// The outcome of reading or encoding a value.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a value or its type was refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it means")]
pub enum Error {
    #[error("malformed value: {0}")]
    Malformed(&'static str),
    #[error("value is too large to compare")]
    TooLarge,
    #[error(
        "type has more than {} levels or {} parts",
        crate::MAX_DEPTH,
        crate::MAX_PARTS
    )]
    TooDeep,
}
