//! The secrets of tracked private sketches. Each is a record of its own, too short for TOAST, so no
//! statement can read it. It leaves the server only after it has been erased here.

use super::facts;
use crate::pg::heap::Sight;
use crate::pg::store::{Store, Stored, history};
use crate::pg::{settings, spi};
use pgrx::pg_sys::Oid;
use sketchdiff_adversarial::{KeyId, Secret};
use sketchdiff_compare::Result;
use sketchdiff_compare::tracked::SecretRecord;

/// The key of their records, which no table has.
pub const KEY: Oid = Oid::INVALID;

fn each(store: &Store, sight: Sight, mut visit: impl FnMut(&Stored, SecretRecord)) -> Result<()> {
    store.each(KEY, sight, |row| {
        if let Some(record) = SecretRecord::from_bytes(row.bytes()) {
            visit(&row, record);
        }
        Ok(true)
    })
}

/// The first secret that is not spent, among the records that are `wanted`.
fn first(
    store: &Store,
    sight: Sight,
    wanted: impl Fn(&SecretRecord) -> bool,
) -> Result<Option<Secret>> {
    let (here, mut found) = (history(), None);
    each(store, sight, |_, record| {
        if found.is_none() && wanted(&record) {
            found = here.and_then(|here| record.unspent(here));
        }
    })?;
    Ok(found)
}

pub fn find(store: &Store, sight: Sight, key: KeyId) -> Result<Option<Secret>> {
    first(store, sight, |record| record.key == key)
}

pub fn spend(store: &Store, key: KeyId) -> Result<()> {
    each(store, Sight::Statement, |row, record| {
        if record.key == key {
            row.erase_end(size_of::<Secret>());
        }
    })
}

/// The secret for a new sketch of a table. Sketches add up only under one, so the topmost table
/// that it inherits from holds it.
pub fn for_table(store: &Store, table: Oid) -> Result<Secret> {
    let query = "WITH RECURSIVE above (oid, depth) AS (
            SELECT $1::oid, 0
            UNION SELECT inhparent, depth + 1 FROM pg_inherits JOIN above ON inhrelid = above.oid AND inhseqno = 1)
        SELECT oidsend(oid) FROM above ORDER BY depth DESC LIMIT 1";
    let argument = table.to_u32().to_string();
    let top = settings::under(&facts::SETTINGS, || {
        spi::select_one(query, &[argument.as_bytes()])
    })?;
    let top = top.and_then(|bytes| bytes.try_into().ok());
    let holder = top.map_or(table.to_u32(), u32::from_be_bytes);
    if let Some(secret) = first(store, Sight::Newest, |record| record.holder == holder)? {
        return Ok(secret);
    }
    // Where another partition's writer is at it, this one leaves the spent records for later.
    if store.lock(holder.into(), false) {
        delete(store, |record| {
            record.holder == holder && record.is_erased()
        })?;
    }
    let secret = Secret::fresh()?;
    let record = SecretRecord::new(holder, history().unwrap_or_default(), secret);
    store.insert(KEY, &record.to_bytes());
    Ok(secret)
}

/// Drops the secrets that a table holds.
pub fn forget(store: &Store, table: Oid) -> Result<()> {
    let (is_own, mut has_any) = (
        |record: &SecretRecord| record.holder == table.to_u32(),
        false,
    );
    each(store, Sight::Newest, |_, record| has_any |= is_own(&record))?;
    if has_any {
        store.lock(table, true);
        delete(store, is_own)?;
    }
    Ok(())
}

fn delete(store: &Store, wanted: impl Fn(&SecretRecord) -> bool) -> Result<()> {
    each(store, Sight::Newest, |row, record| {
        if wanted(&record) {
            row.delete();
        }
    })
}
