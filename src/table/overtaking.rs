//! What a repair must see beyond the snapshot of the calling transaction.
//!
//! Under `REPEATABLE READ` and `SERIALIZABLE`, a repair that has waited for its lock still sees the
//! table as it was before. It would add once more the rows that the lock's last holder added.

use super::session::with_links;
use crate::pg::{spi, transaction};
use sketchdiff_compare::replication::{SUBSCRIBED_TABLES, Work};
use sketchdiff_compare::{Report, Result};

fn with_all_commits<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    spi::with_new_snapshot(|| transaction::with_newest_snapshot(work))
}

/// Fails if another transaction has written to a repaired table since the snapshot, or a
/// subscription has begun to. `is_as_repaired` reads the table under whatever snapshot it is given.
pub fn check(table: &str, is_as_repaired: impl FnOnce() -> Result<bool>) -> Result<()> {
    if !transaction::snapshot_is_fixed() {
        return Ok(());
    }
    let subscribed = || spi::select_one(SUBSCRIBED_TABLES, &[]);
    let detail = if !with_all_commits(is_as_repaired)? {
        "Another transaction has written to it since this one took its snapshot."
    } else if spi::with_new_snapshot(subscribed)? != with_all_commits(subscribed)? {
        "The database's subscriptions have changed since this transaction took its snapshot."
    } else {
        return Ok(());
    };
    let message = format!("could not serialize the repair of {table}, so nothing was changed");
    let report = Report::new("40001", message).detail(detail);
    Err(report.hint("Try the transaction again.").into())
}

/// Has `work` read all that is committed here, and a new snapshot of `remote`.
pub fn reconnect(remote: Option<&str>, work: Work) -> Result<()> {
    with_all_commits(|| with_links(remote, Ok, |here, there| work([here, there])))
}
