//! One table's part in a repair.

use crate::catalog::{Attribute, Facts, ForeignKey, Index};
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::scan::Totals;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Result, Source};
use sketchdiff_sketches::hash::Key;
use std::ops::Add;

/// Rows by what a repair does with them, each copy counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    pub inserted: i64,
    pub updated: i64,
    pub deleted: i64,
    /// Rows that only the target has, and that stay because nothing may be deleted.
    pub kept: i64,
}

impl Changes {
    /// The rows that are written.
    pub fn total(self) -> i64 {
        self.inserted + self.updated + self.deleted
    }
}

impl Add for Changes {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            inserted: self.inserted + other.inserted,
            updated: self.updated + other.updated,
            deleted: self.deleted + other.deleted,
            kept: self.kept + other.kept,
        }
    }
}

/// A compared column of the target.
#[derive(Debug)]
pub struct Column {
    /// Its index in the plan.
    pub index: usize,
    pub attribute: Attribute,
    /// Its name as SQL.
    pub sql: String,
    pub shape: Shape,
    pub source_shape: Shape,
    /// The target's type, if the source's is another.
    pub other_type: Option<String>,
    /// Whether a row to update or delete is listed with its value here.
    pub names_row: bool,
    /// Whether that value helps to find the row: it is never NULL, and has a built-in `=`.
    pub finds_row: bool,
    /// The updates that change it.
    pub updates: i64,
}

impl Column {
    /// The type in which its values wait. It rounds and cuts nothing, so that a check can tell
    /// when the column does.
    pub fn staged_type(&self) -> String {
        match (&self.shape, &self.source_shape) {
            (_, Shape::Scalar(Scalar::Float8)) => "pg_catalog.float8".to_owned(),
            (Shape::Scalar(Scalar::Object { name, .. }), _) => format!("pg_catalog.{name}"),
            _ if self.attribute.base_type == "pg_catalog.name" => "pg_catalog.text".to_owned(),
            _ => self.attribute.base_type.clone(),
        }
    }

    pub fn is_updatable(&self) -> bool {
        !(self.attribute.generated || self.attribute.always_identity)
    }
}

#[derive(Debug)]
pub struct Table {
    /// Its place in the repair, from 1.
    pub number: usize,
    /// The target's rows.
    pub rows: Source,
    /// The source's rows, and their totals under the key of `expected`.
    pub source: (Source, Totals),
    pub facts: Facts,
    /// In declared order.
    pub columns: Vec<Column>,
    pub changes: Changes,
    /// Its lines in the spool.
    pub lines: u64,
    /// Whether some row is inserted or deleted in several copies.
    pub has_copies: bool,
    /// Whether rules rewrite its statements, which must then stand alone.
    pub has_rules: bool,
    pub may_delete: bool,
    /// What a scan of the repaired table must give.
    pub expected: (Key, Totals),
    /// For a script, the checksum of a table whose rows have no unique key.
    pub checksum: Option<String>,
}

impl Table {
    pub fn title(&self) -> &str {
        &self.rows.table.display_name
    }

    pub fn is_written(&self) -> bool {
        self.changes.total() > 0
    }

    /// Takes in more rows of the same table, whose lines come next in the spool. It is for a script,
    /// which never scans for what is `expected`.
    pub fn absorb(&mut self, part: Self) {
        self.changes = self.changes + part.changes;
        self.lines += part.lines;
        self.has_copies |= part.has_copies;
        for (column, more) in self.columns.iter_mut().zip(part.columns) {
            column.updates += more.updates;
            column.finds_row &= more.finds_row;
        }
    }

    /// The rows that are there and must be updated or deleted.
    pub fn old_rows(&self) -> i64 {
        self.changes.updated + self.changes.deleted
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        let mut columns = self.columns.iter();
        columns.find(|column| column.attribute.name == name)
    }

    /// Whether no two rows can agree in the compared columns.
    pub fn is_unique(&self) -> bool {
        let compared = |key: &Vec<String>| key.iter().all(|name| self.column(name).is_some());
        !self.facts.inherited && self.rows.table.keys.iter().any(compared)
    }

    /// Refuses to lose a row that the source may have and did not show, and to write anything where the
    /// two sides do not mean the same rows. `is_source_empty` is of the whole table.
    pub fn check_extents(&self, is_source_empty: bool) -> Result<()> {
        let (source, _) = &self.source;
        let (theirs, ours) = (source.extent(), self.rows.extent());
        // Under a key that may repeat, an update turns one row into another.
        let key: Vec<&String> = source
            .key
            .iter()
            .map(|&at| &source.columns[at].name)
            .collect();
        let is_unique = |own: &Vec<String>| own.iter().all(|name| key.contains(&name));
        let may_repeat = !source.table.keys.iter().any(is_unique);
        let loses = self.changes.deleted > 0 || (self.changes.updated > 0 && may_repeat);
        let objection = theirs.objection(ours).filter(|_| self.is_written());
        let doubt = (objection.cloned()).or(theirs.doubt(ours, is_source_empty).filter(|_| loses));
        doubt.map_or(Ok(()), |doubt| Err(doubt.into()))
    }

    /// Whether a row can be deleted and inserted again in one statement, with nothing lost.
    pub fn can_replace(&self) -> bool {
        self.may_delete && !self.has_rules && !self.facts.inherited
    }

    /// The columns whose change forces that.
    pub fn changed_identities(&self) -> impl Iterator<Item = &Column> {
        let columns = self.columns.iter();
        columns.filter(|column| column.attribute.always_identity && column.updates > 0)
    }

    /// The foreign keys whose referenced value may pass from a deleted row to an inserted one.
    /// Such a pair is written as one update, which leaves the referring rows alone.
    pub fn handovers(&self) -> impl Iterator<Item = &ForeignKey> {
        // The comparison has already paired the rows that agree in such a key.
        let is_exact_key = |names: &[String]| {
            let mut key = self.rows.key.iter().map(|&index| &self.rows.columns[index]);
            key.len() > 0
                && key.all(|column| names.contains(&column.name) && column.lookup_type().is_some())
        };
        self.facts.incoming().filter(move |key| {
            let names = &key.parent_columns;
            self.changes.inserted > 0
                && self.changes.deleted > 0
                && key.minds_deletion
                && names.iter().all(|name| self.column(name).is_some())
                && !is_exact_key(names)
        })
    }

    /// At least the number of updates that change a column.
    pub fn updates(&self, column: &Column) -> i64 {
        match self.handovers().next() {
            Some(_) => column.updates + self.changes.deleted,
            None => column.updates,
        }
    }

    /// The indexes under which one update may want the value that another gives up.
    pub fn contested(&self) -> impl Iterator<Item = &Index> {
        self.facts.indexes.iter().filter(|index| {
            let columns = index.columns.iter().filter_map(|name| self.column(name));
            self.old_rows() > 1 && columns.map(|column| self.updates(column)).sum::<i64>() > 1
        })
    }

    /// What, beside triggers, may make a written row come out other than it went in.
    pub fn hazards(&self) -> Vec<String> {
        let inserts = self.changes.inserted > 0;
        let of_column = |column: &Column| {
            let name = identifier(&column.attribute.name);
            match &column.other_type {
                _ if column.attribute.generated => Some(format!("generated column {name}")),
                Some(own) if inserts || column.updates > 0 => {
                    Some(format!("the type {own} of column {name}"))
                }
                _ => None,
            }
        };
        let mut hazards = Vec::new();
        if inserts || self.changes.updated > 0 {
            hazards.extend(self.columns.iter().filter_map(of_column));
        }
        let extent = self.rows.extent();
        if self.is_written() && extent.is_restricted() {
            hazards.push("a row that row security hides on the target".to_owned());
        }
        if let Some(name) = extent.excluded().next().filter(|_| self.is_written()) {
            hazards.push(format!(
                "a row that belongs in a partition that is left out, such as {name}"
            ));
        } else if self.is_written() && self.rows.filter.is_some() {
            hazards.push("a row that the filter treats otherwise on the target".to_owned());
        }
        hazards
    }
}
