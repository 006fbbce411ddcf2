//! Asking the planner whether a query does nothing but read whole heaps.
//!
//! Only the planner knows. Row security, virtual columns and foreign partitions all show in a plan,
//! and so does an extension that keeps a table's rows elsewhere or masks its columns. Starting the
//! query also takes its locks, checks its privileges and tells any auditing extension.

use super::heap::{Lock, Relation};
use super::settings;
use super::spi::Cursor;
use pgrx::pg_sys::{self, NodeTag};
use serde::{Deserialize, Serialize};
use sketchdiff_compare::Result;

/// One heap that a query reads.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Leaf {
    pub oid: u32,
    /// The index of the attribute for each of the query's columns. None comes twice.
    pub attributes: Vec<usize>,
}

/// What a query reads.
#[derive(Debug, Default)]
pub struct Heaps {
    /// There is at least one.
    pub leaves: Vec<Leaf>,
    /// The type of each column, which all leaves agree on.
    pub types: Vec<u32>,
    /// About how many rows they have.
    pub rows: f64,
    pub blocks: u64,
    /// The largest `parallel_workers` that any is set to.
    chosen_workers: Option<usize>,
    has_temporary: bool,
}

/// # Safety
/// `list` must be NULL or a list of pointers to `T` that outlives the result.
unsafe fn items<'a, T: 'a>(list: *mut pg_sys::List) -> impl Iterator<Item = &'a T> {
    // SAFETY: the caller vouches for it.
    unsafe {
        let cells = (list.as_ref()).map_or(&[][..], |list| {
            std::slice::from_raw_parts(list.elements, list.length as usize)
        });
        cells.iter().map(|cell| &*cell.ptr_value.cast())
    }
}

impl Heaps {
    /// Nothing, if the query does more than give these many plain columns of all rows.
    pub fn of(query: &str, columns: usize) -> Result<Option<Self>> {
        let plain = [
            ("enable_seqscan", "on"),
            ("enable_indexonlyscan", "off"),
            ("jit", "off"),
        ];
        let cursor = settings::under(&plain, || Cursor::open(query))?;
        let mut heaps = Self::default();
        // SAFETY: an open cursor has one statement, with a plan.
        let is_plain = unsafe {
            let mut statements = items::<pg_sys::PlannedStmt>((*cursor.portal()?).stmts);
            statements.next().is_some_and(|statement| {
                heaps.rows = (*statement.planTree).plan_rows;
                let tables = Vec::from_iter(items(statement.rtable));
                heaps.add(statement.planTree, &tables).is_some()
            })
        };
        cursor.close()?;
        Ok((is_plain && !heaps.leaves.is_empty() && heaps.types.len() == columns).then_some(heaps))
    }

    /// # Safety
    /// `node` must be part of the plan whose range table this is.
    unsafe fn add(
        &mut self,
        node: *const pg_sys::Plan,
        tables: &[&pg_sys::RangeTblEntry],
    ) -> Option<()> {
        // SAFETY: a node's tag tells its type. The plan's locks keep its relations as they were.
        unsafe {
            pg_sys::check_stack_depth();
            match (*node).type_ {
                _ if !(*node).qual.is_null() || !(*node).initPlan.is_null() => return None,
                NodeTag::T_SeqScan => {}
                NodeTag::T_Append => {
                    let mut parts =
                        items::<pg_sys::Plan>((*node.cast::<pg_sys::Append>()).appendplans);
                    return parts.try_for_each(|part| self.add(part, tables));
                }
                _ => return None,
            }
            let oid = tables
                .get((*node.cast::<pg_sys::Scan>()).scanrelid as usize - 1)?
                .relid;
            let relation = Relation::open(oid, Lock::Read);
            let description = pgrx::PgTupleDesc::from_pg_unchecked((*relation.0).rd_att);
            let is_stored_plainly = (*relation.0).rd_tableam == pg_sys::GetHeapamTableAmRoutine()
                && description.iter().all(|attribute| attribute.attlen >= -1);
            let columns = items::<pg_sys::TargetEntry>((*node).targetlist).map(|entry| {
                let is_column = (*entry.expr).type_ == NodeTag::T_Var;
                let index = usize::try_from(
                    is_column.then(|| (*entry.expr.cast::<pg_sys::Var>()).varattno - 1)?,
                )
                .ok()?;
                Some((index, description.get(index)?.atttypid.to_u32()))
            });
            let (attributes, types): (Vec<_>, Vec<_>) = columns.collect::<Option<_>>()?;
            let repeats = ahash::AHashSet::from_iter(&attributes).len() < attributes.len();
            if !is_stored_plainly || repeats || !(self.leaves.is_empty() || types == self.types) {
                return None;
            }
            let main = pg_sys::ForkNumber::MAIN_FORKNUM;
            self.blocks += u64::from(pg_sys::RelationGetNumberOfBlocksInFork(relation.0, main));
            self.has_temporary |= relation.class().relpersistence as u8 == b't';
            let options = (*relation.0)
                .rd_options
                .cast::<pg_sys::StdRdOptions>()
                .as_ref();
            let chosen = options.and_then(|options| options.parallel_workers.try_into().ok());
            self.chosen_workers = self.chosen_workers.max(chosen);
            self.types = types;
            let oid = oid.to_u32();
            self.leaves.push(Leaf { oid, attributes });
            Some(())
        }
    }

    /// The parallel workers that the planner would give a scan of them: one from
    /// `min_parallel_table_scan_size` on, and another each time that the size triples.
    pub fn workers(&self) -> usize {
        // SAFETY: a backend has one thread.
        let (least, most, is_barred) = unsafe {
            let is_barred = pg_sys::IsInParallelMode() || !pg_sys::IsUnderPostmaster;
            (
                pg_sys::min_parallel_table_scan_size,
                pg_sys::max_parallel_workers_per_gather,
                is_barred,
            )
        };
        let by_size = (self.blocks / least.max(1) as u64)
            .checked_ilog(3)
            .map_or(0, |log| log as usize + 1);
        match is_barred || self.has_temporary {
            true => 0,
            false => self.chosen_workers.unwrap_or(by_size).min(most as usize),
        }
    }
}
