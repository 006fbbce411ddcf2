//! A referenced value that an updated row gives up, and that another row takes.
//!
//! The rows that refer to it must stay as they are, but a foreign key's `ON UPDATE` action would have
//! them follow the row that had it. So that row is deleted and inserted again, in the statement that
//! writes the other.

use super::stage::{Staged, found_rows, is_found, new_rows};
use super::{joined, list, relation};
use crate::catalog::ForeignKey;
use crate::table::{Column, Table};

/// For each foreign key under which that may happen, the condition on a found row `w` that it does.
pub fn conditions(table: &Table) -> Vec<String> {
    // An action on deletion would reach the referring rows just the same.
    if !table.can_replace() || table.facts.incoming().any(|key| key.minds_deletion) {
        return Vec::new();
    }
    let keys = table.facts.incoming().filter(|key| key.minds_update);
    keys.filter_map(|key| condition(table, key)).collect()
}

fn condition(table: &Table, key: &ForeignKey) -> Option<String> {
    let names = key.parent_columns.iter();
    let columns: Vec<&Column> = names
        .map(|name| table.column(name))
        .collect::<Option<_>>()?;
    let staged = Staged::of(table);
    let changed = columns.iter().filter(|column| column.updates > 0);
    let flags: Vec<String> = changed.filter_map(|column| staged.flag(column)).collect();
    if flags.is_empty() {
        return None;
    }
    let changes = joined(flags.iter().map(|flag| format!("w.{flag}")), " OR ");
    let merged =
        (columns.iter()).map(|column| format!("{} AS {}", staged.merged(column), column.sql));
    let mut taken = format!(
        "SELECT {} FROM {} w, {} t WHERE ({changes}) AND {}",
        list(merged),
        found_rows(table),
        relation(table),
        is_found("t", "w")
    );
    if table.changes.inserted > 0 {
        let names = list(columns.iter().map(|column| &column.sql));
        taken += &format!("\n    UNION ALL SELECT {names} FROM {} n", new_rows(table));
    }
    let same = (columns.iter().zip(&key.operators))
        .map(|(column, equals)| format!("t.{0} {equals} n.{0}", column.sql));
    Some(format!(
        "({changes}) AND EXISTS (SELECT FROM {} t, (\n    {taken}) n\n  WHERE {} AND {})",
        relation(table),
        is_found("t", "w"),
        joined(same, " AND ")
    ))
}
