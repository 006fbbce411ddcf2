//! What a database holds beside the tables that it lists, and what a run leaves out of that.

use super::{Kind, Scope, TablePair};
use crate::catalog::Listed;
use crate::{Comparison, Result, Side, Which};
use std::collections::BTreeSet;
use std::fmt;

/// The kinds of data that a run does not compare, in the order of [`crate::sql::catalog::other_data`], and then
/// the tables that the user has left out.
const KINDS: [&str; 7] = [
    "sequence",
    "large object",
    "materialized view",
    "extension table",
    "foreign table",
    "excluded table",
    "excluded partition",
];
const SEQUENCES: usize = 0;
const LARGE_OBJECTS: usize = 1;
const MATERIALIZED_VIEWS: usize = 2;
const EXCLUDED_TABLES: usize = 5;
const EXCLUDED_PARTITIONS: usize = 6;

/// How much of each kind a run did not compare, on the side that has more of it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Omissions([u64; KINDS.len()]);

impl Omissions {
    /// Whether the run left nothing out.
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// What is left once these kinds are compared too.
    pub fn less(mut self, kinds: &BTreeSet<Kind>) -> Self {
        for (kind, place) in [
            (Kind::Sequence, SEQUENCES),
            (Kind::LargeObject, LARGE_OBJECTS),
            (Kind::Rows, MATERIALIZED_VIEWS),
        ] {
            self.0[place] *= u64::from(!kinds.contains(&kind));
        }
        self
    }

    /// The more of each kind.
    pub fn widened(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|kind| self.0[kind].max(other.0[kind])))
    }
}

/// `not compared: 2 sequences, 1 materialized view`.
impl fmt::Display for Omissions {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let each = self.0.iter().zip(KINDS).filter_map(|pair| match pair {
            (0, _) => None,
            (1, kind) => Some(format!("1 {kind}")),
            (count, kind) => Some(format!("{count} {kind}s")),
        });
        write!(f, "not compared: {}", Vec::from_iter(each).join(", "))
    }
}

impl Comparison<'_> {
    /// What a run over `pairs` passes over, of all that its scope would otherwise take in.
    #[doc(hidden)]
    pub fn omissions(&mut self, scope: &Scope, pairs: &[TablePair]) -> Result<Omissions> {
        let [left, right] = self.on_both(|which, side| {
            let sources = || {
                pairs
                    .iter()
                    .flat_map(|pair| Some(pair.plan()?.source(which)))
            };
            let mut counts = [0; KINDS.len()];
            let excluded: Vec<&str> = sources().flat_map(|one| one.extent().excluded()).collect();
            counts[EXCLUDED_PARTITIONS] = excluded.len() as u64;
            if !scope.lists_tables() {
                return Ok(counts);
            }
            let is_passed_over = |table: &Listed| {
                scope.chooses(scope.schema_on_left(which, &table.schema), &table.name)
                    && sources().all(|source| source.table.oid != table.oid)
                    && !excluded.contains(&&*table.display_name)
            };
            if !scope.exclude.is_empty() {
                let is_excluded =
                    |table: &&Listed| scope.excludes_on(which, table) && is_passed_over(table);
                counts[EXCLUDED_TABLES] = side.list()?.iter().filter(is_excluded).count() as u64;
            }
            let other = side.other_data()?;
            for (table, kind) in &other.relations {
                if let Some(count) = counts.get_mut(*kind as usize) {
                    *count += u64::from(is_passed_over(table));
                }
            }
            counts[LARGE_OBJECTS] = if scope.narrows() {
                0
            } else {
                other.large_objects
            };
            Ok(counts)
        })?;
        Ok(Omissions(left).widened(&Omissions(right)))
    }

    /// The tables that a side has for a scope to choose from, and the OIDs of the partitions among
    /// them. A partition is one if the scope's patterns choose it, and say nothing of the tables
    /// above it.
    pub(super) fn tables_in_reach(
        &mut self,
        scope: &Scope,
    ) -> Result<[(Vec<Listed>, Vec<u32>); 2]> {
        self.on_both(|which, side| {
            let partitions = match scope.narrows() {
                true => lone_partitions(side, which, scope)?,
                false => Vec::new(),
            };
            let oids = partitions.iter().map(|table| table.oid).collect();
            let mut tables = [side.list()?, partitions].concat();
            if scope.lists_all_rows {
                tables.extend(side.other_tables()?);
            }
            Ok((tables, oids))
        })
    }
}

fn lone_partitions(side: &mut dyn Side, which: Which, scope: &Scope) -> Result<Vec<Listed>> {
    let each = side.partitions()?.into_iter().filter_map(|(table, above)| {
        let is_spoken_of = above.iter().any(|(schema, name)| {
            let schema = scope.schema_on_left(which, schema);
            scope.chooses(schema, name) || scope.excludes(schema, name)
        });
        let is_chosen = scope.admits(scope.schema_on_left(which, &table.schema), &table.name);
        (is_chosen && !is_spoken_of).then_some(table)
    });
    Ok(each.collect())
}
