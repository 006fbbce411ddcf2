//! Reconciliation of points that differ by noise, after Mitzenmacher and Morgan, "Robust Set
//! Reconciliation via Locality Sensitive Hashing".
//!
//! Each side loads its [`Points`]. The left (the paper's Bob) runs [`far_points`] or
//! [`align_points`], and the right (Alice) answers either through a [`Server`]. A [`RobustIblt`]
//! is the earth mover's protocol as one stored message.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod align;
mod decimal;
mod family;
mod far;
mod fingerprint;
mod form;
mod matching;
mod metric;
mod nearest;
mod points;
mod request;
mod rice;
mod robust;
mod server;

pub use align::{Alignment, Outliers, align_points};
pub use far::{Gap, far_points};
pub use metric::Metric;
pub use points::{MAX_DIMENSIONS, Points, check_dimensions};
pub use robust::{Listing, Reading, RobustIblt};
pub use server::Server;
