//! Houen, Pagh and Walzer's "Simple Set Sketching": a cell is the XOR of its elements, and no more.

mod stored;
mod table;

pub use stored::XorSketch;
