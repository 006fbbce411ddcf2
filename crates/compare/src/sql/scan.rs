//! Queries that scan a table.

use super::{bytea, identifier, transport};
use crate::Source;
use crate::scan::{Goal, Spec};

/// A call that does nothing but need the extension's library.
pub const LOAD: &str = "SELECT sketchdiff._among(0, '')";

/// `FROM … WHERE …`, with the source's filter and `condition`.
pub(super) fn from_where(source: &Source, condition: Option<String>) -> String {
    let mut text = format!("FROM {}", source.table.as_scanned());
    let filter = source.filter.as_ref().map(ToString::to_string);
    for (word, clause) in ["WHERE", "AND"]
        .into_iter()
        .zip(filter.into_iter().chain(condition))
    {
        text.extend([" ", word, " ", &clause]);
    }
    text
}

/// The arguments by which the extension's row functions take a spec and the columns.
pub(super) fn row_arguments<'a>(spec: &Spec, columns: impl Iterator<Item = &'a str>) -> String {
    let list = columns.map(identifier).collect::<Vec<_>>().join(", ");
    let mut constant = bytea(&spec.to_bytes());
    if matches!(spec.goal, Goal::Invited(_)) {
        // A subquery runs once, in the leader, so all workers get one secret.
        constant = format!("(SELECT sketchdiff._accept({constant}))");
    }
    match spec.packs_columns() {
        true => format!("{constant}, ROW({list})"),
        false => format!("{constant}, {list}"),
    }
}

/// The columns as binary COPY can send them.
pub(super) fn wire_columns(source: &Source) -> Vec<String> {
    let each = source.columns.iter();
    each.map(|column| transport::expression(&identifier(&column.name), &column.shape))
        .collect()
}

/// Has the extension scan the table and hold the result under `handle`. It gives the totals.
pub fn in_extension(source: &Source, spec: &Spec, handle: i64) -> String {
    format!(
        "SELECT sketchdiff._hold({handle}, {}, sketchdiff._scan_agg({})) {}",
        bytea(&spec.to_bytes()),
        row_arguments(spec, source.names()),
        from_where(source, None)
    )
}

/// The arguments by which the extension's tracking functions take a table.
fn tracked_table(source: &Source) -> String {
    format!(
        "'{}'::pg_catalog.oid, {}",
        source.table.oid, source.table.only
    )
}

/// The header of a table's tracked sketch, or else NULL, the reason and a hint.
pub fn tracking(source: &Source) -> String {
    let table = tracked_table(source);
    format!("SELECT header, detail, hint FROM sketchdiff._tracked_status({table})")
}

/// The same as [`in_extension`], from the tracked sketch.
pub fn tracked(source: &Source, spec: &Spec, handle: i64) -> String {
    let (table, spec) = (tracked_table(source), bytea(&spec.to_bytes()));
    format!("SELECT sketchdiff._hold({handle}, {spec}, sketchdiff._tracked_scan({table}, {spec}))")
}

/// Puts a request to what the extension holds.
pub fn ask(handle: i64, request: &[u8]) -> String {
    format!("SELECT sketchdiff._ask({handle}, {})", bytea(request))
}

/// Reads every row, for a scan outside the server.
pub fn outside(source: &Source) -> String {
    format!(
        "SELECT {} {}",
        wire_columns(source).join(", "),
        from_where(source, None)
    )
}
