//! The paper's child IBLT: a table of one set's elements, packed to two words a cell.
//!
//! A packed cell is the 128-bit sum of `1 + 2¹⁶ × code + 2⁸⁰ × check` over its elements. The check
//! is short, as a set's id has the last word on every decode.

use crate::table::{self, peeling_charge};
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sketches::iblt::{Layout, Mark};

const CHECK_BITS: u32 = 30;
const BATCH: usize = 64;

#[derive(Debug, Clone, Copy)]
pub struct ChildTable {
    pub layout: Layout,
    pub salt: u64,
}

fn cell_sum(cell: &[u64]) -> i128 {
    (u128::from(cell[1]) << 64 | u128::from(cell[0])).cast_signed()
}

impl ChildTable {
    pub fn words(self) -> usize {
        self.layout.cells() * 2
    }

    #[inline]
    fn mark(self, code: u64) -> Mark {
        let Mark { check, place } = table::mark(code, self.salt);
        Mark {
            check: check >> (64 - CHECK_BITS),
            place,
        }
    }

    /// Sets `packed` to the table of `set`.
    pub fn pack(
        self,
        context: &Context,
        set: &[u64],
        scratch: &mut Buffer<u64>,
        packed: &mut [u64],
    ) -> Result<()> {
        scratch.clear();
        scratch.resize(self.layout.words(), 0)?;
        let mut marks = [Mark::default(); BATCH];
        for (step, batch) in set.chunks(BATCH).enumerate() {
            context.tick(step + 1);
            for (slot, &code) in marks.iter_mut().zip(batch) {
                *slot = self.mark(code);
            }
            self.layout.add(scratch, batch, &marks[..batch.len()], 1);
        }
        for (cell, out) in scratch.chunks_exact(3).zip(packed.chunks_exact_mut(2)) {
            let sum = (cell_sum(&cell[1..]) << 16).wrapping_add(cell[0].into());
            out.copy_from_slice(&[sum as u64, (sum >> 64) as u64]);
        }
        Ok(())
    }

    /// The set whose table is `theirs`, if it is near enough to `base`, whose table is `ours`.
    pub fn decode(
        self,
        context: &Context,
        theirs: &[u64],
        ours: &[u64],
        base: &[u64],
    ) -> Result<Option<Buffer<u64>>> {
        let mut cells = context.filled(self.layout.words(), 0)?;
        let pairs = theirs.chunks_exact(2).zip(ours.chunks_exact(2));
        for (cell, (theirs, ours)) in cells.chunks_exact_mut(3).zip(pairs) {
            let packed = cell_sum(theirs).wrapping_sub(cell_sum(ours));
            let count = packed as i16;
            let sum = packed.wrapping_sub(count.into()) >> 16;
            cell.copy_from_slice(&[count as u64, sum as u64, (sum >> 64) as u64]);
        }
        let _charge = peeling_charge(context, self.layout)?;
        let items = self
            .layout
            .peel(&mut cells, |code| self.mark(code[0]), &|| context.poll())?;
        if !self.layout.is_empty(&cells) {
            return Ok(None);
        }
        crate::patch::edited(context, base, &items).map(Some)
    }
}
