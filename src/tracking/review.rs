//! Recording that an ALTER has made sketches stale.
//!
//! A reader would see that in the catalog's row versions, but `pg_upgrade` does not keep those.

use super::{facts, find_base, store};
use crate::pg::heap::{Lock, Sight, with_newest_snapshot};
use crate::pg::trigger::Firing;
use crate::pg::{Call, Value, charset, settings, spi};
use pgrx::pg_sys::Oid;
use sketchdiff_compare::tracked::Record;
use sketchdiff_compare::{Error, Result};

export! {
    "track_alter" => track_alter,
}

/// An event trigger. It records only what is so, and therefore needs no privilege.
fn track_alter(_: &Call) -> Result<Value> {
    with_newest_snapshot(|| affected()?.into_iter().try_for_each(review))?;
    Ok(Firing::DONE)
}

/// The tracked tables that the command may have changed.
fn affected() -> Result<Vec<Oid>> {
    let mut tables = Vec::new();
    settings::under(&facts::SETTINGS, || {
        spi::select(include_str!("review.sql"), &[], &mut |row| {
            let table = charset::to_string(row).parse::<u32>();
            tables.push(table.map_err(|_| Error::protocol("no OID"))?.into());
            Ok(())
        })
    })?;
    Ok(tables)
}

fn review(table: Oid) -> Result<()> {
    let Some(facts) = facts::members(table, true)?.pop() else {
        return Ok(());
    };
    let store = store(Lock::Write)?;
    let reason = find_base(&store, table, Sight::Statement, |_, record| {
        Ok(Record::outdated(record, &facts.catalog))
    })?;
    if let Some(reason) = reason.flatten() {
        store.insert(table, &Record::stale(reason));
    }
    Ok(())
}
