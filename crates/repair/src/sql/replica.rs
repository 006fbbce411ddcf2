//! Writing beside an apply worker, or whatever else replicates into the target.

use super::lock_wait::LockWait;
use super::{block, require, session};
use crate::Delivery;
use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::catalog;
use sketchdiff_compare::sql::target::is_subscribed;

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

/// Locks one table, of whose partitions and children no more is known than whether it has any.
pub fn lock_one(table: &catalog::Table, is_subscribed: bool) -> String {
    let lock = session::lock_named(vec![table.sql_name()]);
    match (is_subscribed, table.stands_alone) {
        (false, _) => lock,
        (true, true) => LockWait::PastAutovacuum.around(&lock),
        (true, false) => LockWait::Brief.around(&lock),
    }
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
