//! What a run of many tables makes of each one's partitions and children.
//!
//! Where two sides have children of the same names, each child is compared by itself, and its parent
//! without it. Any other child's rows count as its parent's, so that inheritance compares with
//! partitions and with a flat table.

use super::{Pairing, Scope, TablePair};
use crate::catalog::Listed;
use crate::extent::descendants::{Child, Descendants, Role};
use crate::{Comparison, Plan, Result, Which};
use ahash::AHashSet;

/// One side's tables, by what the run has made of them so far.
#[derive(Default)]
pub(super) struct Standing {
    /// Those that have a partner.
    pub paired: AHashSet<u32>,
    /// Those that the scope takes in, and that have none.
    pub alone: AHashSet<u32>,
}

impl Comparison<'_> {
    /// Narrows each plan to the rows that its tables stand for. The tables whose rows now count as
    /// their parents' leave `standings`' lists of those that are alone.
    pub(super) fn settle_families(
        &mut self,
        scope: &Scope,
        pairs: &mut [TablePair],
        standings: &mut [Standing; 2],
    ) -> Result<()> {
        let mut plans: Vec<&mut Plan> = (pairs.iter_mut())
            .filter_map(|pair| match &mut pair.pairing {
                Pairing::Planned(plan) => Some(&mut **plan),
                _ => None,
            })
            .collect();
        let recorded = self.on_both(|_, side| match side.link() {
            Some(_) => Ok(Vec::new()),
            None => side.list(),
        })?;
        // A catalog lists no partition of a table that it lists.
        let may_pair_partitions = !scope.named.is_empty()
            || !scope.settings.is_empty()
            || recorded.iter().any(|tables| !tables.is_empty());
        let descendants = self.on_both(|which, side| {
            let parents = plans
                .iter()
                .map(|plan| plan.source(which))
                .filter(|source| {
                    let may_leave_out = !scope.exclude.is_empty()
                        || (source.extent.without_children
                            && (source.table.kind == b'r' || may_pair_partitions));
                    may_leave_out && !source.table.stands_alone
                });
            let parents: Vec<u32> = parents.map(|source| source.table.oid).collect();
            match side.link().filter(|_| !parents.is_empty()) {
                Some(link) => Descendants::read(link, &parents),
                None => Ok(Descendants::default()),
            }
        })?;

        let mut parts = [AHashSet::new(), AHashSet::new()];
        for plan in &mut plans {
            self.host.check()?;
            let has_paired_children = Which::BOTH.into_iter().any(|which| {
                let below = descendants[which as usize].below(plan.source(which).table.oid);
                (below.iter())
                    .any(|child| standings[which as usize].paired.contains(&child.table.oid))
            });
            for which in Which::BOTH {
                let (standing, source) = (
                    &standings[which as usize],
                    &mut plan.sources[which as usize],
                );
                let keeps_apart = source.extent.without_children;
                let role = |Child {
                                table, is_wider, ..
                            }: &Child| match table.oid {
                    oid if keeps_apart && standing.paired.contains(&oid) => Role::Paired,
                    _ if scope.excludes_on(which, table) => Role::Excluded,
                    _ if !keeps_apart => Role::Part,
                    // Comparing it as part of its parent would pass over its own columns.
                    oid if standing.alone.contains(&oid) && (*is_wider || has_paired_children) => {
                        Role::Unpaired
                    }
                    _ if is_among(table, &recorded[which.other() as usize], which, scope) => {
                        Role::Unread
                    }
                    _ => Role::Part,
                };
                let taken = self.on(which, |side| match side.link() {
                    Some(link) => descendants[which as usize].narrow(source, link, role),
                    None => Ok(AHashSet::new()),
                })?;
                parts[which as usize].extend(taken.into_iter().filter(|_| keeps_apart));
            }
        }
        for (standing, parts) in standings.iter_mut().zip(parts) {
            standing.alone.retain(|oid| !parts.contains(oid));
        }
        self.reset()
    }
}

/// Whether a table of one side has its name among some of the other side's.
fn is_among(table: &Listed, others: &[Listed], which: Which, scope: &Scope) -> bool {
    let schema = scope.schema_on_left(which, &table.schema);
    others.iter().any(|other| {
        other.name == table.name && scope.schema_on_left(which.other(), &other.schema) == schema
    })
}
