//! Finding the rows that differ. `docs/internals/architecture.md` gives the protocol.

mod collect;
mod columns;
mod difference;
mod folds;
mod large_rows;
mod locate;
mod pairing;
mod record;
mod rendering;
mod run;
mod sorter;

pub(crate) use collect::Collector;
pub(crate) use columns::ColumnCheck;
pub use difference::{Change, Counts, Difference, JsonNames};
pub(crate) use locate::STREAM_SHARE;
pub use pairing::Differences;
pub(crate) use rendering::{Style, Styles};

use crate::{Comparison, Error, Plan, Result};
use locate::Located;

impl<'a> Comparison<'a> {
    /// The rows that differ, in key order. They are all read, and checked against the tables'
    /// 128-bit sums, before this returns.
    pub fn diff<'p>(&mut self, plan: &'p Plan) -> Result<Differences<'p>>
    where
        'a: 'p,
    {
        let styles = &plan.sources[0].styles;
        loop {
            let before = styles.all();
            match self.diff_once(plan) {
                found if styles.all() == before => return found,
                Ok(_) => {}
                Err(_) => self.reset()?,
            }
        }
    }

    /// The same, unless it finds that a column needs another [`Style`].
    fn diff_once<'p>(&mut self, plan: &'p Plan) -> Result<Differences<'p>>
    where
        'a: 'p,
    {
        if !plan.sources.iter().all(|source| source.table.has_values()) {
            return self.diff_recorded(plan);
        } else if let Some((collector, totals)) = locate::tracked(self, plan)? {
            let key = collector.key();
            return Differences::new(plan, collector.into_sorted()?, key, totals);
        } else if let Some(differences) = self.diff_in_sql(plan)? {
            return Ok(differences);
        }
        let key = self.next_key();
        let mut collector = Collector::new(plan, key, self.host);
        let Located {
            totals: [left, right],
            complete,
        } = locate::run(self, plan, key, &mut collector)?;
        if !complete {
            collector = Collector::new(plan, key, self.host);
            collector.fetch_all(self)?;
        }
        if collector.totals() != left - right {
            return Err(Error::Unverified);
        }
        Differences::new(plan, collector.into_sorted()?, key, [left, right])
    }
}

/// Makes room for a row of any size, or fails.
#[inline]
fn reserve(buffer: &mut Vec<u8>, bytes: usize) -> Result<()> {
    let reserved = buffer.try_reserve(bytes);
    Ok(reserved.map_err(|_| sketchdiff_canon::Error::TooLarge)?)
}
