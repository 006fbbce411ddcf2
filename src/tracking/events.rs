//! The event triggers that mark sketches as stale or drop them. They record only what is so, and
//! therefore need no privilege.

use super::guard::contained;
use super::write::{drop_records, if_recorded};
use super::{facts, find_base};
use crate::pg::call::required;
use crate::pg::heap::Sight;
use crate::pg::store::Store;
use crate::pg::transaction::with_newest_snapshot;
use crate::pg::trigger::Firing;
use crate::pg::{Call, Value, settings, spi};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::Result;
use sketchdiff_compare::sql::{EQ, one_line};
use sketchdiff_compare::tracked::Record;

export! {
    "track_alter" => track_alter,
    "track_rewrite" => track_rewrite,
    "track_drop" => track_drop,
}

/// A reader would see the change in the catalog's row versions, but `pg_upgrade` does not keep those.
fn track_alter(_: &Call) -> Result<Value> {
    let altered = || settings::under(&facts::SETTINGS, || tables(include_str!("altered.sql")));
    for table in with_newest_snapshot(altered)? {
        if_recorded(table, |store| {
            let reason = contained(|| outdated(store, table))?
                .unwrap_or_else(|why| Some(format!("it could not be checked after ALTER: {why}")));
            if let Some(reason) = reason {
                store.insert(table, &Record::stale(&reason));
            }
            Ok(())
        })?;
    }
    Ok(Firing::DONE)
}

/// Why a table's base does not hold for the table as it is now.
fn outdated(store: &Store, table: Oid) -> Result<Option<String>> {
    let Some(facts) = facts::members(table, true)?.pop() else {
        return Ok(None);
    };
    let reason = find_base(store, table, Sight::Statement, |_, record| {
        Ok(Record::outdated(record, &facts.catalog))
    })?;
    Ok(reason.flatten().map(str::to_owned))
}

/// ALTER rewrites a table to change its values, or whether it outlives a crash.
fn track_rewrite(_: &Call) -> Result<Value> {
    let query = "SELECT pg_catalog.oidsend(pg_catalog.pg_event_trigger_table_rewrite_oid())";
    for table in tables(query)? {
        if_recorded(table, |store| {
            store.insert(table, &Record::stale("ALTER rewrote it"));
            Ok(())
        })?;
    }
    Ok(Firing::DONE)
}

/// It calls none of the extension's functions. Under the SQL of 0.1.0, its role may be denied them.
fn track_drop(_: &Call) -> Result<Value> {
    let query = one_line(&format!(
        "SELECT pg_catalog.oidsend(objid) FROM pg_catalog.pg_event_trigger_dropped_objects()
         WHERE object_type {EQ} 'table' AND NOT is_temporary"
    ));
    for table in tables(&query)? {
        drop_records(table)?;
    }
    Ok(Firing::DONE)
}

/// The tables of an event, from a query for their OIDs in binary. It fails outside such an event.
fn tables(query: &str) -> Result<Vec<Oid>> {
    let mut tables = Vec::new();
    spi::select(query, &[], &mut |bytes| {
        let bytes = required(bytes.try_into().ok(), "table")?;
        tables.push(u32::from_be_bytes(bytes).into());
        Ok(())
    })?;
    Ok(tables)
}
