//! Where a table's rows lie, and whether a shard reads them as `postgres_fdw` would.

use crate::catalog::{Column, Table};
use crate::sql::Filter;
use crate::{Fields, Result};
use std::collections::BTreeMap;

/// How a scan is to read a table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Route {
    /// Each shard scans its own part.
    Shards,
    /// As any other table, since no shard has a part in it.
    Plain,
    /// Through `postgres_fdw`.
    Fallback {
        /// Why the shards cannot, for people.
        reason: String,
        /// Whether the coordinator must apply the filter itself.
        keep_filter: bool,
    },
}

impl Route {
    pub(super) fn fallback(reason: impl Into<String>) -> Self {
        Self::Fallback {
            reason: reason.into(),
            keep_filter: false,
        }
    }
}

/// A partition that holds rows, or a lone foreign table.
pub struct Leaf {
    pub oid: u32,
    /// Its qualified name on the coordinator.
    pub name: String,
    /// None for a leaf that the coordinator reads itself.
    pub server: Option<String>,
    /// Its qualified name on its server, spelled as `postgres_fdw` spells it.
    pub stored_name: String,
    /// Each column's name on the coordinator and on its server.
    columns: Vec<(String, String)>,
}

impl Leaf {
    pub fn read(row: &mut Fields) -> Result<Self> {
        Ok(Self {
            oid: row.oid()?,
            name: row.text()?,
            server: row.optional_text()?,
            stored_name: row.text()?,
            columns: row.texts()?.into_iter().zip(row.texts()?).collect(),
        })
    }

    pub fn stored_column<'a>(&'a self, name: &'a str) -> &'a str {
        let pair = self.columns.iter().find(|(own, _)| own == name);
        pair.map_or(name, |(_, stored)| stored)
    }

    /// The keys of the table behind this leaf, in the coordinator's names, each sorted.
    pub fn keys(&self, stored: &Table) -> Vec<Vec<String>> {
        let own = |name: &String| {
            let pair = self.columns.iter().find(|(_, stored)| stored == name);
            pair.map(|(own, _)| own.clone())
        };
        let each = stored.keys.iter().filter_map(|key| {
            let mut key: Vec<String> = key.iter().map(own).collect::<Option<_>>()?;
            key.sort();
            Some(key)
        });
        each.collect()
    }

    /// Why `postgres_fdw` might give other values for a column than the shard holds.
    pub fn mismatch(&self, declared: &Column, stored: &Table) -> Option<String> {
        let name = self.stored_column(&declared.name);
        match stored.column(name) {
            Some(column) if is_unchanged(column, declared) => None,
            Some(column) => Some(format!(
                "column \"{name}\" of {} is {}, not {}",
                self.stored_name, column.type_name, declared.type_name
            )),
            None => Some(format!("{} has no column \"{name}\"", self.stored_name)),
        }
    }
}

/// Whether every stored value stays the same when its text is read as the declared type.
fn is_unchanged(stored: &Column, declared: &Column) -> bool {
    let [from, to] = [stored, declared].map(|column| column.type_name.rsplit('.').next());
    let unbounded = matches!(to, Some("text" | "character varying" | "numeric"));
    stored.shape == declared.shape && (from == to || unbounded)
}

/// A node of the coordinator's plan for the filtered table.
pub struct Step {
    /// The qualified name of the table that it scans.
    table: Option<String>,
    /// Whether it only scans a table or joins the ends of scans.
    is_simple: bool,
    /// The query for the shard, if that leaves no condition to the coordinator.
    remote_query: Option<String>,
}

impl Step {
    pub fn read(row: &mut Fields) -> Result<Self> {
        Ok(Self {
            table: row.optional_text()?,
            is_simple: row.boolean()?,
            remote_query: row.optional_text()?,
        })
    }

    /// The filter, if any, as `postgres_fdw` words it for the shard. None if it sends only a part.
    fn shipped_filter(&self, leaf: &Leaf) -> Option<Option<Filter>> {
        let query = self.remote_query.as_deref()?;
        match query.strip_prefix(&format!("SELECT NULL FROM {}", leaf.stored_name))? {
            "" => Some(None),
            rest => Filter::new(rest.strip_prefix(" WHERE ")?).ok().map(Some),
        }
    }
}

/// A leaf that the filter does not rule out, with the filter in the words for its server.
pub struct Part<'a> {
    pub leaf: &'a Leaf,
    pub filter: Option<Filter>,
}

/// What the plan scans, unless it does more than scan leaves and send shards the whole filter.
pub fn parts<'a>(
    leaves: &'a [Leaf],
    steps: &[Step],
    filter: Option<&Filter>,
) -> Option<Vec<Part<'a>>> {
    if !steps.iter().all(|step| step.is_simple) {
        return None;
    }
    let by_name: BTreeMap<&String, &Leaf> = leaves.iter().map(|leaf| (&leaf.name, leaf)).collect();
    let scans = (steps.iter()).filter_map(|step| Some((step, step.table.as_ref()?)));
    let each = scans.map(|(step, name)| {
        let leaf = *by_name.get(name)?;
        let filter = match leaf.server {
            Some(_) => step.shipped_filter(leaf)?,
            None => filter.cloned(),
        };
        Some(Part { leaf, filter })
    });
    each.collect()
}

/// Whether a filter that `postgres_fdw` wrote may read a column. It can err only toward yes.
pub fn mentions(filter: &Filter, column: &str) -> bool {
    let (text, name) = (filter.as_str(), column.replace('"', "\"\""));
    let is_word = |character: char| character.is_ascii_alphanumeric() || character == '_';
    text.match_indices(&name).any(|(start, _)| {
        !text[..start].ends_with(is_word) && !text[start + name.len()..].starts_with(is_word)
    })
}
