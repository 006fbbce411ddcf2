//! Writing beside an apply worker, or whatever else replicates into the target.

use super::{block, require, session};
use crate::Delivery;
use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::replication::{LockWait, is_subscribed};
use sketchdiff_compare::sql::{array, builtin_operators};

/// Fails if a subscription writes to one of the tables.
pub fn unsubscribed(tables: &[&Table]) -> String {
    let each = tables.iter().map(|table| {
        let condition = format!("NOT {}", is_subscribed(&table.rows.table));
        require(&condition, Refusal::NewlySubscribed(table.title()))
    });
    match tables {
        [] => String::new(),
        _ => block("", &each.collect::<String>()),
    }
}

/// Locks tables of which a worker writes to some.
pub fn lock_beside_worker(tables: &[&Table]) -> String {
    let count = tables.iter().map(|table| table.facts.family.len()).sum();
    LockWait::for_tables(count).around(&session::lock(tables))
}

/// Begins a transaction that locks some tables, named as SQL, and waits for no lock for long.
/// `count` takes in their partitions and children.
pub fn begin_briefly(names: Vec<String>, count: usize) -> String {
    format!(
        "{}SELECT {};{}SELECT {};\n",
        session::begin(Delivery::OwnTransaction, &[]),
        LockWait::for_tables(count).setting(),
        session::lock_named(names),
        LockWait::Brief.setting(),
    )
}

/// For the source, which is read while the target is locked.
pub const WAIT_BRIEFLY: &str = "SET LOCAL lock_timeout = 250";

/// A number that grows by one with each row that this transaction writes to the given tables, to
/// those that are subscribed to, and to the tables below both. It is NULL if nothing is counted.
pub fn written_rows(tables: &[u32]) -> String {
    let sums = ["inserted", "updated", "deleted"]
        .map(|verb| format!("pg_catalog.sum(pg_catalog.pg_stat_get_xact_tuples_{verb}(oid))"));
    builtin_operators(&format!(
        "WITH RECURSIVE tree (oid) AS (
           SELECT pg_catalog.unnest({}) UNION SELECT srrelid FROM pg_catalog.pg_subscription_rel
           UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent == tree.oid)
         SELECT CASE WHEN pg_catalog.current_setting('track_counts')::pg_catalog.bool
           THEN ({})::pg_catalog.int8 END FROM tree",
        array(tables.iter().map(u32::to_string), "oid"),
        sums.join(" OPERATOR(pg_catalog.+) ")
    ))
}
