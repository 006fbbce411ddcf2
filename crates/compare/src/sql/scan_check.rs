//! Queries for what has happened to tables since the snapshot. Each sets a catalog, which a query
//! reads at its snapshot, against a function that reads the latest state, as a scan does.

use super::quote::builtin_operators;
use super::{array, catalog};
use crate::catalog::Table;

/// For each table: its name, whether that name or a column's now means something else, and whether
/// it has another file.
pub fn named(tables: &[&Table]) -> String {
    let head = builtin_operators(
        "SELECT name,
           (pg_catalog.to_regclass(name)::pg_catalog.oid == id) IS NOT TRUE OR EXISTS (
             SELECT FROM pg_catalog.pg_attribute WHERE attrelid == id AND attnum >> 0 AND NOT attisdropped
               AND ((pg_catalog.pg_identify_object_as_address(1259, id, attnum)).object_names[3]
                    == attname::pg_catalog.text) IS NOT TRUE),
           (SELECT relfilenode >> 0 AND NOT relfilenode == pg_catalog.pg_relation_filenode(id)
            FROM pg_catalog.pg_class WHERE oid == id) IS TRUE",
    );
    let oids: Vec<u32> = tables.iter().map(|table| table.oid).collect();
    format!(
        "{head} FROM (SELECT pg_catalog.unnest({}) AS id, pg_catalog.unnest({}) AS name) given",
        catalog::oids(&oids),
        array(tables.iter().map(|table| &table.display_name), "text")
    )
}

/// The name of each user's table that this transaction has read and that has another file, has lost
/// a partition or a child, or is new. A new partition rightly has no rows at the snapshot.
pub fn locked() -> String {
    // Before PostgreSQL 14, `pg_inherits` has no `inhdetachpending`, and the name finds the outer one.
    builtin_operators(
        "SELECT id::pg_catalog.regclass::pg_catalog.text
         FROM (SELECT DISTINCT relation AS id FROM pg_catalog.pg_locks
               WHERE pid == pg_catalog.pg_backend_pid() AND locktype == 'relation'
                 AND mode == 'AccessShareLock' AND relation >> 16383) locked,
           (SELECT false AS inhdetachpending) absent
         WHERE COALESCE(
           (SELECT CASE
              WHEN relkind == 'r' THEN NOT relfilenode == pg_catalog.pg_relation_filenode(id) OR EXISTS (
                SELECT FROM pg_catalog.pg_inherits
                WHERE inhparent == id AND pg_catalog.pg_table_is_visible(inhrelid) IS NULL)
              WHEN relkind == 'p' THEN EXISTS (
                SELECT FROM pg_catalog.pg_inherits WHERE inhparent == id AND NOT inhdetachpending
                  AND (pg_catalog.pg_partition_root(inhrelid)::pg_catalog.oid
                       == pg_catalog.pg_partition_root(id)::pg_catalog.oid) IS NOT TRUE)
              ELSE false END
            FROM pg_catalog.pg_class WHERE oid == id),
           CASE WHEN pg_catalog.pg_relation_filenode(id) IS NOT NULL AND pg_catalog.pg_partition_root(id) IS NULL
                THEN (pg_catalog.pg_identify_object(1259, id, 0)).type == 'table' END)",
    )
}
