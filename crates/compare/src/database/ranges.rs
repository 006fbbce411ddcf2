//! Cutting a large table into ranges of its key, which are compared one by one.
//!
//! A row's key decides its range on both sides alike, so each range gives exactly its share of the
//! difference, under whatever snapshots. That holds only for types that every server orders in the
//! same way, which rules text out.
//!
//! A range is read through an index, and a damaged one would hide rows. So with each range the rows of
//! one run of the table's pages are counted, which mostly are those just read, and the sums must agree.

use crate::catalog::Column;
use crate::plan::carried_words;
use crate::sql::ranges as queries;
use crate::{Comparison, Connection, Error, Plan, Result, Side, Source, Which};
use serde::{Deserialize, Serialize};

/// A smaller table is compared whole.
const LEAST_BYTES: u64 = 32 << 20;
const MAX_RANGES: usize = 1024;

/// Whether to cut a table whose ranges could not be checked, or whose rows do not lie in the order of
/// their keys, so that its ranges read each page many times.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// The ranges are needed, whatever they cost.
    Always,
    /// They would only save time.
    IfCheap,
}

/// The ranges of one column between some bounds. Together they hold every row once.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyRanges {
    column: String,
    /// The type that the bounds are of.
    type_name: Option<String>,
    /// In ascending order, as text.
    bounds: Vec<String>,
    /// The pages that are counted with each range, if both servers can read a run of pages alone.
    pages: Option<u64>,
}

impl KeyRanges {
    /// One more than the bounds, and one for NULL.
    pub fn count(&self) -> usize {
        self.bounds.len() + 2
    }

    /// Whether one can stand for the other.
    pub fn is_like(&self, other: &Self) -> bool {
        (&self.column, &self.type_name) == (&other.column, &other.type_name)
            && self.pages.is_some() == other.pages.is_some()
    }

    /// Whether a plan's tables can be cut by this column at these bounds.
    pub fn suits(&self, plan: &Plan) -> bool {
        self.column_of(plan).is_some()
    }

    fn column_of<'p>(&self, plan: &'p Plan) -> Option<&'p Column> {
        columns(plan).find(|column| {
            column.name == self.column && column.lookup_type() == self.type_name.as_deref()
        })
    }

    /// The plan for one range.
    pub fn narrow(&self, plan: &Plan, range: usize) -> Result<Plan> {
        let column = self.column_of(plan);
        let column = column.ok_or_else(|| Error::NoColumn(self.column.clone()))?;
        let bound = |index: Option<usize>| self.bounds.get(index?).map(String::as_str);
        let condition = match range > self.bounds.len() {
            true => queries::is_null(column),
            false => queries::between(column, [bound(range.checked_sub(1)), bound(Some(range))]),
        };
        let mut plan = plan.clone();
        for source in &mut plan.sources {
            source.filter = source.filter_and([condition.clone()])?;
            let (table, count) = (&mut source.table, self.count() as u64);
            table.bytes = table.bytes.map(|bytes| bytes / count);
            table.toast_bytes /= count;
        }
        Ok(plan)
    }

    /// The query that counts a source's rows on the pages that go with a range, and tells its snapshot
    /// from others. No page goes with the range of NULL.
    pub fn page_count(&self, source: &Source, range: usize) -> Option<String> {
        let (pages, last) = (self.pages?, self.bounds.len());
        let edge = |range: usize| pages.saturating_mul(range as u64).min(u32::MAX.into());
        let edges = match range > last {
            true => [Some(0); 2],
            false => [Some(edge(range)), (range < last).then(|| edge(range + 1))],
        };
        Some(queries::count_pages(source, edges))
    }

    /// Whether the ranges are checked by such counts.
    pub fn are_counted(&self) -> bool {
        self.pages.is_some()
    }

    /// How many ranges suit a plan. Each costs a few round trips, so larger tables get larger ones.
    pub fn wanted(plan: &Plan) -> usize {
        match size(plan, Which::Left).max(size(plan, Which::Right)) {
            bytes @ LEAST_BYTES.. => MAX_RANGES.min(4 * (bytes / LEAST_BYTES).isqrt() as usize),
            _ => 1,
        }
    }
}

fn size(plan: &Plan, which: Which) -> u64 {
    let table = &plan.source(which).table;
    table.bytes.map_or(0, |bytes| bytes + table.toast_bytes)
}

/// The columns that could cut a plan's tables. The two versions of a changed row must stay together.
fn columns(plan: &Plan) -> impl Iterator<Item = &Column> {
    let [left, right] = &plan.sources;
    let is_local = |which| {
        let table = &plan.source(which).table;
        table.has_values() && table.shard_keys.is_none() && b"rpm".contains(&table.kind)
    };
    let is_scanned = !plan.tracked && Which::BOTH.into_iter().all(is_local);
    let indexes = if plan.key().is_empty() {
        &plan.shown
    } else {
        plan.key()
    };
    indexes.iter().filter_map(move |&index| {
        let (ours, theirs) = (&left.columns[index], &right.columns[index]);
        let is_ordered =
            carried_words(ours).is_some() && ours.lookup_type() == theirs.lookup_type();
        (is_scanned && is_ordered).then_some(ours)
    })
}

fn link(side: &mut dyn Side) -> Result<&mut dyn Connection> {
    (side.link()).ok_or_else(|| Error::protocol("a side is no server"))
}

impl Comparison<'_> {
    /// About so many ranges, if both sides can read a range of some column without reading the rest.
    #[doc(hidden)]
    pub fn key_ranges(
        &mut self,
        plan: &Plan,
        count: usize,
        need: Need,
    ) -> Result<Option<KeyRanges>> {
        if count < 2 || columns(plan).next().is_none() {
            return Ok(None);
        }
        let leading = self.on_both(|which, side| {
            let query = queries::leading_columns(plan.source(which).table.oid);
            link(side)?.query(query, |row| Ok((row.text()?, row.boolean()?)))
        })?;
        for column in columns(plan) {
            let is_indexed = leading.each_ref().map(|own| {
                let found = own.iter().find(|(name, _)| *name == column.name);
                found.map(|&(_, is_indexed)| is_indexed)
            });
            let mut bounds = match is_indexed {
                [None, _] | [_, None] => continue,
                [Some(true), Some(true)] => self.sampled_bounds(plan, column, count, need)?,
                [Some(false), _] => self.partition_bounds(plan, column, count, Which::Left)?,
                [_, Some(false)] => self.partition_bounds(plan, column, count, Which::Right)?,
            };
            bounds.dedup();
            if !bounds.is_empty() {
                let pages = self.on_both(|which, side| {
                    let query = queries::most_pages(plan.source(which).table.oid);
                    Ok(link(side)?.query(query, |row| row.integer())?.pop())
                })?;
                let pages = (pages[0].zip(pages[1])).map(|(left, right)| {
                    left.max(right)
                        .unsigned_abs()
                        .div_ceil(bounds.len() as u64 + 1)
                });
                return Ok(
                    (pages.is_some() || need == Need::Always).then_some(KeyRanges {
                        column: column.name.clone(),
                        type_name: column.lookup_type().map(str::to_owned),
                        bounds,
                        pages,
                    }),
                );
            }
        }
        Ok(None)
    }

    /// Bounds at even steps through a sample of the larger table.
    fn sampled_bounds(
        &mut self,
        plan: &Plan,
        column: &Column,
        count: usize,
        need: Need,
    ) -> Result<Vec<String>> {
        let [(left, is_left_ordered), (right, is_right_ordered)] =
            self.on_both(|which, side| {
                // One of unknown size, as an inheritance parent is, must not be sampled whole.
                let table = &plan.source(which).table;
                let bytes = table.bytes.or(plan.source(which.other()).table.bytes);
                let query = queries::sample(table, bytes.unwrap_or(0), column, count);
                link(side)?.query_one(query, |row| Ok((row.texts()?, row.boolean()?)))
            })?;
        Ok(
            match need == Need::IfCheap && !(is_left_ordered && is_right_ordered) {
                true => Vec::new(),
                false if size(plan, Which::Left) >= size(plan, Which::Right) => left,
                false => right,
            },
        )
    }

    /// Some of the bounds of one side's partitions.
    fn partition_bounds(
        &mut self,
        plan: &Plan,
        column: &Column,
        count: usize,
        which: Which,
    ) -> Result<Vec<String>> {
        let query = queries::partition_bounds(plan.source(which).table.oid, column);
        let all = self.on(which, |side| link(side)?.query(query, |row| row.text()))?;
        let step = all.len().div_ceil(count).max(1);
        Ok(all.into_iter().skip(step - 1).step_by(step).collect())
    }
}
