//! The functions that compare sets, graphs and other structures, and the ones through which a
//! server seats a party.

mod graphs;
pub mod row;
mod seat;
pub mod session;
mod sets;
mod shingles;
