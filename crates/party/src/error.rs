//! What can go wrong in a protocol.

/// The outcome of a step of a protocol.
pub type Result<T> = std::result::Result<T, Error>;

/// The class of an [`Error`], for a caller that must react to it or give it a code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument is out of range or unknown.
    Parameter,
    /// The rows are not of the shape that the protocol compares.
    Input,
    /// The two sides hold different types, or were given different keys.
    Mismatch,
    /// The work needs more memory or time than is allowed.
    Limit,
    /// The system refused memory that the limit allows.
    OutOfMemory,
    /// A message or a sketch is not well formed.
    Malformed,
    /// The sides differ by more than the bound that was given.
    Exceeded,
    /// The method cannot tell the items apart.
    Ambiguous,
    /// The result failed its final check. Another key should do.
    Unverified,
}

/// Why a run failed: a kind, a message for the user, and perhaps a hint.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    hint: Option<&'static str>,
}

impl Error {
    /// An error with no hint. As in Postgres, `message` starts in lower case and has no full stop.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            hint: None,
        }
    }

    /// The other side's message cannot be read. `reason` is a clause, such as "it is cut short".
    #[cold]
    pub fn malformed(reason: &str) -> Self {
        let message = format!("malformed message from the other side: {reason}");
        Self::new(ErrorKind::Malformed, message)
            .with_hint("Check that both sides run compatible releases of sketchdiff.")
    }

    /// The result failed a check, for `reason`. The hint is to run again.
    #[cold]
    pub fn unverified(reason: &str) -> Self {
        let message = format!("could not verify the result: {reason}");
        Self::new(ErrorKind::Unverified, message).with_hint("Run the comparison again.")
    }

    /// Sets [`Self::hint`], in place of any earlier one.
    pub fn with_hint(mut self, hint: &'static str) -> Self {
        self.hint = Some(hint);
        self
    }

    /// The class of the failure. The message is what `Display` prints.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What to try, as full sentences.
    pub fn hint(&self) -> Option<&'static str> {
        self.hint
    }
}

impl From<sketchdiff_sketches::Error> for Error {
    fn from(error: sketchdiff_sketches::Error) -> Self {
        use sketchdiff_sketches::Error as Cause;
        let kind = match error {
            Cause::Mismatch { .. } => ErrorKind::Mismatch,
            Cause::TooWide { .. } | Cause::Unsupported(_) => ErrorKind::Input,
            Cause::TooLarge { .. } => ErrorKind::Limit,
            Cause::OutOfMemory(_) => ErrorKind::OutOfMemory,
            Cause::Damaged(_) | Cause::Version { .. } => ErrorKind::Malformed,
            _ => ErrorKind::Parameter,
        };
        Self::new(kind, error.to_string())
    }
}
