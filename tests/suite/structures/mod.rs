//! Sets, graphs and forests.

mod command;
mod documents;
mod forests;
mod graphs;
mod reconcile;
pub mod request;
mod set_sketch;
mod sets;
mod sides;
mod traffic;
