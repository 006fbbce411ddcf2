//! The checks that a script makes in plain SQL, since it has no source to ask and may have no
//! extension. They rest on a sum of 64-bit hashes of rows.

use super::stage::{Staged, found_rows, is_found, new_rows};
use super::{EQ, MINUS, PLUS, TIMES, comment, filtered, relation, require, value};
use crate::error::Refusal;
use crate::table::{Column, Table};
use sketchdiff_compare::sql::literal;

pub const VARIABLES: &str = "  sums pg_catalog.numeric[];\n";

fn hash(table: &Table, value: impl Fn(&Column) -> String) -> String {
    let row = value::normal_row(&table.columns, value);
    format!("pg_catalog.hashtextextended({row} COLLATE pg_catalog.\"C\", 0)")
}

fn sum(each: &str, rows: &str) -> String {
    format!("(SELECT COALESCE(pg_catalog.sum({each}), 0)\n    {rows})")
}

fn checksum(table: &Table) -> String {
    sum(&hash(table, |column| column.sql.clone()), &filtered(table))
}

pub fn checksum_as_text(table: &Table) -> String {
    format!("SELECT {}::pg_catalog.text", checksum(table))
}

/// Fails unless the table is as it was when compared.
pub fn unchanged(table: &Table, was: &str) -> String {
    let condition = format!("{} {EQ} {}", checksum(table), literal(was));
    require(&condition, Refusal::Drifted(table.title()))
}

/// Works out the sum that the table should have after the changes.
pub fn predict(table: &Table) -> String {
    let mut total = checksum(table);
    if table.changes.inserted > 0 {
        let mut each = hash(table, |column| format!("n.{}", column.sql));
        if table.has_copies {
            each += &format!(" {TIMES} n.sketchdiff_copies::pg_catalog.numeric");
        }
        total += &format!(
            "\n  {PLUS} {}",
            sum(&each, &format!("FROM {} n", new_rows(table)))
        );
    }
    if table.old_rows() > 0 {
        let staged = Staged::of(table);
        let rows = format!(
            "FROM {} w, {} t WHERE {}",
            found_rows(table),
            relation(table),
            is_found("t", "w")
        );
        let old = sum(&hash(table, |column| format!("t.{}", column.sql)), &rows);
        let merged = hash(table, |column| format!("({})", staged.merged(column)));
        let new = sum(
            &merged,
            &format!("{rows} AND w.sketchdiff_changed IS NOT NULL"),
        );
        total += &format!("\n  {MINUS} {old}\n  {PLUS} {new}");
    }
    let purpose = comment(&format!(
        "What {} should add up to afterwards.",
        table.title()
    ));
    format!("{purpose}sums[{}] := {total};\n", table.number)
}

/// Fails unless the table has the predicted sum.
pub fn confirm(table: &Table, triggers: &[String]) -> String {
    let expected = format!("sums[{}]", table.number);
    let condition = format!("{expected} {EQ} {}", checksum(table));
    require(&condition, Refusal::Unequal { table, triggers })
}
