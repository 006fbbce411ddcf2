//! Finding which row hashes differ, with as few bytes and scans as will do.

use super::collect::Collector;
use super::folds::{Peeled, peel};
use crate::scan::{Cells, Goal, HashRange, Request, Spec, Totals};
use crate::{Comparison, Error, Plan, Result, Which};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::iblt::{Layout, Load};

/// The first fold asked for, in cells a part. It lists some 40 elements.
const FIRST_PART: usize = 16;
/// Duplicates inflate an estimate, so none is trusted to stream the tables before this fold has
/// failed, nor to grow a fold by more than [`MAX_GROWTH`].
const TRUSTED_PART: usize = 1024;
const MAX_GROWTH: usize = 16;
/// The first scan's table. Larger ones leave the cache and slow every row.
const MAX_FIRST_PART: usize = 1 << 16;
/// Table bytes for each cell of a part in the first scan: room for some 2% of narrow rows.
const BYTES_A_CELL: u64 = 1 << 14;
/// Peeling with four hashes needs 1.295 cells an element.
const CELLS_AN_ELEMENT: f64 = 1.35;
/// Past this share of all rows, reading both tables costs little more than the differing rows.
pub(crate) const STREAM_SHARE: f64 = 0.25;
/// How often a hash range that still overflows is split.
const MAX_SPLITS: u32 = 3;
/// The most hash ranges to scan. The sides' own figures decide how many are needed.
const MAX_RANGES: f64 = 1024.0;

pub(super) struct Located {
    pub totals: [Totals; 2],
    /// Whether the collector has every differing row. If not, both tables must be read whole.
    pub complete: bool,
}

pub(super) fn run(
    comparison: &mut Comparison,
    plan: &Plan,
    key: Key,
    collector: &mut Collector,
) -> Result<Located> {
    // A list finds a row by its hash, and takes about half of the memory without the keys.
    let mut plan = plan.clone();
    if comparison.on_both(|which, side| side.will_list(plan.source(which)))? == [true; 2] {
        (plan.sources.iter_mut()).for_each(|source| source.carries_key = false);
    }
    let (plan, part, range) = (&plan, first_part(&plan), HashRange::ALL);
    let goal = Goal::Cells { part, range };
    let totals = comparison.scan(plan, key, &goal)?;
    let mut search = Search {
        comparison,
        plan,
        key,
    };
    let layout = search.layout(goal)?;
    let too_many = STREAM_SHARE * (totals[0].rows as f64 + totals[1].rows as f64);
    let complete = totals[0] == totals[1]
        || match search.unfold(layout, too_many)? {
            Ok(items) => collector.fetch(search.comparison, &items).map(|()| true)?,
            Err(load) => load.likely < too_many && search.rescan(load, collector)?,
        };
    Ok(Located { totals, complete })
}

/// All differing rows and both sides' totals, if tracked sketches can find them.
pub(super) fn tracked<'p, 'a: 'p>(
    comparison: &mut Comparison<'a>,
    plan: &'p Plan,
) -> Result<Option<(Collector<'p>, [Totals; 2])>> {
    let (part, range) = (Cells::MAX_PART, HashRange::ALL);
    let Some(loaded) = comparison.load_tracked(plan, &Goal::Cells { part, range })? else {
        return Ok(None);
    };
    let (key, [left, right]) = (loaded.spec.key, loaded.totals);
    let mut collector = Collector::new(plan, key, comparison.host);
    if let Some(cells) = loaded.spec.cells().filter(|_| left != right) {
        let mut search = Search {
            comparison,
            plan,
            key,
        };
        match search.unfold(cells.layout, f64::INFINITY)? {
            Ok(items) => collector.fetch(comparison, &items)?,
            Err(load) => {
                let hint = format!("About {:.0} row versions differ.", load.likely);
                let reason = "the difference is past the capacity of the tracked sketches";
                comparison.scanning_because(reason, Some(&hint));
                return Ok(None);
            }
        }
    }
    if collector.totals() != left - right {
        let hint = "Check both tables with sketchdiff.verify_tracking.";
        comparison.scanning_because(
            "the rows read do not match the tracked sketches",
            Some(hint),
        );
        return Ok(None);
    }
    Ok(Some((collector, loaded.totals)))
}

fn first_part(plan: &Plan) -> usize {
    let sizes = plan.sources.iter().filter_map(|source| source.table.bytes);
    let part = sizes
        .max()
        .map_or(MAX_FIRST_PART as u64 / 4, |bytes| bytes / BYTES_A_CELL);
    (part.clamp(TRUSTED_PART as u64, MAX_FIRST_PART as u64) as usize).next_power_of_two()
}

fn part_for(elements: f64) -> f64 {
    elements * CELLS_AN_ELEMENT / Cells::HASHES as f64
}

struct Search<'s, 'a> {
    comparison: &'s mut Comparison<'a>,
    plan: &'s Plan,
    key: Key,
}

impl Search<'_, '_> {
    /// The table that both sides hold after a scan for this goal.
    fn layout(&self, goal: Goal) -> Result<Layout> {
        let cells = Spec::new(self.key, self.plan.source(Which::Left), goal).cells();
        Ok((cells.ok_or_else(|| Error::protocol("a scan built no cells"))?).layout)
    }

    /// Has each side hold another table of cells, for a range: from its list of the rows if it has
    /// one, and else by a scan.
    fn rebuild(&mut self, part: usize, range: HashRange) -> Result<Layout> {
        let goal = || Goal::Cells { part, range };
        let listed = self.comparison.on_both(|which, side| {
            let source = self.plan.source(which);
            let is_listed = side.has_listed(source, self.key);
            match is_listed {
                true => side.start_request(&Request::Resize { part, range })?,
                false => side.start_scans(&[(source, Spec::new(self.key, source, goal()))])?,
            }
            Ok(is_listed)
        })?;
        self.comparison.step_scans()?;
        self.comparison
            .on_both(|which, side| match listed[which as usize] {
                true => side.finish_request().map(drop),
                false => side.finish_scan().map(drop),
            })?;
        self.layout(goal())
    }

    /// Asks for ever larger folds of the tables that the sides hold, until one can be peeled.
    fn unfold(&mut self, held: Layout, too_many: f64) -> Result<Peeled> {
        let mut layout = held.with_part(FIRST_PART);
        let mut table = self.comparison.subtract_folds(layout, 0)?;
        loop {
            let load = match peel(layout, table.clone())? {
                Ok(items) => return Ok(Ok(items)),
                Err(load) => load,
            };
            let known = layout.part;
            if known == held.part || (known >= TRUSTED_PART && load.likely >= too_many) {
                return Ok(Err(load));
            }
            let wanted = part_for(load.likely).min((MAX_GROWTH * known) as f64) as usize;
            layout = held.with_part(wanted.next_power_of_two().clamp(2 * known, held.part));
            table = layout.unfold(&table, &self.comparison.subtract_folds(layout, known)?);
        }
    }

    /// Starts again with tables sized for `load`, one hash range at a time if it is large. It gives
    /// `false` if that does not find everything.
    fn rescan(&mut self, load: Load, collector: &mut Collector) -> Result<bool> {
        let total_part = 1.05 * part_for(load.at_most);
        let pieces = (total_part / Cells::MAX_PART as f64).ceil().max(1.0);
        if pieces > MAX_RANGES {
            return Ok(false);
        }
        let part = ((total_part / pieces) as usize).clamp(TRUSTED_PART, Cells::MAX_PART);
        let mut ranges: Vec<_> = HashRange::ALL
            .split_coarsely(pieces as u64)
            .map(|range| (range, 0))
            .collect();
        while let Some((range, splits)) = ranges.pop() {
            let layout = self.rebuild(part, range)?;
            match self.comparison.peel_fold(layout)? {
                Ok(items) => collector.fetch(self.comparison, &items)?,
                Err(_) if splits < MAX_SPLITS => {
                    ranges.extend(range.split_coarsely(2).map(|half| (half, splits + 1)))
                }
                Err(_) => return Ok(false),
            }
        }
        Ok(true)
    }
}
