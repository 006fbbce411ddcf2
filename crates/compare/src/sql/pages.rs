//! The queries of a scan in which the extension reads a table's pages itself.

use super::scan::row_arguments;
use super::{array, bytea, identifier, literal, rows};
use crate::Source;
use crate::scan::Spec;
use sketchdiff_sketches::bytes::put_words;

/// The rows of one query wait in the server's memory, and each may be as large as a page.
pub const HASHES_A_QUERY: usize = 1 << 13;

/// Has the extension scan a whole table, and hold the result under `handle`.
pub(crate) fn hold(source: &Source, spec: &Spec, handle: i64) -> String {
    format!(
        "SELECT sketchdiff._hold_pages({handle}, {}, {}, {}, {}, {})",
        bytea(&spec.to_bytes()),
        literal(&source.table.schema),
        literal(&source.table.name),
        source.table.is_scanned_alone(),
        array(source.names(), "text")
    )
}

/// The queries for one row with each of these hashes, from the places that the scan has listed.
pub(crate) fn fetch(source: &Source, hashes: &[u64], handle: i64) -> Vec<String> {
    let (list, table) = (rows::select_list(source), source.table.sql_name());
    let each = hashes.chunks(HASHES_A_QUERY).map(|hashes| {
        let mut set = Vec::new();
        put_words(&mut set, hashes);
        format!(
            "SELECT {list} FROM sketchdiff._listed_rows(NULL::{table}, {handle}, {})",
            bytea(&set)
        )
    });
    each.collect()
}

/// The query whose rows the scan is to read.
pub fn select(table: &str, columns: &[String]) -> String {
    let list = Vec::from_iter(columns.iter().map(|name| identifier(name)));
    format!("SELECT {} FROM {table}", list.join(", "))
}

/// The same scan by the executor, for a table whose pages do not tell all.
pub fn aggregate(table: &str, columns: &[String], spec: &Spec) -> String {
    let arguments = row_arguments(spec, columns.iter().map(String::as_str));
    format!("SELECT sketchdiff._scan_agg({arguments}) FROM {table}")
}
