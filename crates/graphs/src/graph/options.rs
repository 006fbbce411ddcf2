//! The choices that a user has.

use sketchdiff_party::{Error, ErrorKind, Result};
use std::str::FromStr;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphScheme {
    #[default]
    Auto,
    /// Knows a vertex by its neighbours among those of highest degree (section 5.1).
    DegreeOrder,
    /// Knows a vertex by its neighbours' degrees (section 5.2).
    DegreeNeighborhood,
    /// Tries every change of ever more edges (section 4).
    Exhaustive,
}

impl GraphScheme {
    pub const ALL: [Self; 4] = [
        Self::Auto,
        Self::DegreeOrder,
        Self::DegreeNeighborhood,
        Self::Exhaustive,
    ];

    pub fn name(self) -> &'static str {
        ["auto", "degree_order", "degree_neighborhood", "exhaustive"][self as usize]
    }
}

impl FromStr for GraphScheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.into_iter().find(|scheme| scheme.name() == name);
        known.ok_or_else(|| {
            Error::new(ErrorKind::Parameter, format!("unknown scheme \"{name}\"")).with_hint(
                "The schemes are auto, degree_order, degree_neighborhood and exhaustive.",
            )
        })
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct GraphOptions {
    pub scheme: GraphScheme,
    /// The most edges to remove and add (the paper's d). Needing more is an error, and any
    /// change within it is accepted, even if fewer edges might do.
    pub max_difference: Option<u64>,
}
