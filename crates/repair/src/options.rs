//! What the user may choose.

use sketchdiff_compare::{Error, Result};
use std::str::FromStr;

/// How the statements reach the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// At once, in a transaction that the repair begins and commits.
    OwnTransaction,
    /// At once, in a transaction that goes on afterwards. The caller applies the settings.
    CallersTransaction,
    /// Later, through `psql`.
    Script,
}

/// What becomes of the target's triggers and rules. Foreign keys hold either way.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Triggers {
    /// They run as for any write.
    #[default]
    Fire,
    /// They are turned off for the repair's transaction.
    Skip,
}

/// What becomes of the sequences behind the columns that get values.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Sequences {
    /// Each moves past its column's values, and never back.
    #[default]
    Advance,
    /// They stay where they are.
    Keep,
}

/// How far a repair may go, and what goes with its writes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Keep the rows that only the target has.
    pub no_delete: bool,
    /// The most rows to insert, update and delete, over all tables.
    pub max_changes: Option<u64>,
    /// Whether they fire.
    pub triggers: Triggers,
    /// Whether they move.
    pub sequences: Sequences,
}

fn one_of<T: Copy>(what: &str, word: &str, choices: [(&str, T); 2]) -> Result<T> {
    let [(first, _), (second, _)] = choices;
    let found = choices.iter().find(|(name, _)| *name == word);
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        Error::Argument(format!(
            "{what} must be \"{first}\" or \"{second}\", not \"{word}\""
        ))
    })
}

impl FromStr for Triggers {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        one_of(
            "triggers",
            word,
            [("fire", Self::Fire), ("skip", Self::Skip)],
        )
    }
}

impl FromStr for Sequences {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        one_of(
            "sequences",
            word,
            [("advance", Self::Advance), ("keep", Self::Keep)],
        )
    }
}
