//! Writing beside an apply worker, or whatever else replicates into the target.
//!
//! Where a repair and a worker each wait for the other, the server fails whichever has waited for
//! `deadlock_timeout`. That must not be the worker, so a repair gives up well before.

use super::{EQ, block, raise_with, require, session};
use crate::Delivery;
use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::replication::is_subscribed;
use sketchdiff_compare::sql::{array, builtin_operators};

/// How often a repair in one transaction tries for its locks.
const LOCK_TRIES: u32 = 12;

/// In milliseconds, given `deadlock_timeout`.
const BRIEFLY: &str = "LEAST(GREATEST(pg_catalog.int4div(timeout, 4), 1), 250)";
/// Long enough for the server to cancel an autovacuum that is in the way.
const PAST_AUTOVACUUM: &str = "pg_catalog.int4pl(LEAST(timeout, 2000), 500)";

/// What follows `SELECT` or `PERFORM`.
fn set_lock_timeout(milliseconds: &str) -> String {
    format!(
        "pg_catalog.set_config('lock_timeout', {milliseconds}::pg_catalog.text, true)\n  \
         FROM (SELECT setting::pg_catalog.int4 AS timeout FROM pg_catalog.pg_settings WHERE name {EQ} 'deadlock_timeout') s;\n"
    )
}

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

/// Locks tables that a worker may be locking in another order.
pub fn lock_beside_worker(tables: &[&Table]) -> String {
    let lock = session::lock(tables);
    if matches!(tables, [only] if only.facts.family.len() == 1) {
        return lock;
    }
    let body = format!(
        "PERFORM {}FOR tries IN 1..{LOCK_TRIES} LOOP\nBEGIN{lock}EXIT;\n\
         EXCEPTION WHEN lock_not_available THEN\n  IF tries {EQ} {LOCK_TRIES} THEN {} END IF;\nEND;\nEND LOOP;\n\
         PERFORM pg_catalog.set_config('lock_timeout', usual, true);\n",
        set_lock_timeout(BRIEFLY),
        raise_with(Refusal::Contended, |message| message, |detail| detail),
    );
    let usual = "DECLARE usual pg_catalog.text := pg_catalog.current_setting('lock_timeout');\n";
    block(usual, &body)
}

/// Begins a transaction that locks some tables, named as SQL, and waits for no lock for long.
/// `is_one_lock` says that there is one table, with no partition or child.
pub fn begin_briefly(names: Vec<String>, is_one_lock: bool) -> String {
    let first = if is_one_lock {
        PAST_AUTOVACUUM
    } else {
        BRIEFLY
    };
    format!(
        "{}SELECT {}{}SELECT {}",
        session::begin(Delivery::OwnTransaction, &[]),
        set_lock_timeout(first),
        session::lock_named(names),
        set_lock_timeout(BRIEFLY),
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
