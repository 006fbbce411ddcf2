//! Which of its partitions and children a table takes in.

use super::Extent;
use super::agreement::warning;
use crate::catalog::Listed;
use crate::sql::extent as queries;
use crate::{Fields, Result, Side, Source};
use ahash::{AHashMap, AHashSet};

/// A partition or an inheriting table, under one of its parents.
#[derive(Debug, Clone)]
pub(crate) struct Child {
    pub table: Listed,
    /// Whether it has a column that this parent lacks.
    pub is_wider: bool,
    pub is_partition: bool,
    /// Whether it is partitioned in turn, and so holds no rows itself.
    is_partitioned: bool,
}

/// A child that is left out, with all that lies below it.
#[derive(Debug, Clone)]
pub(super) struct Branch {
    pub display_name: String,
    name: String,
    /// Those of its tables that inherit, and are no partitions.
    pub heirs: Vec<u32>,
    /// The condition that the rows of a partition meet.
    bounds: Option<String>,
}

impl Branch {
    /// Whether it holds the same kind of rows as one on the other side.
    pub fn matches(&self, other: &Self) -> bool {
        match (&self.bounds, &other.bounds) {
            (Some(ours), Some(theirs)) => ours == theirs,
            _ => self.name == other.name,
        }
    }
}

/// What a run makes of a child.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// Its rows count as its parent's.
    Part,
    /// The user has left it out.
    Excluded,
    /// It is compared with a table of the other side.
    Paired,
    /// It is a table of its own that the other side lacks.
    Unpaired,
    /// A snapshot holds it apart from its parent, and the run does not take it in.
    Unread,
}

/// The children of each table below some tables.
#[derive(Default)]
pub(crate) struct Descendants(AHashMap<u32, Vec<Child>>);

impl Descendants {
    /// Takes a row of [`queries::descendants`].
    pub fn add(&mut self, row: &mut Fields) -> Result<()> {
        self.0.entry(row.oid()?).or_default().push(Child {
            table: Listed::read(row)?,
            is_wider: row.boolean()?,
            is_partition: row.boolean()?,
            is_partitioned: row.boolean()?,
        });
        Ok(())
    }

    /// Each table below `root` once, going further down only from those that `enters` picks.
    fn walk(&self, root: u32, enters: impl Fn(&Child) -> bool) -> Vec<&Child> {
        let (mut found, mut seen, mut parents) = (Vec::new(), AHashSet::new(), vec![root]);
        while let Some(parent) = parents.pop() {
            let children = self.0.get(&parent).into_iter().flatten();
            for child in children.filter(|child| seen.insert(child.table.oid)) {
                parents.extend(enters(child).then_some(child.table.oid));
                found.push(child);
            }
        }
        found
    }

    pub fn below(&self, root: u32) -> Vec<&Child> {
        self.walk(root, |_| true)
    }

    /// Has a source read only the children whose role is [`Role::Part`], and gives those.
    pub fn narrow(
        &self,
        source: &mut Source,
        side: &mut dyn Side,
        role: impl Fn(&Child) -> Role,
    ) -> Result<Vec<&Child>> {
        let root = source.table.oid;
        let met = self.walk(root, |child| role(child) == Role::Part);
        let with =
            |wanted| Vec::from_iter(met.iter().copied().filter(|child| role(child) == wanted));
        let parts = with(Role::Part);
        let taken: AHashSet<u32> = parts.iter().map(|child| child.table.oid).collect();
        let all = self.below(root).into_iter().map(|child| child.table.oid);
        let left_out: Vec<u32> = all.filter(|oid| !taken.contains(oid)).collect();
        if left_out.is_empty() {
            return Ok(parts);
        }

        let extent = &mut source.extent;
        extent.foreign.retain(|(oid, _)| !left_out.contains(oid));
        extent.excluded = self.branches(side, &with(Role::Excluded))?;
        extent.has_paired = !with(Role::Paired).is_empty();
        extent.unpaired = self.branches(side, &with(Role::Unpaired))?;
        for child in with(Role::Unread) {
            extent.remark_unread(&child.table.display_name);
            extent.has_unread = true;
        }
        let is_partitioned = source.table.kind == b'p';
        if is_partitioned && parts.iter().all(|child| child.is_partitioned) {
            let message = format!("every partition of {} is left out", extent.name);
            extent.remarks.push(warning(message));
        }
        source.table.only = !is_partitioned && taken.is_empty();
        if !source.table.only {
            source.filter = source.filter_and([queries::not_in(&left_out)])?;
        }
        Ok(parts)
    }

    fn branches(&self, side: &mut dyn Side, children: &[&Child]) -> Result<Vec<Branch>> {
        let partitions = children.iter().filter(|child| child.is_partition);
        let mut bounds = side.bounds(&Vec::from_iter(partitions.map(|child| child.table.oid)))?;
        let each = children.iter().map(|&child @ Child { table, .. }| {
            let tables = self.below(table.oid).into_iter().chain([child]);
            Branch {
                display_name: table.display_name.clone(),
                name: table.name.clone(),
                heirs: tables
                    .filter(|one| !one.is_partition)
                    .map(|one| one.table.oid)
                    .collect(),
                bounds: bounds.remove(&table.oid),
            }
        });
        Ok(each.collect())
    }
}

impl Extent {
    pub(crate) fn remark_unread(&mut self, children: &str) {
        let message = format!(
            "the snapshot holds {} without the rows of {children}, which are not compared",
            self.name
        );
        (self.remarks).push(warning(message).hint("Name each child too."));
    }
}
