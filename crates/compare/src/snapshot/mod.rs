//! The sketches of tables in a file, which can stand as one side of a comparison.
//! `docs/internals/formats-tables.md` gives the format.

mod body;
mod diff;
mod file;
mod header;
mod placeholder;
mod recording;
mod side;
mod writer;

pub use file::Snapshot;
pub use recording::Recording;
pub(crate) use recording::{check_plan, inherited_choice};
pub use writer::Writer;

const MAGIC: &[u8; 8] = b"SDSNAP\r\n";
const VERSION: u16 = 2;
const CHECKSUM_BYTES: usize = 32;
