//! Reconciliation of graphs and forests whose two copies use unrelated labels, after sections 4 to
//! 6 of Mitzenmacher and Morgan, "Reconciling Graphs and Sets of Sets".
//!
//! Each side loads a [`Graph`] or a [`Forest`]. The left runs [`diff_graph`] or [`match_forest`],
//! and the right answers through a [`GraphServer`] or a [`ForestServer`].

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod forest;
mod graph;
mod labels;
mod lists;

pub use forest::{Forest, ForestMatch, ForestServer, Subtree, SubtreeChange, match_forest};
pub use graph::{
    Edge, EdgeChange, Graph, GraphDifference, GraphOptions, GraphScheme, GraphServer, diff_graph,
};
