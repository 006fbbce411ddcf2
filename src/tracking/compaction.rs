//! Adding a table's changes to its base, which now and then falls to a writer as it commits.
//!
//! By then the transaction will read no more, so at any isolation level it may take in changes
//! that its snapshot does not see. Whoever sees its commit sees theirs too.

use super::guard::contained;
use super::{add_up, secrets, store};
use crate::pg::heap::{Lock, Sight};
use crate::pg::transaction::with_newest_snapshot;
use crate::pg::trigger;
use pgrx::pg_sys::Oid;
use sketchdiff_compare::Result;
use std::cell::RefCell;
use std::collections::BTreeMap;

/// The changes that wait in a table whose settings cannot be read.
const STALE_PENDING: u32 = 1024;

/// A change pays for a look at about so many records.
const RECORDS_A_CHANGE: f64 = 4.0;
/// A base on one of the first so many pages stays there, so that vacuum can give back all after it.
const FRONT_PAGES: u32 = 128;

thread_local! {
    /// Each table, with about how many changes this transaction has made to it.
    static DUE: RefCell<BTreeMap<u32, u64>> = const { RefCell::new(BTreeMap::new()) };
}

/// Call with each change. Drawing lots needs no shared counter, and works for sessions that write
/// one row each.
pub fn draw(table: Oid, pending_changes: Option<u32>) {
    let changes = pending_changes.unwrap_or(STALE_PENDING);
    if rand::random_ratio(1, changes) {
        trigger::at_each_end(compact_due);
        DUE.with_borrow_mut(|due| *due.entry(table.to_u32()).or_default() += u64::from(changes));
    }
}

fn compact_due(commits: bool) {
    for (table, changes) in DUE.take().into_iter().filter(|_| commits) {
        // The user's commit does not depend on this.
        match contained(|| with_newest_snapshot(|| compact(table.into(), changes))) {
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

fn compact(table: Oid, changes: u64) -> Result<()> {
    let store = store(Lock::Write)?;
    // While an old snapshot keeps dead records, each merge must pass over all of them. So a second
    // lot makes it as much rarer as it is dearer than the changes have paid for.
    let most = RECORDS_A_CHANGE * changes as f64 / rand::random::<f64>();
    // Where another writer is at it, none waits.
    if store.has_more_than(table, most as u64)? || !store.lock(table, false) {
        return Ok(());
    }
    let mut replaced = None;
    // A private sketch that is spent loses its cells here, and so costs writers nothing more.
    let find = |key| secrets::find(&store, Sight::Newest, key);
    let ledger = add_up(
        &store,
        table,
        Sight::Newest,
        &find,
        |row, is_base| match row.place() {
            place @ (..FRONT_PAGES, _) if is_base => replaced = Some(place),
            _ => row.delete(),
        },
    )?;
    if let Some(ledger) = ledger {
        store.put(table, &ledger.to_record()?, replaced);
    }
    Ok(())
}
