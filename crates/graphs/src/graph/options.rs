//! The choices that a user has.

use sketchdiff_party::{Error, ErrorKind, Result};
use std::str::FromStr;

/// How the vertices of the two graphs are matched without their labels.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphScheme {
    /// Takes a packed copy of a small graph, and else tries the others in the order below. On the
    /// smallest graphs it takes only the last.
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
    /// Every scheme, in the order of their declaration.
    pub const ALL: [Self; 4] = [
        Self::Auto,
        Self::DegreeOrder,
        Self::DegreeNeighborhood,
        Self::Exhaustive,
    ];

    /// The name that a user gives, and that `parse` reads.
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

/// How the left runs a comparison. The right needs none of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct GraphOptions {
    /// By default, [`GraphScheme::Auto`].
    pub scheme: GraphScheme,
    /// The most edges to remove and add (the paper's d). It is an error if no change
    /// within it is found.
    pub max_difference: Option<u64>,
}
