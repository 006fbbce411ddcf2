//! Keeping a repair's triggers from the other rows that replication writes.
//!
//! An apply worker fires no ordinary trigger, and gets the rows that the publisher's triggers wrote.
//! A row that a trigger adds during a repair is one that the worker may later collide with.

use super::{EQ, MINUS, PLUS, block, require};
use crate::error::Refusal;
use sketchdiff_compare::sql::array;

/// The setting that carries the count from one statement to a later one.
const COUNT: &str = "'sketchdiff_repair.written_rows'";

/// The rows that the transaction has written to these tables, to those that are subscribed to, and
/// to the tables below both.
fn written(tables: &[u32]) -> String {
    let sums = ["inserted", "updated", "deleted"]
        .map(|verb| format!("pg_catalog.sum(pg_catalog.pg_stat_get_xact_tuples_{verb}(oid))"));
    format!(
        "(WITH RECURSIVE tree (oid) AS (
           SELECT pg_catalog.unnest({}) UNION SELECT srrelid FROM pg_catalog.pg_subscription_rel
           UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent {EQ} tree.oid)
         SELECT ({})::pg_catalog.int8 FROM tree)",
        array(tables.iter().map(u32::to_string), "oid"),
        sums.join(&format!(" {PLUS} "))
    )
}

/// Makes `writes` fail if they write more than `allowed` such rows, perhaps by these `triggers`.
pub fn around(writes: &str, tables: &[u32], allowed: i64, triggers: &[String]) -> String {
    let written = written(tables);
    let note =
        format!("PERFORM pg_catalog.set_config({COUNT}, {written}::pg_catalog.text, true);\n");
    let is_within = format!(
        "pg_catalog.current_setting('track_counts')::pg_catalog.bool AND \
         ({written} {MINUS} pg_catalog.current_setting({COUNT})::pg_catalog.int8) OPERATOR(pg_catalog.<=) {allowed}"
    );
    block("", &note) + writes + &block("", &require(&is_within, Refusal::OtherRows(triggers)))
}
