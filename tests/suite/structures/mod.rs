//! Sets, graphs and forests.

mod command;
mod forests;
mod graphs;
mod reconcile;
mod request;
mod set_sketch;
mod sets;
mod sides;
mod traffic;
