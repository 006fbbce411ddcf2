//! Keeping a repair's triggers from the other rows that replication writes.
//!
//! An apply worker fires no ordinary trigger, and gets the rows that the publisher's triggers wrote.
//! A row that a trigger adds during a repair is one that the worker may later collide with.

use crate::sql::{EQ, array, literal, one_line};

/// The setting that carries the count from one statement to a later one.
const COUNT: &str = "'sketchdiff_repair.written_rows'";

/// Counts the rows that a transaction writes to some tables, to those that are subscribed to, and to
/// the tables below both.
pub struct Fence {
    count: String,
}

impl Fence {
    /// Takes the OIDs of the tables that count although no subscription writes to them.
    pub fn new(tables: &[u32]) -> Self {
        let sums = ["inserted", "updated", "deleted"]
            .map(|verb| format!("pg_catalog.sum(pg_catalog.pg_stat_get_xact_tuples_{verb}(oid))"));
        let count = one_line(&format!("(WITH RECURSIVE tree (oid) AS (
               SELECT pg_catalog.unnest({}) UNION SELECT srrelid FROM pg_catalog.pg_subscription_rel
               UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent {EQ} tree.oid)
             SELECT ({})::pg_catalog.int8 FROM tree)",
            array(tables.iter().map(u32::to_string), "oid"),
            sums.join(" OPERATOR(pg_catalog.+) ")
        ));
        Self { count }
    }

    /// The statement that goes before the writes.
    pub fn begin(&self) -> String {
        let count = &self.count;
        format!(
            "DO $$BEGIN PERFORM pg_catalog.set_config({COUNT}, {count}::pg_catalog.text, true); END$$;\n"
        )
    }

    /// The statement that fails if more than `allowed` rows have been written since. `cause` names
    /// what may have written them.
    pub fn check(&self, allowed: i64, cause: &str) -> String {
        let detail = format!("The cause may be {cause}. Without track_counts there is no telling.");
        let body = format!(
            "BEGIN IF (pg_catalog.current_setting('track_counts')::pg_catalog.bool AND \
             ({} OPERATOR(pg_catalog.-) pg_catalog.current_setting({COUNT})::pg_catalog.int8) \
             OPERATOR(pg_catalog.<=) {allowed}) IS NOT TRUE THEN RAISE object_not_in_prerequisite_state USING \
             MESSAGE = 'the repair would write to other rows than those that differ', \
             DETAIL = {}, HINT = 'Skip the triggers.'; END IF; END",
            self.count,
            literal(&detail)
        );
        format!("DO {};\n", literal(&body))
    }
}
