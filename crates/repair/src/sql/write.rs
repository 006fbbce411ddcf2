//! The statements that change the target.
//!
//! A group of tables is written by one statement. The server checks foreign keys and runs their
//! actions only at its end, when every row is as it should be, so cycles need no order. Unique
//! indexes are checked at once, so rows go before others change, and change before others come.

use super::stage::{Staged, found_rows, is_found, new_rows};
use super::{EQ, PLUS, joined, list, relation, require};
use crate::error::Refusal;
use crate::table::{Column, Table};
use sketchdiff_compare::sql::identifier;

/// A statement on one table.
struct Step {
    /// What the statement is called in the WITH list.
    name: String,
    text: String,
    returning: String,
    /// The number of the table whose old rows it accounts for.
    counts_for: Option<usize>,
}

fn step(verb: &str, table: &Table, text: String, counts: bool) -> Step {
    Step {
        name: format!("{verb}_{}", table.number),
        text,
        returning: "1".to_owned(),
        counts_for: counts.then_some(table.number),
    }
}

fn removal(table: &Table, condition: &str) -> String {
    format!(
        "DELETE FROM {} t USING {} w\n    WHERE {condition} AND {}",
        relation(table),
        found_rows(table),
        is_found("t", "w")
    )
}

fn addition(table: &Table, columns: &str, rows: &str) -> String {
    let named = if columns.is_empty() {
        String::new()
    } else {
        format!(" ({columns})")
    };
    format!(
        "INSERT INTO {}{named} OVERRIDING SYSTEM VALUE\n    SELECT {columns} FROM {rows}",
        table.rows.table.sql_name()
    )
}

fn delete(table: &Table) -> Option<Step> {
    (table.changes.deleted > 0).then(|| {
        step(
            "remove",
            table,
            removal(table, "w.sketchdiff_changed IS NULL"),
            true,
        )
    })
}

fn update(table: &Table) -> Option<Step> {
    let staged = Staged::of(table);
    let parked: Vec<_> = table.contested().flat_map(|index| &index.columns).collect();
    let is_set = |column: &&Column| {
        column.is_updatable()
            && (table.updates(column) > 0 || parked.contains(&&column.attribute.name))
    };
    let settings = staged
        .columns()
        .filter(is_set)
        .map(|column| format!("{} = {}", column.sql, staged.merged(column)));
    let settings = joined(settings, ",\n      ");
    let text = format!(
        "UPDATE {} t SET\n      {settings}\n    FROM {} w\n    \
         WHERE w.sketchdiff_changed IS NOT NULL AND NOT w.sketchdiff_replaced AND {}",
        relation(table),
        found_rows(table),
        is_found("t", "w")
    );
    (!settings.is_empty()).then(|| step("change", table, text, true))
}

fn insert(table: &Table) -> Option<Step> {
    let given = table
        .columns
        .iter()
        .filter(|column| !column.attribute.generated);
    let mut rows = format!("{} n", new_rows(table));
    if table.has_copies {
        rows += ", pg_catalog.generate_series(1, n.sketchdiff_copies) sketchdiff_copy";
    }
    let text = addition(table, &list(given.map(|column| &column.sql)), &rows);
    (table.changes.inserted > 0).then(|| step("add", table, text, false))
}

/// Deletes the rows that cannot be updated in place, and inserts them again with their new values
/// and the old ones of every column that is not compared.
fn replace(table: &Table) -> [Step; 2] {
    let staged = Staged::of(table);
    let stored = || {
        table
            .facts
            .attributes
            .iter()
            .filter(|attribute| !attribute.generated)
    };
    let values = stored().map(|attribute| {
        let name = identifier(&attribute.name);
        match table.column(&attribute.name) {
            Some(column) => format!("{} AS {name}", staged.merged(column)),
            None => format!("t.{name}"),
        }
    });
    let lift = Step {
        returning: list(values),
        ..step("lift", table, removal(table, "w.sketchdiff_replaced"), true)
    };
    let text = addition(
        table,
        &list(stored().map(|attribute| identifier(&attribute.name))),
        &lift.name,
    );
    [lift, step("put_back", table, text, false)]
}

/// Writes a group, whose parents come before their children. `replaces` says which tables may have
/// rows to replace.
pub fn write(group: &[&Table], replaces: impl Fn(&Table) -> bool) -> String {
    let tables = || group.iter().copied();
    let deletes = tables().rev().filter_map(delete);
    let (updates, inserts) = (tables().filter_map(update), tables().filter_map(insert));
    if tables().any(|table| table.is_stepwise) {
        // Rules cannot rewrite a statement in a WITH list. One by one, parents must come before
        // children refer to them, and go after.
        let steps: Vec<Step> = match group {
            [_] => deletes.chain(updates).chain(inserts).collect(),
            _ => inserts.chain(updates).chain(deletes).collect(),
        };
        return steps
            .iter()
            .map(|step| format!("{};\n", step.text))
            .collect();
    }
    let (lifts, put_backs): (Vec<_>, Vec<_>) = tables()
        .filter(|table| replaces(table))
        .map(|table| replace(table).into())
        .unzip();
    let steps: Vec<Step> = deletes
        .chain(lifts)
        .chain(updates)
        .chain(put_backs)
        .chain(inserts)
        .collect();
    let parts = steps.iter().map(|step| {
        format!(
            "  {} AS ({}\n    RETURNING {})",
            step.name, step.text, step.returning
        )
    });
    // Each step runs to its end when it is counted, which fixes their order.
    let counts = steps
        .iter()
        .map(|step| format!("(SELECT pg_catalog.count(*) FROM {})", step.name));
    let mut text = format!(
        "WITH\n{}\nSELECT ARRAY[{}] INTO written;\n",
        joined(parts, ",\n"),
        list(counts)
    );
    for table in tables().filter(|table| table.old_rows() > 0) {
        let own = (1..)
            .zip(&steps)
            .filter(|(_, step)| step.counts_for == Some(table.number));
        let sum = joined(
            own.map(|(place, _)| format!("written[{place}]")),
            &format!(" {PLUS} "),
        );
        text += &require(
            &format!("({sum}) {EQ} {}", table.old_rows()),
            Refusal::NotWritten(table.title()),
        );
    }
    text
}
