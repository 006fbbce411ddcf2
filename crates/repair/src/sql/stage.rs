//! The temporary tables in which changes wait, and their loading.

use super::{EQ, comment, list, locate, reserve};
use crate::line::Line;
use crate::table::{Column, Table};
use sketchdiff_compare::spool::Replay;
use sketchdiff_compare::{Error, Result};

/// A statement ends at whichever of these it reaches first. Parsing takes memory by the cell.
const BATCH_BYTES: usize = 1 << 20;
const BATCH_CELLS: usize = 1 << 14;
/// A table has at most 1,600 columns, and its rows must fit a page. Past this many, a table's values
/// are staged in bundles: composites, which count as one column each and can be stored out of line.
const MAX_LOOSE_COLUMNS: usize = 200;
/// Reading one field of a bundle fetches all of it.
const BUNDLE_COLUMNS: usize = 40;

/// The rows to insert, as [`Staged::new_rows`] lays them out.
pub fn new_table(table: &Table) -> String {
    format!("pg_temp.sketchdiff_{}_new", table.number)
}

/// The same with each column under its own name, for a `FROM` that gives it an alias.
pub fn new_rows(table: &Table) -> String {
    let staged = Staged::new_rows(table);
    if !staged.is_bundled() {
        return new_table(table);
    }
    let copies = table.has_copies.then(|| "sketchdiff_copies".to_owned());
    let fields = (0..staged.bundles().count()).map(|number| format!("({}).*", bundle(number)));
    format!(
        "(SELECT {} FROM {})",
        list(copies.into_iter().chain(fields)),
        new_table(table)
    )
}

fn bundle(number: usize) -> String {
    format!("sketchdiff_bundle_{number}")
}

/// The empty table that gives a bundle of `holder` its type.
fn bundle_type(holder: &str, number: usize) -> String {
    format!("{holder}_{number}")
}

/// The rows to update or delete, each with its [`locate::identity`]. `_changed` says which columns an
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

/// The columns that rows are staged with.
pub struct Staged<'a>(Vec<&'a Column>);

impl<'a> Staged<'a> {
    pub fn new_rows(table: &'a Table) -> Self {
        Self(table.columns.iter().collect())
    }

    /// Those of the old rows, and so of the found ones.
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

    fn is_bundled(&self) -> bool {
        self.0.len() > MAX_LOOSE_COLUMNS
    }

    fn bundles(&self) -> impl Iterator<Item = &[&'a Column]> {
        (self.0.chunks(BUNDLE_COLUMNS)).filter(|_| self.is_bundled())
    }

    fn place(&self, column: &Column) -> Option<usize> {
        self.columns().position(|other| other.index == column.index)
    }

    fn bundle_of(&self, column: &Column) -> Option<String> {
        let place = self.place(column).filter(|_| self.is_bundled())?;
        Some(bundle(place / BUNDLE_COLUMNS))
    }

    /// A column's value in the staged row with the alias `row`.
    pub fn value(&self, row: &str, column: &Column) -> String {
        match self.bundle_of(column) {
            Some(bundle) => format!("({row}.{bundle}).{}", column.sql),
            None => format!("{row}.{}", column.sql),
        }
    }

    /// What an `UPDATE` sets to change that value.
    pub fn target(&self, column: &Column) -> String {
        match self.bundle_of(column) {
            Some(bundle) => format!("{bundle}.{}", column.sql),
            None => column.sql.clone(),
        }
    }

    /// The element of `_changed` that stands for a column.
    pub fn flag(&self, column: &Column) -> Option<String> {
        Some(format!("sketchdiff_changed[{}]", self.place(column)? + 1))
    }

    /// A column's value after the update.
    pub fn merged(&self, column: &Column) -> String {
        let name = &column.sql;
        match self.flag(column) {
            Some(flag) => format!(
                "CASE WHEN w.{flag} THEN {} ELSE t.{name} END",
                self.value("w", column)
            ),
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
    is_bundled: bool,
    text: String,
    cells: usize,
}

impl Batch {
    /// The batch, and the statements that create its table.
    fn new(name: String, table: &Table, own: &[&str], staged: &Staged) -> (Self, String) {
        let copies = table
            .has_copies
            .then_some("sketchdiff_copies pg_catalog.int8");
        let own = copies.iter().chain(own).map(|&text| text.to_owned());
        let typed = |column: &&Column| format!("{} {}", column.sql, column.staged_type());
        let creation = |name: &str, columns: String| {
            format!("CREATE TEMP TABLE {name} ({columns}) ON COMMIT DROP;\n")
        };
        let (mut create, mut columns) = (String::new(), Vec::from_iter(own));
        for (number, fields) in staged.bundles().enumerate() {
            let type_name = bundle_type(&name, number);
            create += &creation(&type_name, list(fields.iter().map(typed)));
            columns.push(format!("{} {type_name}", bundle(number)));
        }
        if !staged.is_bundled() {
            columns.extend(staged.0.iter().map(typed));
        }
        create += &creation(&name, list(columns));
        let is_staged = |column: &Column| staged.place(column).is_some();
        let batch = Self {
            name,
            wanted: table.columns.iter().map(is_staged).collect(),
            has_copies: table.has_copies,
            is_bundled: staged.is_bundled(),
            text: String::new(),
            cells: 0,
        };
        (batch, create)
    }

    fn push(&mut self, line: &Line) -> Result<()> {
        let mut row: Vec<&str> = Vec::new();
        let (copies, changed) = (line.copies.to_string(), self.flags(&line.changed));
        row.extend(self.has_copies.then_some(&*copies));
        if let Some(was) = line.was {
            row.extend([was, &*changed]);
        }
        let own = row.len();
        let cells = line
            .cells
            .iter()
            .copied()
            .zip(&self.wanted)
            .filter(|(_, wanted)| **wanted);
        row.extend(cells.map(|(cell, _)| if cell.is_empty() { "NULL" } else { cell }));
        reserve(
            &mut self.text,
            row.iter().map(|cell| cell.len() + 3).sum::<usize>() + 256,
        )?;
        match (self.text.is_empty(), row.is_empty()) {
            (true, false) => self.text.extend(["INSERT INTO ", &self.name, " VALUES\n("]),
            (false, false) => self.text.push_str(",\n("),
            // Without columns or copies, a table has one row to gain.
            (_, true) => self.text.extend(["INSERT INTO ", &self.name, " (SELECT"]),
        }
        for (place, cell) in row.iter().enumerate() {
            let field = place.checked_sub(own).filter(|_| self.is_bundled);
            let opens = field.is_some_and(|field| field % BUNDLE_COLUMNS == 0);
            self.text.extend([
                if opens && place > own { ")" } else { "" },
                if place > 0 { ", " } else { "" },
                if opens { "ROW(" } else { "" },
                cell,
            ]);
        }
        self.text.push_str(if self.is_bundled { "))" } else { ")" });
        self.cells += row.len();
        Ok(())
    }

    fn flags(&self, changed: &[bool]) -> String {
        if changed.is_empty() {
            return "NULL".to_owned();
        }
        let flags = changed
            .iter()
            .map(|&changes| if changes { 't' } else { 'f' })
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
    let (new, create_new) = Batch::new(new_table(table), table, &[], &Staged::new_rows(table));
    let own = [
        locate::identity(table),
        "sketchdiff_changed pg_catalog.bool[]",
    ];
    let (old, create_old) = Batch::new(old_rows(table), table, &own, &Staged::of(table));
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
        let finders = (table.columns.iter())
            .filter(|column| column.finds_row && !old.is_bundled)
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
        let ended = || Error::Spill(std::io::ErrorKind::UnexpectedEof.into());
        let line: Line = replay.read()?.ok_or_else(ended)?;
        let batch = &mut batches[usize::from(line.was.is_some())];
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
    let with_types = |name: String, staged: Staged| {
        let types = (0..staged.bundles().count()).map(|number| bundle_type(&name, number));
        Vec::from_iter([name.clone()].into_iter().chain(types))
    };
    let mut names = Vec::new();
    for table in tables {
        if table.changes.inserted > 0 {
            names.extend(with_types(new_table(table), Staged::new_rows(table)));
        }
        if table.old_rows() > 0 {
            names.extend(with_types(old_rows(table), Staged::of(table)));
            names.push(found_rows(table));
        }
    }
    format!("DROP TABLE {};\n", list(names))
}
