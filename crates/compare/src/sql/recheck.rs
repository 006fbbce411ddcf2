//! The queries that tell what has happened to a table, or to a row, since it was last read.

use super::catalog::oids;
use super::{EQ, GT, array, identifier, one_line};
use crate::Source;
use crate::catalog::Table;

/// Does nothing, in a transaction that must still be there.
pub const PING: &str = "SELECT";

/// A row's table, file and place, and the transaction that wrote it. A view's rows have none.
pub fn version(table: &Table) -> Option<String> {
    let text = "pg_catalog.concat_ws(' ', tableoid, COALESCE(pg_catalog.pg_relation_filenode(tableoid), 0), ctid, xmin)";
    b"rpm".contains(&table.kind).then(|| text.to_owned())
}

/// The condition that a row lies at one of these places.
pub fn is_at(places: &[String]) -> String {
    format!("ctid {EQ} ANY ({})", array(places, "tid"))
}

pub fn is_null(column: &str) -> String {
    identifier(column) + " IS NULL"
}

/// A query that gives no rows, and keeps the table locked. A query's snapshot may be older than its
/// locks, so one that had to wait for a rewrite would find every key absent.
pub fn lock(source: &Source) -> String {
    super::scan::outside(source) + " LIMIT 0"
}

/// A `text` that changes with the tables below this one, its columns, or its query if it is a view.
pub fn shape(table: &Table) -> String {
    one_line(&format!("WITH RECURSIVE tree (oid) AS (
               SELECT '{0}'::pg_catalog.oid
               UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent {EQ} tree.oid)
             SELECT pg_catalog.concat(ARRAY(SELECT oid FROM tree ORDER BY oid),
               ARRAY(SELECT ROW(attname, atttypid, atttypmod) FROM pg_catalog.pg_attribute
                     WHERE attrelid {EQ} '{0}' AND attnum {GT} 0 ORDER BY attnum),
               ARRAY(SELECT xmin FROM pg_catalog.pg_rewrite WHERE ev_class {EQ} '{0}' AND ev_type {EQ} '1'))",
            table.oid
        ))
}

/// For each table, with an old place and a new one: whether updates link the two places.
pub fn are_updates(tables: &[u32], places: [Vec<String>; 2]) -> String {
    let (tables, [old, new]) = (oids(tables), places.map(|places| array(places, "tid")));
    one_line(&format!("SELECT CASE WHEN EXISTS (
           SELECT FROM pg_catalog.pg_class c, pg_catalog.pg_am m
           WHERE c.oid {EQ} id AND relkind {EQ} 'r' AND m.oid {EQ} relam AND amname {EQ} 'heap'
             AND pg_catalog.has_table_privilege(id, 'SELECT') AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE'))
         THEN EXISTS (
           SELECT FROM pg_catalog.currtid2(id::pg_catalog.regclass::pg_catalog.text, earlier) recent,
             pg_catalog.generate_series(1, 16)
           WHERE pg_catalog.currtid2(id::pg_catalog.regclass::pg_catalog.text, recent)
              {EQ} pg_catalog.currtid2(id::pg_catalog.regclass::pg_catalog.text, later))
         ELSE false END
         FROM ROWS FROM (pg_catalog.unnest({tables}), pg_catalog.unnest({old}), pg_catalog.unnest({new}))
           WITH ORDINALITY given (id, earlier, later, number)
         ORDER BY number"
    ))
}
