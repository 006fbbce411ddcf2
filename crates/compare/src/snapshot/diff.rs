//! A diff in which one side or both are snapshots. There is no second chance: the cells in the file
//! either list the difference or do not.

use super::Writer;
use super::placeholder::Placeholder;
use crate::diff::{Collector, Differences};
use crate::scan::{Goal, HashRange, Totals};
use crate::{Comparison, Error, Method, Plan, Report, Result, Which};
use sketchdiff_sketches::Items;

impl<'a> Comparison<'a> {
    pub(crate) fn diff_recorded<'p>(&mut self, plan: &'p Plan) -> Result<Differences<'p>>
    where
        'a: 'p,
    {
        let recordings = plan.recordings().map(|(_, recording)| recording);
        let smallest = recordings
            .min_by_key(|recording| recording.part)
            .ok_or_else(|| Error::protocol("no side is a snapshot"))?;
        let (key, layout) = (smallest.hash_key(), smallest.layout());
        // The live side must carry the keys just if the snapshot does, whatever its own indexes.
        let mut scanned = plan.clone();
        scanned
            .sources
            .iter_mut()
            .for_each(|source| source.carries_key = smallest.key_words > 0);
        let [left, right] = self.scan(
            &scanned,
            key,
            &Goal::Cells {
                part: layout.part,
                range: HashRange::ALL,
            },
        )?;

        let mut collector = Collector::new(plan, key, self.host);
        if left != right {
            let Ok(items) = self.peel_fold(layout)? else {
                return Err(self.overflow(plan, smallest.capacity)?);
            };
            let mut live = Items::new(layout.element_words);
            let mut recorded = Totals::default();
            for (element, copies) in items.iter() {
                let which = if copies > 0 {
                    Which::Left
                } else {
                    Which::Right
                };
                let (source, (words, hash)) =
                    (plan.source(which), element.split_at(element.len() - 1));
                if source.table.has_values() {
                    live.push(element, copies)?;
                    continue;
                }
                let Placeholder { order, row } = Placeholder::new(source, words, hash[0])?;
                collector.add_placeholder(which, &order, hash[0], copies.abs(), &row)?;
                recorded.count(hash[0].into(), copies);
            }
            collector.fetch(self, &live)?;
            // A cell has only the low word of a hash, so only that of the sums can be checked.
            let unexplained = left - right - recorded - collector.totals();
            if items.is_empty() || unexplained.rows != 0 || unexplained.sum as u64 != 0 {
                return Err(Error::Unverified);
            }
        }
        Differences::new(plan, collector.into_sorted()?, key, [left, right])
    }

    fn overflow(&mut self, plan: &Plan, capacity: u32) -> Result<Error> {
        let found = self.estimate(plan, &Method::Fast)?;
        let needed = (found.high.saturating_add(found.high / 4)).max(2 * i64::from(capacity));
        let report = Report::new(
            "54000",
            format!(
                "about {} row versions differ ({} to {}), too many for a snapshot of capacity {capacity}: a capacity of {needed} should do",
                found.estimate, found.low, found.high
            ),
        );
        let most = Writer::<Vec<u8>>::MAX_CAPACITY;
        Ok(match needed > most.into() {
            true => report.hint(format!(
                "A capacity may be at most {most}. Take several snapshots, each with a filter."
            )),
            false => report,
        }
        .into())
    }
}
