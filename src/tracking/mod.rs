//! Keeping tables' sketches current. `docs/guides/tracking.md` has the design.
//!
//! A table's triggers are its whole definition as a tracked table. What is stored is derived from
//! its rows, and is trusted only while the catalog says what it said when that was built.

mod compaction;
mod events;
mod facts;
mod guard;
mod private;
mod read;
mod rows;
mod secrets;
mod write;

use crate::pg::heap::{Lock, Sight};
use crate::pg::memory::Scratch;
use crate::pg::store::{Store, Stored};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::Result;
use sketchdiff_compare::tracked::{Ledger, Record, Secrets};

/// The trigger that follows a table's rows.
const ROW_TRIGGER: &std::ffi::CStr = c"sketchdiff_track";

fn store(lock: Lock) -> Result<Store> {
    Store::open(c"_tracked_records", c"_tracked_records_target", lock)
}

/// Finds the first of a table's records that is no change: its base, or a mark that it is stale.
fn find_base<T>(
    store: &Store,
    table: Oid,
    sight: Sight,
    mut read: impl FnMut(&Stored, &[u8]) -> Result<T>,
) -> Result<Option<T>> {
    let (scratch, mut found) = (Scratch::new(), None);
    store.each(table, sight, |row| {
        scratch.run(|| {
            let bytes = row.bytes();
            if Record::of(bytes) != Some(Record::Change) {
                found = Some(read(&row, bytes)?);
            }
            Ok(found.is_none())
        })
    })?;
    Ok(found)
}

/// Adds up a table's records, and passes on each one with whether it is the base. A table without a base has no sum.
fn add_up(
    store: &Store,
    table: Oid,
    sight: Sight,
    secrets: Secrets,
    mut visit: impl FnMut(&Stored, bool),
) -> Result<Option<Ledger>> {
    let mut base = find_base(store, table, sight, |row, bytes| {
        Ok((row.place(), Ledger::with_secrets(bytes, secrets)?))
    })?;
    let scratch = Scratch::new();
    store.each(table, sight, |row| {
        let is_base = base.as_ref().is_some_and(|(at, _)| *at == row.place());
        if let Some((_, ledger)) = base.as_mut().filter(|_| !is_base) {
            scratch.run(|| ledger.add(row.bytes()));
        }
        visit(&row, is_base);
        Ok(true)
    })?;
    Ok(base.map(|(_, ledger)| ledger))
}
