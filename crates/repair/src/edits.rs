//! Changes that something other than a diff has found, such as a comparison of sets.

use crate::gather::read_facts;
use crate::line::Line;
use crate::repair::Replication;
use crate::sql::{literal, locate, replica};
use crate::table::{Column, Expected, Table};
use crate::{Changes, Repair};
use sketchdiff_compare::replication::Links;
use sketchdiff_compare::sql::target::is_subscribed;
use sketchdiff_compare::{Connection, Result, Source, Which, catalog};

/// A row's table, block and offset, each big-endian.
pub type RowPlace = [u8; 10];

/// Says whether a side's table, read through this connection, holds what it should: the target as
/// it is to be committed, and the source as it was compared.
pub type Test = Box<dyn Fn(Which, &mut dyn Connection) -> Result<bool>>;

/// The statement that keeps other writers out of a table that is yet to be read, but not readers.
/// [`Edits`] name rows by their places, which hold only under this lock.
pub fn lock_ahead(target: &mut dyn Connection, table: &catalog::Table) -> Result<String> {
    crate::gather::check_is_table(table)?;
    let query = format!("SELECT {}", is_subscribed(table));
    let is_subscribed = target.query_one(query, |row| row.boolean())?;
    Ok(replica::lock_one(table, is_subscribed))
}

/// The changes to one table, whose side is the left. Values are given as their text.
///
/// They are made as three plain statements: the deletes, then the updates, then the inserts.
pub struct Edits<'a> {
    repair: &'a mut Repair,
    table: Table,
    cells: Vec<String>,
}

impl Repair {
    /// Starts on the changes to some `columns` of `target`. Each is named with the source's column
    /// from which it gets its values, if there is one.
    #[doc(hidden)]
    pub fn edit(
        &mut self,
        links: &mut dyn Links,
        [target, source]: [Source; 2],
        columns: &[(&str, Option<&catalog::Column>)],
    ) -> Result<Edits<'_>> {
        let facts = read_facts(links, &target.table, Which::Left)?;
        let each = columns.iter().filter_map(|&(name, theirs)| {
            let index = target.names().position(|own| own == name)?;
            let own = &target.columns[index];
            Some(Column::new(index, own, theirs.unwrap_or(own)))
        });
        let (columns, unknown) = (each.collect(), Expected::Test(Box::new(|_, _| Ok(false))));
        let table = Table::new([target, source], columns, facts, &self.options, unknown)?;
        Ok(Edits {
            cells: vec![String::new(); table.columns.len()],
            repair: self,
            table,
        })
    }
}

impl Edits<'_> {
    /// Adds a row, with a value for each column.
    pub fn insert(&mut self, values: &[Option<&[u8]>]) -> Result<()> {
        self.table.changes.inserted += 1;
        self.push(None, values)
    }

    /// Gives a row a new value in each column.
    pub fn update(&mut self, row: &RowPlace, values: &[Option<&[u8]>]) -> Result<()> {
        self.push(Some(row), values)
    }

    /// Deletes a row, or counts it as kept if the repair may not.
    pub fn delete(&mut self, row: &RowPlace) -> Result<()> {
        if !self.may_delete() {
            self.table.changes.kept += 1;
            return Ok(());
        }
        self.table.changes.deleted += 1;
        self.push(Some(row), &[])
    }

    /// Whether [`Self::delete`] does.
    pub fn may_delete(&self) -> bool {
        self.table.may_delete
    }

    fn push(&mut self, row: Option<&RowPlace>, values: &[Option<&[u8]>]) -> Result<()> {
        self.cells.iter_mut().for_each(String::clear);
        for (cell, value) in self.cells.iter_mut().zip(values) {
            literal::push(*value, self.table.facts.raw_bytes, cell)?;
        }
        let changed = match (row, values) {
            (None, _) | (_, []) => Vec::new(),
            _ => self.table.count_update(|_| true)?,
        };
        let was = row.map(locate::place);
        let line = Line {
            copies: 1,
            was: was.as_deref(),
            changed,
            cells: self.cells.iter().map(String::as_str).collect(),
        };
        self.table.spool(&line, &mut self.repair.spool)
    }

    /// Adds the table to the repair, which will commit only what passes `test`. `is_source_empty`
    /// says that the source gave no row.
    pub fn finish(
        mut self,
        links: &mut dyn Links,
        is_source_empty: bool,
        test: Test,
    ) -> Result<Changes> {
        self.table.check(is_source_empty)?;
        self.table.expected = Expected::Test(test);
        let found = Replication::find(links, &self.table, Which::Left);
        self.table.replication = found.unwrap_or_else(Replication::Refused);
        self.repair.push(links, Which::Left, self.table)
    }
}
