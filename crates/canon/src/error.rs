//! Why a value has no canonical form.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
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
