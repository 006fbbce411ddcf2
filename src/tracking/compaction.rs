//! Adding a table's changes to its base, which now and then falls to a writer as it commits.
//!
//! By then the transaction will read no more, so at any isolation level it may take in changes
//! that its snapshot does not see. Whoever sees its commit sees theirs too.

use super::guard::contained;
use super::{add_up, store};
use crate::pg::heap::{Lock, Sight};
use crate::pg::transaction::with_newest_snapshot;
use crate::pg::trigger;
use pgrx::pg_sys::Oid;
use sketchdiff_compare::Result;
use sketchdiff_compare::tracked::Header;
use std::cell::RefCell;

/// The changes that wait in a table whose settings cannot be read.
const STALE_PENDING: u32 = 1024;

thread_local! {
    static DUE: RefCell<Vec<Oid>> = const { RefCell::new(Vec::new()) };
}

/// Call with each change. Drawing lots needs no shared counter, and works for sessions that write
/// one row each.
pub fn draw(table: Oid, header: Option<&Header>) {
    if rand::random_ratio(1, header.map_or(STALE_PENDING, Header::pending_changes)) {
        trigger::at_each_end(compact_due);
        DUE.with_borrow_mut(|due| {
            if !due.contains(&table) {
                due.push(table);
            }
        });
    }
}

fn compact_due(commits: bool) {
    for table in DUE.take().into_iter().filter(|_| commits) {
        // The user's commit does not depend on this.
        match contained(|| with_newest_snapshot(|| compact(table))) {
            Ok(Ok(())) => {}
            Ok(Err(reason)) => pgrx::log!("could not compact a tracked sketch: {reason}"),
            Err(cancellation) => {
                pgrx::ereport!(
                    ERROR,
                    pgrx::PgSqlErrorCode::ERRCODE_QUERY_CANCELED,
                    cancellation.to_string()
                );
            }
        }
    }
}

fn compact(table: Oid) -> Result<()> {
    let store = store(Lock::Write)?;
    // Another writer is at it, and none waits for another.
    if !store.lock(table, false) {
        return Ok(());
    }
    if let Some(ledger) = add_up(&store, table, Sight::Newest, |row| row.delete())? {
        store.insert(table, &ledger.to_record()?);
    }
    Ok(())
}
