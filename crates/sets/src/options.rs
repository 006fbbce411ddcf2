//! The choices that a user has.

use sketchdiff_party::{Error, ErrorKind, Result};
use std::str::FromStr;

/// How the differing sets are found. The choice changes the cost, and not the result.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// [`Self::Multiround`], less the steps that would cost more than they save.
    #[default]
    Auto = 0,
    /// A table of whole sets (Theorems 3.3 and 3.4).
    Naive = 1,
    /// A table of tables (Algorithm 1).
    Nested = 2,
    /// Ever smaller tables of ever larger tables (Algorithm 2).
    Cascade = 3,
    /// Find the differing sets, pair them, and patch each (Theorems 3.9 and 3.10).
    Multiround = 4,
}

impl Protocol {
    /// Every protocol, in the order of the discriminants.
    pub const ALL: [Self; 5] = [
        Self::Auto,
        Self::Naive,
        Self::Nested,
        Self::Cascade,
        Self::Multiround,
    ];

    /// The name that a user gives, and that `parse` reads.
    pub fn name(self) -> &'static str {
        ["auto", "naive", "nested", "cascade", "multiround"][self as usize]
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        Self::ALL.get(usize::from(code)).copied()
    }

    pub(crate) fn is_one_round(self) -> bool {
        matches!(self, Self::Naive | Self::Nested | Self::Cascade)
    }
}

impl FromStr for Protocol {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL
            .into_iter()
            .find(|protocol| protocol.name() == name);
        known.ok_or_else(|| {
            Error::new(ErrorKind::Parameter, format!("unknown protocol \"{name}\""))
                .with_hint("The protocols are auto, naive, nested, cascade and multiround.")
        })
    }
}

/// How the left runs a comparison. The right learns it from the first request.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Options {
    /// By default, [`Protocol::Auto`].
    pub protocol: Protocol,
    /// The elements added and removed over all sets (the paper's d). It sizes the first reply.
    /// If it proves too low, the run takes more rounds.
    pub max_difference: Option<u64>,
}
