//! The invertible Bloom lookup table of Goodrich and Mitzenmacher, for multisets.
//!
//! [`Layout`] is the table of cells. [`Iblt`] is the stored sketch built on it.

mod cell;
mod estimate;
mod fold;
mod layout;
mod peel;
mod queue;
mod stored;

pub use crate::load::Load;
pub use layout::{Layout, Mark};
pub use queue::Queue;
pub use stored::Iblt;
