//! Adding a table's changes to its base, which now and then falls to a writer as it commits.
//!
//! By then the transaction will read no more, so at any isolation level it may take in changes
//! that its snapshot does not see. Whoever sees its commit sees theirs too.

use super::{add_up, store};
use crate::pg::heap::{Lock, Sight};
use crate::pg::transaction::with_newest_snapshot;
use crate::pg::{error, trigger};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::Result;
use sketchdiff_compare::tracked::Header;
use std::cell::RefCell;

thread_local! {
    static DUE: RefCell<Vec<Oid>> = const { RefCell::new(Vec::new()) };
}

/// Call with each change. Drawing lots needs no shared counter, and works for sessions that write
/// one row each.
pub fn draw(table: Oid, header: &Header) {
    if rand::random_ratio(1, header.pending_changes()) {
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
        if let Err(error) = error::attempt(|| with_newest_snapshot(|| compact(table))) {
            pgrx::log!("could not compact a tracked sketch: {error}");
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
