//! Queries for what has happened to the catalog since the snapshot.
//!
//! A query reads catalog rows at its snapshot, like any others. A row that was updated or deleted
//! since has the transaction that did so in its `xmax`, whatever the change was.

use super::{EQ, GT, array, catalog, literal};
use crate::catalog::Table;
use crate::sql::Filter;
use sketchdiff_canon::{Scalar, Shape};

/// The condition that a transaction which committed after the snapshot has replaced the catalog row
/// with this `xmax`. It needs [`OLDEST`]. `xmax` lacks the high half of a transaction's number.
fn is_replaced(xmax: &str) -> String {
    format!(
        "(SELECT pg_catalog.txid_status(pg_catalog.int8pl(oldest, later)) {EQ} 'committed' \
          FROM pg_catalog.int8and(pg_catalog.int8mi({xmax}::pg_catalog.text::pg_catalog.int8, oldest), 4294967295) later \
          WHERE 2147483648 {GT} later AND NOT {xmax} {EQ} 0)"
    )
}

/// The oldest transaction that the snapshot may not see.
const OLDEST: &str = "pg_catalog.txid_snapshot_xmin(pg_catalog.txid_current_snapshot()) oldest";

/// The name of each relation that a scan of `tables` did not read as the snapshot has it.
/// `is_restricted` says that policies applied, as the role's memberships decide.
pub fn changed(tables: &[&Table], filter: Option<&Filter>, is_restricted: bool) -> String {
    // Whether the planner may have passed over some partitions.
    let may_prune =
        is_restricted || filter.is_some() || tables.iter().any(|table| table.kind != b'p');
    let oids: Vec<u32> = tables.iter().map(|table| table.oid).collect();
    let names = array(tables.iter().map(|table| &table.display_name), "text");
    let given = format!(
        "ROWS FROM (pg_catalog.unnest({}), pg_catalog.unnest({names})) given (id, name)",
        catalog::oids(&oids)
    );
    let mut query = match filter.is_none() && tables.iter().all(|table| table.stands_alone) {
        true => changed_alone(&given),
        false => changed_within_reach(&given, filter, may_prune),
    };
    let mut columns = tables.iter().flat_map(|table| &table.columns);
    let has_enum = columns.any(|column| holds_labels(&column.shape));
    for (catalog, matters) in [("pg_enum", has_enum), ("pg_auth_members", is_restricted)] {
        if matters {
            query += &format!(
                " UNION ALL SELECT name FROM {given}, {OLDEST} \
                 WHERE EXISTS (SELECT FROM pg_catalog.{catalog} c WHERE {})",
                is_replaced("c.xmax")
            );
        }
    }
    query
}

/// A shape's depth is bounded.
fn holds_labels(shape: &Shape) -> bool {
    match shape {
        Shape::Scalar(scalar) => *scalar == Scalar::Label,
        Shape::Array(inner) | Shape::Range(inner) | Shape::Multirange(inner) => holds_labels(inner),
        Shape::Composite(fields) => fields.iter().any(|field| holds_labels(&field.shape)),
    }
}

/// Such a table is read with `ONLY` and no condition, so that its name, its file, its columns and
/// row security are all that decide which rows it gives.
fn changed_alone(given: &str) -> String {
    format!(
        "SELECT name FROM {given}, {OLDEST} \
         WHERE (pg_catalog.to_regclass(name) {EQ} id) IS NOT TRUE OR pg_catalog.row_security_active(id) \
           OR (SELECT relfilenode {GT} 0 AND NOT relfilenode {EQ} pg_catalog.pg_relation_filenode(id) \
               FROM pg_catalog.pg_class WHERE oid {EQ} id) \
           OR EXISTS (SELECT FROM pg_catalog.pg_attribute a WHERE attrelid {EQ} id AND {})",
        is_replaced("a.xmax")
    )
}

/// The scan's locks say what it read. The partitions that it passed over count too, and every
/// function, once a view or a policy calls one. The numbers are those of `pg_class`, `pg_rewrite`,
/// `pg_policy` and `pg_proc`.
fn changed_within_reach(given: &str, filter: Option<&Filter>, may_prune: bool) -> String {
    let filter = literal(&filter.map_or("", Filter::as_str).to_lowercase());
    let catalogs = [
        ("pg_class", "oid"),
        ("pg_attribute", "attrelid"),
        ("pg_inherits", "inhparent"),
        ("pg_rewrite", "ev_class"),
        ("pg_policy", "polrelid"),
        ("pg_foreign_table", "ftrelid"),
    ];
    let rows = catalogs.map(|(catalog, column)| {
        format!(
            "SELECT {column}, xmax FROM pg_catalog.{catalog}, known WHERE {column} {EQ} ANY (ids)"
        )
    });
    // A partition that was made ahead of its time adds no row, and takes none from a whole scan.
    let is_harmless = match may_prune {
        true => "false".to_owned(),
        false => format!(
            "(pg_catalog.pg_relation_size(id) {EQ} 0 \
              AND (pg_catalog.pg_identify_object(1259, id, 0)).type {EQ} 'table')"
        ),
    };
    format!(
        "WITH RECURSIVE reached (id) AS ( \
           SELECT id FROM {given} \
           UNION SELECT relation FROM pg_catalog.pg_locks \
           WHERE pid {EQ} pg_catalog.pg_backend_pid() AND mode {EQ} 'AccessShareLock' AND relation {GT} 16383 \
           UNION SELECT pg_catalog.unnest(ARRAY( \
             SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent {EQ} id)) FROM reached), \
         known (ids) AS MATERIALIZED (SELECT ARRAY( \
           SELECT oid FROM pg_catalog.pg_class \
           WHERE oid {EQ} ANY (ARRAY(TABLE reached)) AND relkind {EQ} ANY ('{{r,p,v,m,f}}'))), \
         calls (any_function) AS MATERIALIZED (SELECT EXISTS ( \
           SELECT FROM known, pg_catalog.pg_depend used, pg_catalog.pg_depend called \
           WHERE used.refclassid {EQ} 1259 AND used.refobjid {EQ} ANY (ids) \
             AND NOT used.deptype {EQ} 'n' AND used.classid {EQ} ANY ('{{2618,3256}}') AND called.classid {EQ} used.classid \
             AND called.objid {EQ} used.objid AND called.refclassid {EQ} 1255)), \
         written (id, xmax) AS ({rows} \
           UNION ALL SELECT (TABLE reached LIMIT 1), xmax FROM pg_catalog.pg_proc, calls \
           WHERE oid {GT} 16383 AND (any_function OR pg_catalog.strpos({filter}, pg_catalog.lower(proname)) {GT} 0)) \
         SELECT name FROM {given} \
         WHERE (pg_catalog.to_regclass(name) {EQ} id) IS NOT TRUE \
         UNION ALL SELECT id::pg_catalog.regclass::pg_catalog.text FROM written, {OLDEST} WHERE {replaced} \
         UNION ALL SELECT id::pg_catalog.regclass::pg_catalog.text FROM pg_catalog.unnest(ARRAY(TABLE reached)) id \
         WHERE CASE WHEN pg_catalog.pg_table_is_visible(id) IS NOT NULL \
                     AND NOT EXISTS (SELECT FROM pg_catalog.pg_class WHERE oid {EQ} id) \
           THEN (pg_catalog.pg_identify_object(1259, id, 0)).type \
                  {EQ} ANY ('{{table,view,materialized view,foreign table}}') AND NOT {is_harmless} END",
        rows = rows.join(" UNION ALL "),
        replaced = is_replaced("written.xmax"),
    )
}

/// Sets `row_security` until the transaction ends, and gives no row.
pub fn row_security(value: &str) -> String {
    format!("SELECT true WHERE pg_catalog.set_config('row_security', '{value}', true) IS NULL")
}
