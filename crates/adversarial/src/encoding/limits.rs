//! How large a difference an encoding can be made for.

use super::{Encoding, MAX_CELL_CAPACITY};
use sketchdiff_sketches::{Carrier, MAX_SKETCH_BYTES, Scheme};

impl Encoding {
    /// The greatest `max_difference` of all, which takes one cell.
    pub const GREATEST_BOUND: u64 = MAX_CELL_CAPACITY as u64;

    /// The most values that may differ.
    pub fn max_difference(&self) -> u64 {
        self.max_difference
    }

    /// The greatest `max_difference` at which values of `carrier` fit in a sketch with this one's
    /// `cell_capacity` and other options.
    pub fn greatest_bound(&self, carrier: Carrier) -> u64 {
        let fits = |bound: u64| {
            let scheme = Self::build(Some(bound.cast_signed()), self.cell_capacity, self.options);
            scheme.is_ok_and(|scheme| scheme.words(carrier) <= MAX_SKETCH_BYTES as u128 / 8)
        };
        let (mut low, mut high) = (self.cell_capacity.into(), Self::GREATEST_BOUND + 1);
        while low + 1 < high {
            let middle = u64::midpoint(low, high);
            *(if fits(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }
}
