//! One table's part in a repair.

use crate::catalog::{Attribute, Facts, ForeignKey, Index};
use crate::error::Refusal;
use crate::line::Line;
use crate::repair::Replication;
use crate::{Options, Test, Triggers};
use sketchdiff_canon::{Scalar, Shape};
use sketchdiff_compare::Which;
use sketchdiff_compare::plain::Remainder;
use sketchdiff_compare::scan::Totals;
use sketchdiff_compare::spool::Spool;
use sketchdiff_compare::sql::identifier;
use sketchdiff_compare::{Error, Result, Source, catalog};
use sketchdiff_sketches::hash::Key;
use std::ops::Add;

/// Rows by what a repair does with them, each copy counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Rows that only the source had.
    pub inserted: i64,
    /// Rows that had other values in the source.
    pub updated: i64,
    /// Rows that only the target had.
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
    /// Whether its table may have values of many megabytes.
    pub may_be_large: bool,
    /// The updates that change it.
    pub updates: i64,
}

impl Column {
    /// The target's column at `index`, which gets its values from `theirs`.
    pub fn new(index: usize, own: &catalog::Column, theirs: &catalog::Column) -> Self {
        Self {
            index,
            attribute: Attribute {
                name: own.name.clone(),
                ..Attribute::default()
            },
            sql: identifier(&own.name),
            shape: own.shape.clone(),
            source_shape: theirs.shape.clone(),
            other_type: (own.type_name != theirs.type_name || own.shape != theirs.shape)
                .then(|| own.type_name.clone()),
            names_row: false,
            finds_row: false,
            may_be_large: false,
            updates: 0,
        }
    }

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

/// How to tell that a table is repaired, and that its source is as it was compared.
pub enum Expected {
    /// What a scan of each under `key` must give.
    Totals {
        key: Key,
        target: Totals,
        source: Totals,
        /// The rows that those leave out, which must be as they were, and the target's side of them.
        remainder: Option<Box<(Remainder, Which)>>,
    },
    /// For [`crate::Edits`].
    Test(Test),
}

pub struct Table {
    /// It names its temporary tables, and grows by one from table to table.
    pub number: usize,
    /// The target's rows.
    pub rows: Source,
    pub source: Source,
    pub facts: Facts,
    /// In declared order.
    pub columns: Vec<Column>,
    pub changes: Changes,
    /// Its lines in the spool.
    pub lines: u64,
    /// Whether some row is inserted or deleted in several copies.
    pub has_copies: bool,
    /// Whether its deletes, updates and inserts are statements of their own, and are judged by the
    /// final check alone. Rules need that, and the callers of [`crate::Edits`] promise it.
    pub is_stepwise: bool,
    pub may_delete: bool,
    pub expected: Expected,
    pub replication: Replication,
    /// For a script, the checksum of a table whose rows have no unique key.
    pub checksum: Option<String>,
}

impl Table {
    /// One with no changes yet. `facts` may be left empty if it will get none.
    pub fn new(
        [rows, source]: [Source; 2],
        mut columns: Vec<Column>,
        facts: Facts,
        options: &Options,
        expected: Expected,
    ) -> Result<Self> {
        for column in columns.iter_mut().filter(|_| !facts.family.is_empty()) {
            let name = &column.attribute.name;
            let found = facts.attributes.iter().find(|other| other.name == *name);
            column.attribute = found.ok_or_else(|| Error::NoColumn(name.clone()))?.clone();
        }
        Ok(Self {
            number: 0,
            rows,
            source,
            is_stepwise: matches!(expected, Expected::Test(_))
                || (options.triggers == Triggers::Fire
                    && facts.hooks.iter().any(|hook| hook.is_rule)),
            facts,
            columns,
            changes: Changes::default(),
            lines: 0,
            has_copies: false,
            may_delete: !options.no_delete,
            expected,
            replication: Replication::None,
            checksum: None,
        })
    }

    /// Counts an update of the columns whose indexes `changes` picks, and says which those are.
    pub fn count_update(&mut self, mut changes: impl FnMut(usize) -> bool) -> Result<Vec<bool>> {
        let flags = Vec::from_iter(self.columns.iter().map(|column| changes(column.index)));
        for (column, &flag) in self.columns.iter_mut().zip(&flags) {
            column.updates += i64::from(flag);
        }
        self.changes.updated += 1;
        let changed = || {
            (self.columns.iter().zip(&flags))
                .filter_map(|(one, flag)| flag.then_some(&one.attribute))
        };
        match changed()
            .next()
            .filter(|_| changed().all(|one| one.generated))
        {
            Some(Attribute { name: column, .. }) => {
                let table = self.title();
                Err(Refusal::Generated { table, column }.into())
            }
            None => Ok(flags),
        }
    }

    /// Adds a change that is counted already.
    pub fn spool(&mut self, line: &Line, spool: &mut Spool) -> Result<()> {
        self.has_copies |= line.copies > 1;
        self.lines += 1;
        spool.push(line)
    }

    /// Whether its old rows are named by their places, and not by their values.
    pub fn is_by_place(&self) -> bool {
        matches!(self.expected, Expected::Test(_))
    }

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

    /// Refuses changes that cannot be made, or not safely. `is_source_empty` is of the whole table.
    pub fn check(&self, is_source_empty: bool) -> Result<()> {
        self.check_extents(is_source_empty)?;
        if let Some(column) = self.changed_identities().find(|_| !self.can_replace()) {
            let (table, column) = (self.title(), &column.attribute.name);
            return Err(Refusal::Identity { table, column }.into());
        }
        Ok(())
    }

    /// Refuses to lose a row that the source may have and did not show, and to write anything where the
    /// two sides do not mean the same rows.
    fn check_extents(&self, is_source_empty: bool) -> Result<()> {
        let source = &self.source;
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
        self.may_delete && !self.is_stepwise && !self.facts.inherited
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
            !self.is_by_place()
                && self.changes.inserted > 0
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
