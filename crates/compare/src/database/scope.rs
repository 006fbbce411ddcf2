//! Which tables to compare, and how.

use super::Pattern;
use crate::catalog::Listed;
use crate::sql::Filter;
use crate::{Choice, Result, Which};

/// With nothing set, every ordinary and partitioned table outside system schemas and extensions.
/// Patterns are matched against a table's name on the left side.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Scope {
    /// These are compared beside what `schemas` and `include` choose, or alone without those.
    pub named: Vec<Named>,
    /// If there are any, a table must match one.
    pub schemas: Vec<Pattern>,
    /// Likewise.
    pub include: Vec<Pattern>,
    /// These also leave out partitions and children, of named tables too.
    pub exclude: Vec<Pattern>,
    /// A schema's exact name on the left and on the right.
    pub renamed_schemas: Vec<[String; 2]>,
    /// For every table.
    pub choice: Choice,
    /// Where several are for one table, they apply in order.
    pub settings: Vec<TableSettings>,
    /// Whether materialized views and extensions' configuration tables are listed too.
    #[doc(hidden)]
    pub lists_all_rows: bool,
    /// Whether the right side only mirrors the left, so that there is nothing to say of it.
    pub(super) is_one_sided: bool,
}

/// A table or view, by names read as SQL reads them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Named {
    /// Its name on the left side.
    pub left: String,
    /// Its name on the right side, where that is another.
    pub right: Option<String>,
}

/// What holds for one table alone.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableSettings {
    /// The table that they are for.
    pub table: Named,
    /// Its key and included columns replace the general ones. Its exclusions and filter add to them.
    pub choice: Choice,
}

impl TableSettings {
    /// Settings that change nothing yet.
    pub fn new(table: Named) -> Self {
        Self {
            table,
            choice: Choice::default(),
        }
    }

    /// Whether it chooses some of the table's rows or columns.
    pub(super) fn chooses(&self) -> bool {
        let Choice {
            include,
            exclude,
            filter,
            ..
        } = &self.choice;
        include.is_some() || !exclude.is_empty() || filter.is_some()
    }

    /// Applies what it leaves out to one of the table's children.
    pub(super) fn hand_down(&self, general: &mut Choice) -> Result<()> {
        let mut inherited = self.clone();
        inherited.choice.key = None;
        inherited.apply(general)
    }

    pub(super) fn apply(&self, general: &mut Choice) -> Result<()> {
        let own = self.choice.clone();
        general.key = own.key.or(general.key.take());
        general.include = own.include.or(general.include.take());
        general.exclude.extend(own.exclude);
        general.visible_rows |= own.visible_rows;
        general.filter = match (general.filter.take(), own.filter) {
            (Some(first), Some(second)) => Some(Filter::new(&format!("{first} AND {second}"))?),
            (first, second) => first.or(second),
        };
        Ok(())
    }
}

impl Scope {
    /// Whether tables are found in the catalogs, rather than only named.
    pub fn lists_tables(&self) -> bool {
        self.named.is_empty() || self.narrows()
    }

    /// Whether patterns choose some of the tables in the catalogs.
    pub(super) fn narrows(&self) -> bool {
        !self.schemas.is_empty() || !self.include.is_empty()
    }

    /// Whether no table is chosen or left out.
    pub fn is_everything(&self) -> bool {
        let patterns = [&self.schemas, &self.include, &self.exclude];
        self.named.is_empty() && patterns.iter().all(|patterns| patterns.is_empty())
    }

    /// The same choice of tables, for a database on its own.
    pub fn without_renames(mut self) -> Self {
        let settings = self.settings.iter_mut().map(|settings| &mut settings.table);
        self.named
            .iter_mut()
            .chain(settings)
            .for_each(|table| table.right = None);
        self.renamed_schemas.clear();
        self.is_one_sided = true;
        self
    }

    pub(super) fn admits(&self, schema: &str, table: &str) -> bool {
        self.chooses(schema, table) && !self.excludes(schema, table)
    }

    pub(super) fn chooses(&self, schema: &str, table: &str) -> bool {
        [&self.schemas, &self.include].iter().all(|patterns| {
            patterns.is_empty() || patterns.iter().any(|one| one.matches(schema, table))
        })
    }

    pub(super) fn excludes(&self, schema: &str, table: &str) -> bool {
        self.exclude.iter().any(|one| one.matches(schema, table))
    }

    pub(super) fn excludes_on(&self, which: Which, table: &Listed) -> bool {
        self.excludes(self.schema_on_left(which, &table.schema), &table.name)
    }

    /// The name by which patterns know a side's schema.
    pub(super) fn schema_on_left<'a>(&'a self, which: Which, schema: &'a str) -> &'a str {
        match which {
            Which::Left => schema,
            Which::Right => self.left_schema(schema).unwrap_or(schema),
        }
    }

    /// The other name of a left schema that is renamed.
    pub(super) fn renamed(&self, schema: &str) -> Option<&str> {
        let rename = self.renamed_schemas.iter().rfind(|[old, _]| old == schema);
        rename.map(|[_, new]| &**new)
    }

    /// The left schema that a right one stands for. It has none if its namesake is renamed.
    pub(super) fn left_schema<'a>(&'a self, schema: &'a str) -> Option<&'a str> {
        match self.renamed_schemas.iter().find(|[_, new]| new == schema) {
            Some([old, _]) => Some(old),
            None => self.renamed(schema).is_none().then_some(schema),
        }
    }
}
