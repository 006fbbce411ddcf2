//! The functions that compare sets, graphs and other structures, and the ones through which a
//! server loads a party.

mod graphs;
mod party;
pub mod row;
pub mod session;
mod sets;
mod shingles;
