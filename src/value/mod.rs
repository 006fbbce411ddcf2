//! From datums to their canonical form.

mod array;
mod range;
mod reader;
mod received;
mod record;
mod stored_array;
mod truth;
mod wire;

pub use reader::{Reader, Setup};
pub use received::print_received;
pub use record::{Layout, Records, shape};
pub use stored_array::{StoredArray, varlena_lengths};
pub use wire::{wire_pieces, wire_row};

use crate::pg::Call;
use reader::Other;
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;

/// The readers for a call's arguments from some index on.
pub struct Arguments {
    first: usize,
    readers: Vec<Reader>,
    is_spread: bool,
}

impl Arguments {
    pub fn new(call: &Call, indexes: std::ops::Range<usize>) -> Result<Self> {
        Self::under(&Setup::new(call.site_context(), &[]), call, indexes)
    }

    pub fn under(setup: &Setup, call: &Call, indexes: std::ops::Range<usize>) -> Result<Self> {
        let reader = |index| Reader::new(call.type_of(index)?, setup, 0);
        Ok(Self {
            first: indexes.start,
            is_spread: call.is_spread(),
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

    /// Encodes all of them: one alone, and several as the row that they make. An array after
    /// `VARIADIC` stands for its elements.
    pub fn encode_all(&mut self, call: &Call, out: &mut Encoder) -> Result<()> {
        if let [Reader::Other(other)] = &mut self.readers[..]
            && let (Other::Array(arrays), Some(array)) = (&mut **other, call.datum(self.first))
            && self.is_spread
        {
            // SAFETY: the reader was made for this argument's type.
            return unsafe { arrays.encode_spread(array, out) };
        }
        if self.readers.len() > 1 {
            out.record(self.readers.len());
        }
        (0..self.readers.len()).try_for_each(|place| self.encode(call, place, out))
    }
}
