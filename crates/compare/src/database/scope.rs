//! Which tables to compare, and how.

use super::Pattern;
use crate::sql::Filter;
use crate::{Choice, Result};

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
    pub exclude: Vec<Pattern>,
    /// A schema's exact name on the left and on the right.
    pub renamed_schemas: Vec<[String; 2]>,
    /// For every table.
    pub choice: Choice,
    /// Where several are for one table, they apply in order.
    pub settings: Vec<TableSettings>,
}

/// A table or view, by names read as SQL reads them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Named {
    pub left: String,
    pub right: Option<String>,
}

/// What holds for one table alone.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableSettings {
    pub table: Named,
    /// Its key and included columns replace the general ones. Its exclusions and filter add to them.
    pub choice: Choice,
}

impl TableSettings {
    pub fn new(table: Named) -> Self {
        Self {
            table,
            choice: Choice::default(),
        }
    }

    pub(super) fn apply(&self, general: &mut Choice) -> Result<()> {
        let own = self.choice.clone();
        general.key = own.key.or(general.key.take());
        general.include = own.include.or(general.include.take());
        general.exclude.extend(own.exclude);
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
        self.named.is_empty() || !self.schemas.is_empty() || !self.include.is_empty()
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
        self
    }

    pub(super) fn admits(&self, schema: &str, table: &str) -> bool {
        let any = |patterns: &[Pattern]| patterns.iter().any(|one| one.matches(schema, table));
        let allowed = |patterns: &[Pattern]| patterns.is_empty() || any(patterns);
        allowed(&self.schemas) && allowed(&self.include) && !any(&self.exclude)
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
