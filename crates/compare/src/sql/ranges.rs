//! Queries that cut a table into ranges of one column.

use super::scan::from_where;
use super::{EQ, GT, identifier, literal, one_line};
use crate::Source;
use crate::catalog::{Column, Table};

const PAGE_BYTES: u64 = 8192;
/// The pages that a sample takes for each range, and at least.
const PAGES_A_RANGE: usize = 8;
const LEAST_PAGES: usize = 200;
/// A table counts as ordered if a walk along its key comes to each page at most so often.
const MAX_VISITS: u32 = 3;

fn cast(value: &str, column: &Column) -> String {
    format!(
        "{value}::pg_catalog.{}",
        column.lookup_type().unwrap_or("text")
    )
}

/// The condition that `value` is from one bound on and before another. One of them must be given.
fn within(value: &str, bounds: [Option<String>; 2]) -> String {
    let each = (bounds.into_iter().zip([">=", "<"])).filter_map(|(bound, operator)| {
        Some(format!(
            "{value} OPERATOR(pg_catalog.{operator}) {}",
            bound?
        ))
    });
    Vec::from_iter(each).join(" AND ")
}

/// The same for a column, and bounds that are its values as text.
pub fn between(column: &Column, bounds: [Option<&str>; 2]) -> String {
    let bounds = bounds.map(|bound| Some(cast(&literal(bound?), column)));
    within(&identifier(&column.name), bounds)
}

pub fn is_null(column: &Column) -> String {
    format!("{} IS NULL", identifier(&column.name))
}

/// The name of each column that leads a B-tree index or the key of range partitions, and whether it is
/// the former.
pub fn leading_columns(relation: u32) -> String {
    one_line(&format!(
        "SELECT attname, is_indexed FROM pg_catalog.pg_attribute, LATERAL (SELECT EXISTS (
           SELECT FROM pg_catalog.pg_index, pg_catalog.pg_class c
           WHERE indrelid {EQ} attrelid AND indkey[0] {EQ} attnum AND indisvalid AND indpred IS NULL
             AND c.oid {EQ} indexrelid AND c.relam {EQ} 403) AS is_indexed) i
         WHERE attrelid {EQ} '{relation}' AND attnum {GT} 0 AND (is_indexed OR EXISTS (
           SELECT FROM pg_catalog.pg_partitioned_table
           WHERE partrelid {EQ} attrelid AND partstrat {EQ} 'r' AND partattrs[0] {EQ} attnum))"
    ))
}

/// The bounds that cut a sample of a table's pages into so many even ranges, and whether its rows lie
/// in about the order of the column. The table is taken to have so many `bytes`.
pub fn sample(table: &Table, bytes: u64, column: &Column, count: usize) -> String {
    let pages = (bytes / PAGE_BYTES).max(1) as f64;
    let percent = (100.0 * LEAST_PAGES.max(PAGES_A_RANGE * count) as f64 / pages).min(100.0);
    let value = cast(&identifier(&column.name), column);
    let rows = format!(
        "SELECT {value} AS value, \
           pg_catalog.concat(tableoid, pg_catalog.split_part(ctid::pg_catalog.text, ',', 1)) AS page \
         FROM {} TABLESAMPLE pg_catalog.system ({percent})",
        table.as_scanned()
    );
    format!(
        "WITH sample AS MATERIALIZED ( \
           SELECT value, page, pg_catalog.ntile({count}) OVER along AS part, pg_catalog.lag(page) OVER along AS before \
           FROM ({rows}) r WHERE value IS NOT NULL WINDOW along AS (ORDER BY value)) \
         SELECT ARRAY(SELECT DISTINCT ON (part) value::pg_catalog.text AS bound FROM sample \
                      WHERE part {GT} 1 ORDER BY part, value), \
           NOT pg_catalog.count(*) FILTER (WHERE NOT page {EQ} before) \
             {GT} pg_catalog.int8mul({MAX_VISITS}, pg_catalog.count(DISTINCT page)) \
         FROM sample"
    )
}

/// The pages of a table or of its largest partition. It gives no row if the role may not say which pages
/// to read, or if the server would read all to count some, as before PostgreSQL 14.
pub fn most_pages(relation: u32) -> String {
    one_line(&format!("SELECT (SELECT pg_catalog.int8div(pg_catalog.max(pg_catalog.pg_relation_size(id)), {PAGE_BYTES})
           FROM (SELECT '{relation}'::pg_catalog.oid::pg_catalog.regclass
                 UNION SELECT relid FROM pg_catalog.pg_partition_tree('{relation}'::pg_catalog.oid::pg_catalog.regclass)) tree (id))
         WHERE pg_catalog.current_setting('server_version_num')::pg_catalog.int4 {GT} 139999
           AND pg_catalog.has_table_privilege('{relation}'::pg_catalog.oid, 'SELECT')"))
}

/// The number of a source's rows from one page on, and before another if that is given. Then a
/// number for the snapshot, which stays the same until a transaction that has written ends.
pub fn count_pages(source: &Source, edges: [Option<u64>; 2]) -> String {
    let condition = within("ctid", edges.map(|page| Some(format!("'({},0)'", page?))));
    format!(
        "SELECT pg_catalog.count(*), pg_catalog.hashtext(pg_catalog.txid_current_snapshot()::pg_catalog.text) {}",
        from_where(source, Some(condition))
    )
}

/// The lower bound of each of a table's range partitions in their first column, in ascending order.
pub fn partition_bounds(relation: u32, column: &Column) -> String {
    let value = cast("written", column);
    one_line(&format!(
        r"SELECT value::pg_catalog.text AS bound FROM (
           SELECT DISTINCT {value} AS value FROM pg_catalog.pg_inherits, pg_catalog.pg_class c,
             pg_catalog.substring(pg_catalog.pg_get_expr(relpartbound, 0), '^FOR VALUES FROM \(''?([^'',)]+)') written
           WHERE inhparent {EQ} '{relation}' AND c.oid {EQ} inhrelid AND NOT written {EQ} ANY ('{{MINVALUE,MAXVALUE}}')) b
         ORDER BY value"
    ))
}
