//! Guards for a target whose inheriting children the source does not have.

use super::stage::{found_rows, new_rows};
use super::{EQ, comment, raise_with, relation, value};
use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::sql::array;

/// Runs once the old rows are found, and before any is written.
pub fn guards(table: &Table) -> String {
    [spare_children(table), add_no_twin(table)]
        .into_iter()
        .flatten()
        .collect()
}

fn among(oids: &[u32]) -> String {
    format!(
        "{EQ} ANY ({})",
        array(oids.iter().map(u32::to_string), "oid")
    )
}

/// Fails with the name of the first child that a query gives.
fn refuse_if(purpose: &str, query: &str, refusal: Refusal) -> String {
    let named = |message| format!("pg_catalog.format({message}, culprit.child)");
    format!(
        "{}SELECT child::pg_catalog.regclass AS child INTO culprit FROM (\n  {query}) each (child) LIMIT 1;\n\
         IF FOUND THEN\n  {}\nEND IF;\n",
        comment(purpose),
        raise_with(refusal, named, |detail| detail)
    )
}

/// A child of which the source has no row at all is more likely an archive than drift.
fn spare_children(table: &Table) -> Option<String> {
    let folded = table.rows.extent().folded();
    if folded.is_empty() || table.changes.deleted == 0 {
        return None;
    }
    let count = "pg_catalog.count(*)";
    let query = format!(
        "SELECT child FROM (\n  SELECT sketchdiff_table, {count} FROM {} WHERE sketchdiff_changed IS NULL AND sketchdiff_table {among} GROUP BY 1\n  \
         INTERSECT SELECT tableoid, {count} FROM {} WHERE tableoid {among} GROUP BY 1) counts (child)",
        found_rows(table),
        relation(table),
        among = among(folded)
    );
    let purpose = "No child that the run did not name may lose all of its rows.";
    Some(refuse_if(purpose, &query, Refusal::EmptiedChild))
}

/// A row that seems to be missing may lie in a child that is left out on this side only.
fn add_no_twin(table: &Table) -> Option<String> {
    let apart = table.rows.extent().children_apart(table.source.extent());
    if apart.is_empty() || table.changes.inserted == 0 {
        return None;
    }
    let key = &table.rows.key;
    let identity = |row: &str| {
        let columns = table
            .columns
            .iter()
            .filter(|column| key.is_empty() || key.contains(&column.index));
        let each =
            columns.map(|column| value::normal(&format!("{row}.{}", column.sql), &column.shape));
        format!("ARRAY[{}]::pg_catalog.text[]", super::list(each))
    };
    let query = format!(
        "SELECT t.tableoid FROM {} t WHERE t.tableoid {}\n    AND {} {EQ} ANY (SELECT {} FROM {} n)",
        table.rows.table.sql_name(),
        among(&apart),
        identity("t"),
        identity("n"),
        new_rows(table)
    );
    let purpose = "No new row may be in a child that is left out.";
    Some(refuse_if(purpose, &query, Refusal::RowInChild))
}
