//! The runs that compare sets, graphs, forests and points.

pub mod graph_sketches;
pub mod graphs;
pub mod points;
pub mod run;
pub mod sets;
mod sketch_file;
pub mod sync;
