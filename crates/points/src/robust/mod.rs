//! The robust IBLT (section 2.2), and the stored sketch that holds one for each level.

mod layout;
mod reading;
mod stored;
mod table;
mod value_error;

pub use reading::{Listing, Reading};
pub use stored::RobustIblt;
pub(crate) use table::{Entries, HEAD, Table};
