//! Reconciliation of graphs and forests whose two copies use unrelated labels, after sections 4 to
//! 6 of Mitzenmacher and Morgan, "Reconciling Graphs and Sets of Sets".
//!
//! Each side loads a [`Graph`] or a [`Forest`]. The left runs [`diff_graph`] or [`match_forest`],
//! and the right answers through a [`GraphServer`] or a [`ForestServer`]. With no connection,
//! the right makes a [`graph_sketch`] or a [`forest_sketch`] for the left to read.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod capped;
mod forest;
mod graph;
mod labels;
mod lists;
mod stored;

pub use forest::{
    Forest, ForestMatch, ForestServer, Subtree, SubtreeChange, forest_sketch, match_forest,
    match_forest_sketch,
};
pub use graph::{
    Edge, EdgeChange, Graph, GraphDifference, GraphOptions, GraphScheme, GraphServer, diff_graph,
    diff_graph_sketch, graph_sketch,
};
pub use stored::SketchOptions;
