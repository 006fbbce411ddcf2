//! Finding which small tables are the same, many in a round trip.

use super::{TablePair, interrupts};
use crate::scan::{Goal, Spec};
use crate::{Comparison, Plan, Result};
use sketchdiff_sketches::hash::Key;

/// A small table that differs is scanned again, which at this size takes some 10 ms.
const SMALL_BYTES: u64 = 4 << 20;
/// A batch's tables and their indexes stay locked until it ends.
const TABLES_A_BATCH: usize = 100;

fn is_small(plan: &Plan) -> bool {
    plan.sources.iter().all(|source| {
        let bytes = source.table.bytes;
        // One that is sure to fail would only break up its batch.
        source.columns.iter().all(|column| column.readable)
            && bytes.is_some_and(|bytes| bytes + source.table.toast_bytes <= SMALL_BYTES)
    })
}

/// The places in `pairs` of the tables that gain from [`Comparison::screen`], in batches for it.
pub fn screening_batches(pairs: &[TablePair]) -> Vec<Vec<usize>> {
    let small: Vec<usize> = (0..pairs.len())
        .filter(|&place| pairs[place].plan().is_some_and(is_small))
        .collect();
    let batches = small.chunks(TABLES_A_BATCH);
    batches
        .filter(|batch| batch.len() > 1)
        .map(<[usize]>::to_vec)
        .collect()
}

impl Comparison<'_> {
    /// The place and the row count of each table in `batch` whose 128-bit sums agree. The others
    /// differ or failed, and must be compared one by one.
    pub fn screen(&mut self, pairs: &[TablePair], batch: &[usize]) -> Result<Vec<(usize, i64)>> {
        let plans: Vec<(usize, &Plan)> = (batch.iter())
            .filter_map(|&place| Some((place, pairs.get(place)?.plan()?)))
            .collect();
        let (key, mut same, mut rest) = (self.next_key(), Vec::new(), &plans[..]);
        let dialects = self.dialects()?;
        while !rest.is_empty() {
            let waiting = Vec::from_iter(rest.iter().map(|&(_, plan)| plan));
            let mut in_sql = match &dialects {
                Some(dialects) => self.start_totals_in_sql(&waiting, dialects, key)?,
                None => self.start_totals(&waiting, key).map(|()| Vec::new())?,
            }
            .into_iter();
            while let Some(&(place, plan)) = rest.split_off_first() {
                let totals = match in_sql.next() {
                    Some(Some(queries)) => self.finish_totals_in_sql(plan, &queries),
                    Some(None) => continue,
                    None => self.finish_scan(),
                };
                match totals {
                    Ok([left, right]) if left == right => same.push((place, left.rows)),
                    Ok(_) => {}
                    Err(error) if interrupts(&error) => return Err(error),
                    Err(_) => break,
                }
            }
            self.reset()?;
        }
        Ok(same)
    }

    fn start_totals(&mut self, plans: &[&Plan], key: Key) -> Result<()> {
        let started = self.on_both(|which, side| {
            let sources = plans.iter().map(|plan| plan.source(which));
            let scans = sources.map(|source| (source, Spec::new(key, source, Goal::Totals)));
            side.start_scans(&scans.collect::<Vec<_>>())
        });
        started.map(drop)
    }
}
