//! Keeping what goes wrong in tracking from the statement that set it off. A failure costs the
//! sketch, which is then stale, and not the user's write.

use crate::pg::error;
use sketchdiff_compare::database::interrupts;
use sketchdiff_compare::{Error, Result};

/// What came of some work, or else why it failed.
pub type Outcome<T> = std::result::Result<T, String>;

/// Runs `work` in a subtransaction. Only a cancellation is an error.
pub fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<Outcome<T>> {
    outcome(error::attempt(work))
}

/// The same for the result of work that the server cannot refuse, and so needs no subtransaction.
pub fn outcome<T>(result: Result<T>) -> Result<Outcome<T>> {
    match result {
        Err(error) if interrupts(&error) => Err(error),
        other => Ok(other.map_err(|error: Error| error.to_string())),
    }
}
