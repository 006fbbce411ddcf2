//! The SQL text for shards. `sql/parts/45-shards.sql` declares the functions that it calls.

use super::{Filter, array, bytea, identifier, literal};
use crate::Volume;
use crate::catalog::Table;
use crate::scan::{Request, Spec};

/// The name by which a query for all shards reads each one's share of the table.
pub const ROWS: &str = "sketchdiff_rows";

/// The path under which `postgres_fdw` runs the conditions that it writes.
pub const SEARCH_PATH: &str = "SELECT pg_catalog.set_config('search_path', 'pg_catalog', true)";

/// The call locks all partitions, so a database with no foreign table is spared it, and gives no row.
pub fn describe(handle: i64, relation: u32) -> String {
    format!(
        "SELECT * FROM sketchdiff._shard_describe({handle}, '{relation}') \
         WHERE EXISTS (TABLE pg_catalog.pg_foreign_table)"
    )
}

/// Whether the server has [`restrictions`]' function, which 0.1.0 lacks.
pub fn has_restrictions() -> String {
    "SELECT pg_catalog.to_regproc('sketchdiff._shard_restrictions') IS NOT NULL".to_owned()
}

pub fn restrictions(handle: i64, relation: u32) -> String {
    format!("SELECT * FROM sketchdiff._shard_restrictions({handle}, '{relation}')")
}

pub fn open(handle: i64, relation: u32, columns: &[&str], filter: Option<&Filter>) -> String {
    format!(
        "SELECT * FROM sketchdiff._shard_open({handle}, '{relation}', {}, {})",
        array(columns, "text"),
        filter.map_or("NULL".to_owned(), |filter| literal(filter.as_str()))
    )
}

pub fn send(handle: i64, query: &str, volume: Volume) -> String {
    let large = volume == Volume::Large;
    format!(
        "SELECT sketchdiff._shard_send({handle}, {}, {large})",
        literal(query)
    )
}

pub fn sum(handle: i64, spec: &Spec, request: Option<&Request>) -> String {
    format!(
        "SELECT sketchdiff._shard_sum({handle}, {}, {})",
        bytea(&spec.to_bytes()),
        request.map_or("NULL".to_owned(), |request| bytea(&request.to_bytes()))
    )
}

pub fn page(handle: i64) -> String {
    format!("SELECT sketchdiff._shard_page({handle})")
}

pub fn leaves(relation: u32) -> String {
    format!("SELECT * FROM sketchdiff._shard_leaves('{relation}')")
}

pub fn may_read(relation: u32) -> String {
    format!("SELECT pg_catalog.has_any_column_privilege('{relation}'::pg_catalog.oid, 'SELECT')")
}

pub fn obstacle(relation: u32) -> String {
    format!("SELECT sketchdiff._shard_obstacle('{relation}')")
}

pub fn collations(relation: u32) -> String {
    format!("SELECT * FROM sketchdiff._shard_collations('{relation}')")
}

/// The steps of the plan by which the server itself would find the rows.
pub fn steps(table: &Table, filter: Option<&Filter>) -> String {
    let scan = select(&[], &table.sql_name(), filter);
    format!(
        "SELECT * FROM sketchdiff._shard_steps(sketchdiff._explain({}))",
        literal(&scan)
    )
}

/// Reads each column's first name as its second.
pub fn select(columns: &[(&str, &str)], from: &str, filter: Option<&Filter>) -> String {
    let list: Vec<String> = (columns.iter())
        .map(|(own, shown)| format!("{} AS {}", identifier(own), identifier(shown)))
        .collect();
    let condition = filter.map_or(String::new(), |filter| format!(" WHERE {filter}"));
    format!("SELECT {} FROM {from}{condition}", list.join(", "))
}

/// What goes before a query to make [`ROWS`] the rows of all `selects`.
pub fn with_rows(selects: &[String]) -> String {
    format!(
        "WITH {ROWS} AS NOT MATERIALIZED ({}) ",
        selects.join(" UNION ALL ")
    )
}

/// Gives no rows, and fails if [`ROWS`] may not be read.
pub fn trial() -> String {
    format!("SELECT true FROM {ROWS} LIMIT 0")
}

/// The same filter in a form that `postgres_fdw` does not send to a shard.
pub fn kept_local(filter: &Filter) -> String {
    format!("COALESCE({filter}, false)")
}
