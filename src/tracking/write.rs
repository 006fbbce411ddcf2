//! The tables' triggers, and the functions that build and drop a table's records.

use super::guard::{contained, outcome};
use super::rows::Rows;
use super::{ROW_TRIGGER, compaction, facts, find_base, secrets, store};
use crate::pg::call::required;
use crate::pg::heap::{self, Lock, Relation, Sight};
use crate::pg::memory::Context;
use crate::pg::store::Store;
use crate::pg::transaction::{self, with_newest_snapshot};
use crate::pg::trigger::Firing;
use crate::pg::{Call, Value, catalog};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::tracked::{Record, Settings};
use sketchdiff_compare::{Error, Report, Result};

export! {
    "track_row" => track_row,
    "track_truncate" => track_truncate,
    "tracked_check" => check,
    "tracked_build" => build_missing,
    "tracked_forget" => forget,
}

/// Anyone can put the triggers on a temporary table, whose records nothing would ever drop.
fn is_trackable(table: &Relation) -> bool {
    table.is_ordinary() && catalog::is_logged(table.oid())
}

/// Each change is a new record, so writers share no row, and a rollback takes it away again.
fn track_row(call: &Call) -> Result<Value> {
    let firing = Firing::new(call)?;
    let table = firing.table();
    // A second trigger on this function would count each row twice.
    if !firing.is_named(ROW_TRIGGER) || !is_trackable(table) {
        return Ok(Firing::DONE);
    }
    call.with_cache(
        || contained(|| Rows::new(table, call.site_context())),
        |rows| {
            let record = match rows {
                Ok(rows) if rows.may_raise => contained(|| change(rows, &firing))?,
                Ok(rows) => outcome(change(rows, &firing))?,
                Err(reason) => Err(reason.clone()),
            };
            let record = record.unwrap_or_else(|reason| Some(unhashed(&reason)));
            if let Some(record) = record {
                store(Lock::Write)?.insert(table.oid(), &record);
                compaction::draw(table.oid(), rows.as_ref().ok().map(Rows::pending_changes));
            }
            Ok(Firing::DONE)
        },
    )
}

fn unhashed(reason: &str) -> Vec<u8> {
    Record::stale(&format!("a row could not be hashed: {reason}"))
}

fn change(rows: &mut Rows, firing: &Firing) -> Result<Option<Vec<u8>>> {
    let mut entries = [Vec::new(), Vec::new()];
    for ((row, copies), entry) in firing.rows().into_iter().zip([-1, 1]).zip(&mut entries) {
        if let Some(row) = row {
            rows.entry(row, copies, entry)?;
        }
    }
    Ok(rows.hasher.change(&entries[0], &entries[1]))
}

/// The table is scanned, since an earlier trigger may have put rows back.
fn track_truncate(call: &Call) -> Result<Value> {
    let firing = Firing::new(call)?;
    let table = firing.table();
    if firing.is_truncation() && is_trackable(table) {
        let store = store(Lock::Write)?;
        let rebuild = || with_newest_snapshot(|| build(table, &store, |_| Ok(())));
        if let Err(reason) = contained(rebuild)? {
            store.insert(table.oid(), &unhashed(&reason));
        }
    }
    Ok(Firing::DONE)
}

/// Refuses bad settings, which a partitioned table would otherwise keep until it has a partition.
fn check(call: &Call) -> Result<Value> {
    Settings::parse(&call.texts(0, "settings")?.unwrap_or_default())?.private_terms()?;
    Ok(Value::NULL)
}

/// Builds the sketch of a table that has the triggers and has never had one.
fn build_missing(call: &Call) -> Result<Value> {
    let (oid, store) = (owned(call)?, store(Lock::Write)?);
    catalog::relation_name(oid)?;
    let is_missing = || Ok(find_base(&store, oid, Sight::Statement, |_, _| Ok(()))?.is_none());
    // Each ALTER TABLE comes here, and many of them do not block writers.
    if with_newest_snapshot::<Result<_>>(is_missing)? {
        let table = Relation::open(oid, Lock::NoWriters);
        table.check_not_in_use(c"track");
        if is_trackable(&table) {
            with_newest_snapshot(|| build(&table, &store, Err))?;
        }
    }
    Ok(Value::NULL)
}

fn forget(call: &Call) -> Result<Value> {
    drop_records(owned(call)?)?;
    Ok(Value::NULL)
}

/// Drops a table's sketch, and the secrets that it holds.
pub fn drop_records(table: Oid) -> Result<()> {
    if table == secrets::KEY {
        return Ok(());
    }
    if_recorded(table, |store| clear(store, table))?;
    if_recorded(secrets::KEY, |store| secrets::forget(store, table))
}

/// The table in the first argument, if it is the caller's or is gone.
fn owned(call: &Call) -> Result<Oid> {
    transaction::check_writable(c"a change of tracking");
    let table = required(call.oid(0), "target")?;
    if heap::owns(table) == Some(false) {
        let message = format!("must be owner of table {}", catalog::relation_name(table)?);
        return Err(Report::new("42501", message).into());
    }
    Ok(table)
}

/// Runs `work` under the newest snapshot, if the table has any record.
pub fn if_recorded(table: Oid, work: impl FnOnce(&Store) -> Result<()>) -> Result<()> {
    let (store, mut found) = (store(Lock::Write)?, false);
    with_newest_snapshot(|| {
        store.each(table, Sight::Statement, |_| {
            found = true;
            Ok(false)
        })?;
        if found { work(&store) } else { Ok(()) }
    })
}

fn clear(store: &Store, table: Oid) -> Result<()> {
    store.lock(table, true);
    store.each(table, Sight::Newest, |row| {
        row.delete();
        Ok(true)
    })
}

/// Replaces a table's records by one from a scan. The caller keeps writers out, and has the newest
/// snapshot. `refuse` says what comes of a column that cannot be tracked.
fn build(table: &Relation, store: &Store, refuse: fn(Error) -> Result<()>) -> Result<()> {
    clear(store, table.oid())?;
    let facts = facts::members(table.oid(), true)?.pop();
    if let Some(facts) = facts.filter(|facts| facts.followed) {
        let mut rows = Rows::new(table, Context::current())?;
        if let Err(error) = rows.check_columns(table) {
            store.insert(table.oid(), &Record::stale(&error.to_string()));
            return refuse(error);
        }
        let sums = rows.scan(table, || secrets::for_table(store, table.oid()).map(Some))?;
        let base = Record::base(&facts.catalog.signature, &sums)?;
        store.insert(table.oid(), &base);
    }
    Ok(())
}
