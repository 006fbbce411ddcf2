//! The set difference estimator of Mitzenmacher and Morgan, "Reconciling Graphs and Sets of Sets".
//!
//! As in the paper, an element falls in level `i` with probability 2⁻ⁱ⁻¹, and there in one counter.
//! Here it adds a random weight modulo a prime, so that a counter is occupied just when its
//! elements differ, whatever their copies. The estimate is the number of elements most likely to
//! occupy that many counters on every level.
//!
//! [`Estimator`] is the stored sketch. The functions work on [`WORDS`] bare words, for a caller
//! that has its own hashes.

mod counters;
mod distance;
mod stored;

pub use crate::totals::count;
pub use counters::{BYTES, WORDS, add_hashes, combine, read, write};
#[doc(hidden)]
pub use counters::{COLUMNS, add_weight};
pub use distance::{Distance, distance};
pub use stored::Estimator;
