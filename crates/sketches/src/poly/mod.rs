//! Reconciliation by characteristic polynomials: Theorem 2.3 of Mitzenmacher and Morgan,
//! "Reconciling Graphs and Sets of Sets", after Minsky, Trachtenberg and Zippel.
//!
//! The characteristic polynomial of a multiset is the product of `1 - x z` over its elements `x`.
//! Dividing one side's by the other's cancels what they share. The sketch holds the power sums
//! `Σ xᵏ`, which are the coefficients of that polynomial's logarithmic derivative: they say as much
//! as the same number of evaluations, and they combine by addition.

mod field;
mod limbs;
mod polynomial;
mod ratio;
mod roots;
mod stored;
mod sums;

pub use stored::PolySketch;
