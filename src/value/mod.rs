//! From datums to their canonical form.

mod array;
mod range;
mod reader;
mod record;
mod truth;
mod wire;

pub use reader::Reader;
pub use record::{Layout, Records, shape};
pub use wire::wire_row;

use crate::pg::Call;
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;

/// The readers for a call's arguments from some index on.
pub struct Arguments {
    first: usize,
    readers: Vec<Reader>,
}

impl Arguments {
    pub fn new(call: &Call, indexes: std::ops::Range<usize>) -> Result<Self> {
        let reader = |index| Reader::new(call.type_of(index)?, call.site_context(), 0);
        Ok(Self {
            first: indexes.start,
            readers: indexes.map(reader).collect::<Result<_>>()?,
        })
    }

    pub fn readers(&self) -> &[Reader] {
        &self.readers
    }

    /// Encodes one of the arguments. `call` must come from the same place in the query.
    #[inline(always)]
    pub fn encode(&mut self, call: &Call, place: usize, out: &mut Encoder) -> Result<()> {
        // SAFETY: the reader was made for this argument's type.
        unsafe { self.readers[place].encode(call.datum(self.first + place), out) }
    }
}
