//! Subtracting the tables of cells that the sides hold, and peeling the difference.

use crate::scan::{Cells, Request};
use crate::{Comparison, Error, Result, Which};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::iblt::{Layout, Load};
use sketchdiff_sketches::{Items, Sign};

/// The differing elements, or an estimate of how many they are.
pub(crate) type Peeled = std::result::Result<Items, Load>;

impl Comparison<'_> {
    /// Asks for one fold whole, and peels it.
    pub(crate) fn peel_fold(&mut self, layout: Layout) -> Result<Peeled> {
        peel(layout, self.subtract_folds(layout, 0)?)
    }

    /// The left side's cells less the right side's, for the fold `layout` beyond `known`.
    pub(super) fn subtract_folds(&mut self, layout: Layout, known: usize) -> Result<Vec<u64>> {
        let part = layout.part;
        let replies = self.ask(&Request::Fold { part, known })?;
        let sent = layout.with_part(part - known);
        let [left, right] = Which::BOTH.map(|which| {
            let reply = &replies[which as usize];
            if reply.len() != sent.bytes() {
                return Err(Error::protocol("a sketch has the wrong length").on(which));
            }
            let mut cells = vec![0; sent.words()];
            sent.read(&mut Reader::new(reply), &mut cells)?;
            Ok(cells)
        });
        let mut cells = left?;
        sent.combine(&mut cells, &right?, Sign::Minus);
        Ok(cells)
    }
}

pub(super) fn peel(layout: Layout, mut table: Vec<u64>) -> Result<Peeled> {
    let load = layout.load(&table);
    // The largest table peels in well under a second, so this need not be cancelled.
    let items = layout.peel(&mut table, Cells::mark, &|| ())?;
    Ok(layout.is_empty(&table).then_some(items).ok_or(load))
}
