//! Listing a table's elements by peeling.

use super::{Layout, Mark, cell};
use crate::storage::room;
use crate::{Error, Items, Poll, Result, Sign};

/// Cells looked at between two polls.
const POLL_EVERY: usize = 1 << 12;

impl Layout {
    /// Takes out of `table` every element that some cell holds alone, until none does. The list is
    /// complete if [`Self::is_empty`] then holds.
    pub fn peel(
        self,
        table: &mut [u64],
        mark: impl Fn(&[u64]) -> Mark,
        poll: Poll,
    ) -> Result<Items> {
        let mut items = Items::new(self.element_words);
        // Few cells with another count are pure, so they wait until the cheap ones run out.
        self.peel_where(table, &mut items, &mark, |count| count.abs() == 1, poll)?;
        self.peel_where(table, &mut items, &mark, |count| count != 0, poll)?;
        Ok(items)
    }

    /// Whether every cell is zero, as when all elements have cancelled or been peeled.
    pub fn is_empty(self, table: &[u64]) -> bool {
        table.chunks_exact(self.cell_words()).all(cell::is_empty)
    }

    fn peel_where(
        self,
        table: &mut [u64],
        items: &mut Items,
        mark: &impl Fn(&[u64]) -> Mark,
        worth_trying: impl Fn(i64) -> bool,
        poll: Poll,
    ) -> Result<()> {
        let width = self.cell_words();
        let (mut quotient, mut term) = (vec![0; width - 1], vec![0; width]);
        let mut round = room(self.cells())?;
        round.extend(0..self.cells() as u32);
        let mut next = Vec::new();
        let mut steps = 0;
        while !round.is_empty() {
            for position in round.drain(..).map(|position| position as usize) {
                steps += 1;
                if steps % POLL_EVERY == 0 {
                    poll();
                }
                let candidate = &table[position * width..][..width];
                let copies = cell::count(candidate);
                if !worth_trying(copies) {
                    continue;
                }
                cell::divide(candidate, &mut quotient);
                let element = &quotient[..self.element_words];
                let Mark { check, place } = mark(element);
                cell::fill(&mut term, element, check, copies);
                if term[1..] != candidate[1..]
                    || self.position(place, position / self.part) != position
                {
                    continue;
                }
                // A true peel empties a cell for good. Only a forged table can go on for longer.
                if items.len() == self.cells() {
                    return Ok(());
                }
                items.push(element, copies)?;
                let reserved = next.try_reserve(self.hashes);
                reserved.map_err(|_| Error::OutOfMemory(next.len() * 8))?;
                for hash in 0..self.hashes {
                    let touched = self.position(place, hash);
                    let target = &mut table[touched * width..][..width];
                    cell::combine(target, &term, Sign::Minus);
                    if worth_trying(cell::count(target)) {
                        next.push(touched as u32);
                    }
                }
            }
            std::mem::swap(&mut round, &mut next);
        }
        Ok(())
    }
}
