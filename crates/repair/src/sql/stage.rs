//! The temporary tables in which changes wait, and their loading.

use super::{EQ, comment, list};
use crate::spool::{Line, Replay, reserve};
use crate::table::{Column, Table};
use sketchdiff_compare::Result;

/// A statement ends at whichever of these it reaches first. Parsing takes memory by the cell.
const BATCH_BYTES: usize = 1 << 20;
const BATCH_CELLS: usize = 1 << 14;

/// The rows to insert.
pub fn new_rows(table: &Table) -> String {
    format!("pg_temp.sketchdiff_{}_new", table.number)
}

/// The rows to update or delete, each with `_was`, its digest. `_changed` says which columns an
/// update sets, and is NULL for a deletion.
pub fn old_rows(table: &Table) -> String {
    format!("pg_temp.sketchdiff_{}_old", table.number)
}

/// The same once they are found, with `_table` and `_place` for each copy.
pub fn found_rows(table: &Table) -> String {
    format!("pg_temp.sketchdiff_{}_found", table.number)
}

/// The condition that joins a row of the target to its found row.
pub fn is_found(target: &str, found: &str) -> String {
    format!(
        "{target}.ctid {EQ} {found}.sketchdiff_place AND {target}.tableoid {EQ} {found}.sketchdiff_table"
    )
}

/// The columns that the old rows are staged with.
pub struct Staged<'a>(Vec<&'a Column>);

impl<'a> Staged<'a> {
    pub fn of(table: &'a Table) -> Self {
        let contested: Vec<_> = table.contested().flat_map(|index| &index.columns).collect();
        let is_needed = |column: &&Column| {
            column.names_row
                || table.updates(column) > 0
                || contested.contains(&&column.attribute.name)
        };
        Self(table.columns.iter().filter(is_needed).collect())
    }

    pub fn columns(&self) -> impl Iterator<Item = &'a Column> {
        self.0.iter().copied()
    }

    /// The element of `_changed` that stands for a column.
    pub fn flag(&self, column: &Column) -> Option<String> {
        let place = self
            .0
            .iter()
            .position(|other| other.index == column.index)?;
        Some(format!("sketchdiff_changed[{}]", place + 1))
    }

    /// A column's value after the update.
    pub fn merged(&self, column: &Column) -> String {
        let name = &column.sql;
        match self.flag(column) {
            Some(flag) => format!("CASE WHEN w.{flag} THEN w.{name} ELSE t.{name} END"),
            None => format!("t.{name}"),
        }
    }
}

/// The statement that is being filled for one temporary table.
struct Batch {
    name: String,
    /// Whether each of the table's columns is staged here.
    wanted: Vec<bool>,
    has_copies: bool,
    text: String,
    cells: usize,
}

impl Batch {
    /// The batch, and the statement that creates its table.
    fn new(name: String, table: &Table, own: &[&str], columns: &[&Column]) -> (Self, String) {
        let copies = table
            .has_copies
            .then_some("sketchdiff_copies pg_catalog.int8");
        let own = copies.iter().chain(own).map(|&text| text.to_owned());
        let typed = columns
            .iter()
            .map(|column| format!("{} {}", column.sql, column.staged_type()));
        let create = format!(
            "CREATE TABLE {name} ({}) ON COMMIT DROP;\n",
            list(own.chain(typed))
        );
        let is_staged = |column: &Column| columns.iter().any(|other| other.index == column.index);
        let batch = Self {
            name,
            wanted: table.columns.iter().map(is_staged).collect(),
            has_copies: table.has_copies,
            text: String::new(),
            cells: 0,
        };
        (batch, create)
    }

    fn push(&mut self, line: &Line) -> Result<()> {
        let mut row: Vec<&str> = Vec::new();
        row.extend(self.has_copies.then_some(line.copies));
        let (was, changed) = (format!("'{}'", line.was), self.flags(line.changed));
        if !line.was.is_empty() {
            row.extend([&*was, &*changed]);
        }
        let cells = line
            .cells
            .split('\t')
            .zip(&self.wanted)
            .filter(|(_, wanted)| **wanted);
        row.extend(cells.map(|(cell, _)| if cell.is_empty() { "NULL" } else { cell }));
        reserve(
            &mut self.text,
            row.iter().map(|cell| cell.len() + 2).sum::<usize>() + 256,
        )?;
        match (self.text.is_empty(), row.is_empty()) {
            (true, false) => self.text.extend(["INSERT INTO ", &self.name, " VALUES\n("]),
            (false, false) => self.text.push_str(",\n("),
            // Without columns or copies, a table has one row to gain.
            (_, true) => self.text.extend(["INSERT INTO ", &self.name, " (SELECT"]),
        }
        for (place, cell) in row.iter().enumerate() {
            self.text.extend([if place > 0 { ", " } else { "" }, cell]);
        }
        self.text.push(')');
        self.cells += row.len();
        Ok(())
    }

    fn flags(&self, changed: &str) -> String {
        if changed.is_empty() {
            return "NULL".to_owned();
        }
        let flags = changed
            .chars()
            .zip(&self.wanted)
            .filter(|(_, wanted)| **wanted);
        let mut text: String = flags.flat_map(|(flag, _)| [',', flag]).collect();
        text.replace_range(..1, "'{");
        text + "}'"
    }

    fn flush(&mut self, execute: &mut impl FnMut(&str) -> Result<()>) -> Result<()> {
        if !self.text.is_empty() {
            self.text.push_str(";\n");
            execute(&self.text)?;
            self.text.clear();
            self.cells = 0;
        }
        Ok(())
    }
}

/// Creates a table's temporary tables, and fills them from the spool.
pub fn load(
    table: &Table,
    replay: &mut Replay,
    execute: &mut impl FnMut(&str) -> Result<()>,
) -> Result<()> {
    let all: Vec<&Column> = table.columns.iter().collect();
    let (new, create_new) = Batch::new(new_rows(table), table, &[], &all);
    let own = [
        "sketchdiff_was pg_catalog.uuid",
        "sketchdiff_changed pg_catalog.bool[]",
    ];
    let (old, create_old) = Batch::new(old_rows(table), table, &own, &Staged::of(table).0);
    let changes = table.changes;
    let mut opening = "\n".to_owned()
        + &comment(&format!(
            "{}: {} to add, {} to change, {} to remove",
            table.title(),
            changes.inserted,
            changes.updated,
            changes.deleted
        ));
    let mut analyze = String::new();
    if changes.inserted > 0 {
        opening += &create_new;
    }
    if table.old_rows() > 0 {
        opening += &comment(
            "Each old row has its digest, then the columns that change, or NULL if it goes.",
        );
        opening += &create_old;
        let finders = all
            .iter()
            .filter(|column| column.finds_row)
            .map(|column| &*column.sql);
        analyze = format!(
            "ANALYZE {} ({});\n",
            old.name,
            list(["sketchdiff_was"].into_iter().chain(finders))
        );
    }
    execute(&opening)?;
    let mut batches = [new, old];
    for _ in 0..table.lines {
        let line = replay.line()?;
        let batch = &mut batches[usize::from(!line.was.is_empty())];
        batch.push(&line)?;
        if batch.text.len() >= BATCH_BYTES || batch.cells >= BATCH_CELLS {
            batch.flush(execute)?;
        }
    }
    batches
        .iter_mut()
        .try_for_each(|batch| batch.flush(execute))?;
    execute(&analyze)
}

/// For a transaction that goes on, and may repair again.
pub fn drop_all(tables: &[Table]) -> String {
    let names = tables.iter().flat_map(|table| {
        let new = (table.changes.inserted > 0).then(|| new_rows(table));
        let old = (table.old_rows() > 0).then(|| [old_rows(table), found_rows(table)]);
        new.into_iter().chain(old.into_iter().flatten())
    });
    format!("DROP TABLE {};\n", list(names))
}
