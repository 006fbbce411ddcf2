//! Finding the rows to update and delete, as they were when the tables were compared.

use super::stage::{Staged, found_rows, is_found, new_table, old_rows};
use super::{EQ, GT, comment, filtered, joined, list, raise_with, relation, value};
use crate::RowPlace;
use crate::catalog::ForeignKey;
use crate::error::Refusal;
use crate::table::{Column, Table};
use sketchdiff_compare::sql::{identifier, literal};

/// The columns that identify an old row: its digest, or else its table and its place there.
pub fn identity(table: &Table) -> &'static str {
    match table.is_by_place() {
        true => "sketchdiff_was_in pg_catalog.oid, sketchdiff_was pg_catalog.tid",
        false => "sketchdiff_was pg_catalog.uuid",
    }
}

/// The values of those for a row's place.
pub fn place(&[a, b, c, d, e, f, g, h, i, j]: &RowPlace) -> String {
    let [table, block] = [[a, b, c, d], [e, f, g, h]].map(u32::from_be_bytes);
    format!("'{table}', '({block},{})'", u16::from_be_bytes([i, j]))
}

/// What a found row adds to an old one.
const FOUND: &str =
    "o.*, t.tableoid AS sketchdiff_table, t.ctid AS sketchdiff_place, false AS sketchdiff_replaced";

fn by_place(table: &Table) -> String {
    format!(
        "SELECT {FOUND}\n  FROM {} o, {} t\n  \
         WHERE t.ctid {EQ} o.sketchdiff_was AND t.tableoid {EQ} o.sketchdiff_was_in",
        old_rows(table),
        relation(table)
    )
}

fn by_digest(table: &Table) -> String {
    let old = old_rows(table);
    let mut rows = filtered(table);
    let (staged, finders) = (Staged::of(table), table.columns.iter());
    let (finders, wanted): (Vec<_>, Vec<_>) = finders
        .filter(|column| column.finds_row)
        .map(|column| (&column.sql, staged.value("o", column)))
        .unzip();
    if !finders.is_empty() {
        let (finders, wanted) = (list(finders), list(wanted));
        rows += &format!(" AND ({finders}) {EQ} ANY (SELECT {wanted} FROM {old} o)");
    }
    // OFFSET keeps the digest from being taken of rows that the finders rule out.
    let candidates = format!(
        "SELECT tableoid, ctid, {}::pg_catalog.uuid AS digest\n    {rows} OFFSET 0",
        value::digest(&table.columns)
    );
    let select = |more: &str| {
        format!(
            "SELECT {FOUND}{more}\n  \
             FROM {old} o, ({candidates}) t\n  WHERE t.digest {EQ} o.sketchdiff_was"
        )
    };
    let copies = if table.has_copies {
        "sketchdiff_copies"
    } else {
        "1"
    };
    match table.is_unique() {
        true => select(""),
        false => format!(
            "SELECT * FROM ({}) numbered WHERE NOT sketchdiff_copy {GT} {copies}",
            select(
                ",\n    pg_catalog.row_number() OVER (PARTITION BY t.digest ORDER BY t.ctid DESC) AS sketchdiff_copy"
            )
        ),
    }
}

/// Fills the table of found rows, and fails if one is missing.
pub fn locate(table: &Table) -> String {
    let found = found_rows(table);
    let query = match table.is_by_place() {
        true => by_place(table),
        false => by_digest(table),
    };
    format!(
        "{}CREATE TEMP TABLE {found} ON COMMIT DROP AS\n  {query};\n\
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
    let staged = Staged::of(table);
    let values = list(naming().map(|column| staged.value("o", column)));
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
    let new = Staged::new_rows(table);
    let same = |column: &Column| {
        let [old, new] = [format!("t.{}", column.sql), new.value("n", column)]
            .map(|value| value::normal(&value, &column.shape));
        format!("ROW({old})::pg_catalog.text {EQ} ROW({new})::pg_catalog.text")
    };
    let referenced = key
        .parent_columns
        .iter()
        .zip(&key.operators)
        .map(|(name, equals)| {
            let own = identifier(name);
            let value = table.column(name).map(|column| new.value("n", column));
            format!("t.{own} {equals} {}", value.unwrap_or(format!("n.{own}")))
        });
    let identities = staged
        .columns()
        .filter(|column| column.attribute.always_identity);
    let taken_over = |column| format!("{} = {}", staged.target(column), new.value("p", column));
    format!(
        "{}WITH pair AS (\n  DELETE FROM {} n USING {found} w, {} t\n  \
         WHERE w.sketchdiff_changed IS NULL AND {} AND {}\n  \
         RETURNING n.*, w.ctid AS sketchdiff_place, ARRAY[{}] AS sketchdiff_changed)\n\
         UPDATE {found} w SET sketchdiff_changed = p.sketchdiff_changed, {}\n  \
         FROM pair p WHERE w.ctid {EQ} p.sketchdiff_place;\n",
        comment("A row that takes over a referenced value takes over the row that had it."),
        new_table(table),
        relation(table),
        is_found("t", "w"),
        joined(referenced.chain(identities.map(same)), " AND "),
        list(
            staged
                .columns()
                .map(|column| format!("NOT {}", same(column)))
        ),
        list(staged.columns().map(taken_over)),
    )
}
