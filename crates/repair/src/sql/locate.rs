//! Finding the rows to update and delete, as they were when the tables were compared.

use super::stage::{Staged, found_rows, is_found, new_rows, old_rows};
use super::{EQ, GT, comment, filtered, joined, list, raise_with, relation, value};
use crate::catalog::ForeignKey;
use crate::error::Refusal;
use crate::table::{Column, Table};
use sketchdiff_compare::sql::{identifier, literal};

/// Fills the table of found rows, and fails if one is missing.
pub fn locate(table: &Table) -> String {
    let (old, found) = (old_rows(table), found_rows(table));
    let mut rows = filtered(table);
    let finders = table.columns.iter().filter(|column| column.finds_row);
    let finders = list(finders.map(|column| &column.sql));
    if !finders.is_empty() {
        rows += &format!(" AND ({finders}) {EQ} ANY (SELECT {finders} FROM {old})");
    }
    // OFFSET keeps the digest from being taken of rows that the finders rule out.
    let candidates = format!(
        "SELECT tableoid, ctid, {}::pg_catalog.uuid AS digest\n    {rows} OFFSET 0",
        value::digest(&table.columns)
    );
    let select = |more: &str| {
        format!(
            "SELECT o.*, t.tableoid AS sketchdiff_table, t.ctid AS sketchdiff_place, false AS sketchdiff_replaced{more}\n  \
             FROM {old} o, ({candidates}) t\n  WHERE t.digest {EQ} o.sketchdiff_was"
        )
    };
    let copies = if table.has_copies {
        "sketchdiff_copies"
    } else {
        "1"
    };
    let query = match table.is_unique() {
        true => select(""),
        false => format!(
            "SELECT * FROM ({}) numbered WHERE NOT sketchdiff_copy {GT} {copies}",
            select(
                ",\n    pg_catalog.row_number() OVER (PARTITION BY t.digest ORDER BY t.ctid DESC) AS sketchdiff_copy"
            )
        ),
    };
    format!(
        "{}CREATE TABLE {found} ON COMMIT DROP AS\n  {query};\n\
         IF NOT (SELECT pg_catalog.count(*) FROM {found}) {EQ} {} THEN\n  {}\nEND IF;\n\
         ANALYZE {found} (sketchdiff_table, sketchdiff_replaced);\n",
        comment(&format!(
            "Find the old rows of {}, unchanged.",
            table.title()
        )),
        table.old_rows(),
        raise_with(
            Refusal::RowChanged(table.title()),
            |message| message,
            |_| Some(first_missing(table))
        )
    )
}

fn first_missing(table: &Table) -> String {
    let naming = || table.columns.iter().filter(|column| column.names_row);
    let names = literal(&list(naming().map(|column| &column.attribute.name)));
    let values = list(naming().map(|column| format!("o.{}", column.sql)));
    format!(
        "COALESCE((SELECT pg_catalog.format('The row with (%s)=%s is gone, or has other values.', {names}, ROW({values}))\n      \
         FROM {} o WHERE NOT EXISTS (SELECT FROM {} w WHERE w.sketchdiff_was {EQ} o.sketchdiff_was) LIMIT 1),\n      \
         'A row has fewer copies than it had.')",
        old_rows(table),
        found_rows(table)
    )
}

/// Turns a deletion and an insertion that agree in what `key` refers to into one update.
pub fn hand_over(table: &Table, key: &ForeignKey) -> String {
    let (staged, found) = (Staged::of(table), found_rows(table));
    let same = |column: &Column| {
        let [old, new] =
            ["t", "n"].map(|row| value::normal(&format!("{row}.{}", column.sql), &column.shape));
        format!("ROW({old})::pg_catalog.text {EQ} ROW({new})::pg_catalog.text")
    };
    let referenced = key
        .parent_columns
        .iter()
        .zip(&key.operators)
        .map(|(name, equals)| {
            let name = identifier(name);
            format!("t.{name} {equals} n.{name}")
        });
    let identities = staged
        .columns()
        .filter(|column| column.attribute.always_identity);
    format!(
        "{}WITH pair AS (\n  DELETE FROM {} n USING {found} w, {} t\n  \
         WHERE w.sketchdiff_changed IS NULL AND {} AND {}\n  \
         RETURNING n.*, w.ctid AS sketchdiff_place, ARRAY[{}] AS sketchdiff_changed)\n\
         UPDATE {found} w SET sketchdiff_changed = p.sketchdiff_changed, {}\n  \
         FROM pair p WHERE w.ctid {EQ} p.sketchdiff_place;\n",
        comment("A row that takes over a referenced value takes over the row that had it."),
        new_rows(table),
        relation(table),
        is_found("t", "w"),
        joined(referenced.chain(identities.map(same)), " AND "),
        list(
            staged
                .columns()
                .map(|column| format!("NOT {}", same(column)))
        ),
        list(
            staged
                .columns()
                .map(|column| format!("{0} = p.{0}", column.sql))
        ),
    )
}
