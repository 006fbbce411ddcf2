//! What a run of many tables makes of each one's partitions and children.
//!
//! Where a child's partner is a child of its parent's partner, the two are compared by themselves,
//! and the parents without them. Any other child's rows count as its parent's, so that inheritance
//! compares with partitions and with a flat table.

use super::Scope;
use super::lookup::Described;
use crate::catalog::Listed;
use crate::extent::descendants::{Child, Descendants, Role};
use crate::{Comparison, Plan, Report, Result, Which};
use ahash::{AHashMap, AHashSet};

/// One side's tables, by what the run has made of them.
#[derive(Default)]
pub(super) struct Kin {
    descendants: Descendants,
    /// The tables of a snapshot, which does not say how they are related.
    recorded: Option<Vec<Listed>>,
    /// The partner of each table that has one.
    pub partners: AHashMap<u32, u32>,
    /// The tables that the scope takes in, and that have none.
    pub alone: AHashSet<u32>,
    /// The tables whose own settings choose some of their rows or columns.
    pub with_settings: AHashSet<u32>,
    /// The partitions that the scope takes in without their parents.
    pub lone_partitions: AHashSet<u32>,
    /// The tables that count as part of a listed parent.
    pub folded: AHashSet<u32>,
    /// For each table whose rows the run reads twice, the other table that they count in.
    overlaps: AHashMap<u32, String>,
}

impl Kin {
    /// Whether `table` lies below `root`.
    pub fn descends(&self, table: u32, root: u32) -> bool {
        (self.descendants.below(root).iter()).any(|child| child.table.oid == table)
    }
}

impl Comparison<'_> {
    /// Reads what lies below those of a side's tables that a scope may take apart.
    pub(super) fn kin(&mut self, scope: &Scope, tables: [&Described; 2]) -> Result<[Kin; 2]> {
        let has_snapshot = self.on_both(|_, side| Ok(side.abilities().is_live))? != [true; 2];
        // A catalog lists no partition of a table that it lists.
        let speaks_of_partitions = has_snapshot
            || !scope.exclude.is_empty()
            || !scope.settings.is_empty()
            || scope.named.len() + usize::from(scope.lists_tables()) > 1;
        self.on_both(|which, side| {
            if !side.abilities().is_live {
                let recorded = Some(side.list()?);
                return Ok(Kin {
                    recorded,
                    ..Kin::default()
                });
            }
            let mut parents = Vec::new();
            for (table, _) in tables[which as usize].values().flatten() {
                let may_split =
                    speaks_of_partitions || (scope.lists_tables() && table.kind == b'r');
                parents.extend((may_split && !table.stands_alone).then_some(table.oid));
            }
            Ok(Kin {
                descendants: side.descendants(&parents)?,
                ..Kin::default()
            })
        })
    }

    /// Narrows each plan to the rows that its tables stand for, and notes what stands in the way of
    /// repairing it.
    pub(super) fn settle_families(
        &mut self,
        scope: &Scope,
        plans: &mut [&mut Plan],
        kin: &mut [Kin; 2],
    ) -> Result<()> {
        for plan in &mut *plans {
            self.host.check()?;
            self.settle(scope, plan, kin)?;
            self.compare_bounds(plan, kin)?;
        }
        for which in Which::BOTH {
            // Two filters may share a table out between two partners.
            let mut whole: AHashMap<u32, usize> = AHashMap::new();
            for source in plans.iter().map(|plan| plan.source(which)) {
                *whole.entry(source.table.oid).or_default() +=
                    usize::from(source.chosen_filter.is_none());
            }
            for plan in &mut *plans {
                let source = &mut plan.sources[which as usize];
                let (oid, name) = (source.table.oid, &source.table.display_name);
                let reason = match kin[which as usize].overlaps.get(&oid) {
                    Some(other) => format!("some of its rows also count in {other}"),
                    None if whole[&oid] > 1 => "the run has two sources for it".to_owned(),
                    None => continue,
                };
                let report = Report::new("22023", format!("cannot repair {name}: {reason}"));
                let hint = "Repair one of them at a time.";
                source.extent.objection_as_target = Some(report.hint(hint));
            }
        }
        self.reset()
    }

    fn settle(&mut self, scope: &Scope, plan: &mut Plan, kin: &mut [Kin; 2]) -> Result<()> {
        let roots = plan.sources.each_ref().map(|source| source.table.oid);
        let below = Which::BOTH.map(|which| {
            let all = kin[which as usize].descendants.below(roots[which as usize]);
            AHashSet::from_iter(all.into_iter().map(|child| child.table.oid))
        });
        let keeps_apart = plan.sources[0].extent.without_children;
        let recorded_apart = (plan.sources.iter()).any(|source| source.table.is_recorded_apart());
        let is_mirrored = |kin: &[Kin; 2], which: Which, oid: &u32| {
            let partner = kin[which as usize].partners.get(oid);
            partner.is_some_and(|partner| {
                recorded_apart || below[which.other() as usize].contains(partner)
            })
        };
        let has_mirrored = (Which::BOTH.into_iter()).any(|which| {
            below[which as usize]
                .iter()
                .any(|oid| is_mirrored(kin, which, oid))
        });
        let mut is_accounted_for = has_mirrored;

        for which in Which::BOTH {
            let (own, other) = (&kin[which as usize], &kin[which.other() as usize]);
            let recorded = other
                .recorded
                .as_deref()
                .filter(|_| recorded_apart)
                .unwrap_or_default();
            let role = |Child {
                            table, is_wider, ..
                        }: &Child| match &table.oid {
                oid if keeps_apart && is_mirrored(kin, which, oid) => Role::Paired,
                _ if scope.excludes_on(which, table) => Role::Excluded,
                _ if !keeps_apart => Role::Part,
                // As part of its parent, a wider child would have its own columns passed over.
                oid if own.alone.contains(oid) && (*is_wider || has_mirrored) => Role::Unpaired,
                _ if is_among(table, recorded, which, scope) => Role::Unread,
                _ => Role::Part,
            };
            let source = &mut plan.sources[which as usize];
            let parts = self.on(which, |side| own.descendants.narrow(source, side, role))?;
            is_accounted_for |= source.extent.has_unread;

            let (mut folded, mut overlaps) = (Vec::new(), Vec::new());
            for Child {
                table,
                is_partition,
                ..
            } in parts
            {
                let (child, parent) = (&table.display_name, &source.table.display_name);
                if own.partners.contains_key(&table.oid) {
                    overlaps.extend([
                        (table.oid, parent.clone()),
                        (source.table.oid, child.clone()),
                    ]);
                    if !is_mirrored(kin, which, &table.oid) {
                        let reason = format!(
                            "{child} is part of {parent}, but its partner is no part of that table's"
                        );
                        source
                            .extent
                            .object(reason, "Name the tables to repair with -t, one at a time.");
                    }
                } else if own.with_settings.contains(&table.oid) {
                    let reason = format!(
                        "{child} is compared as part of {parent}, so its own settings do not apply"
                    );
                    source.extent.object(
                        reason,
                        "Give the parent those settings, or leave the child out with -T.",
                    );
                }
                if keeps_apart {
                    folded.push(table.oid);
                    source
                        .extent
                        .folded
                        .extend((!is_partition).then_some(table.oid));
                }
            }
            kin[which as usize].folded.extend(folded);
            kin[which as usize].overlaps.extend(overlaps);
        }

        for which in Which::BOTH.into_iter().filter(|_| !is_accounted_for) {
            let (own, source) = (&kin[which as usize], &mut plan.sources[which as usize]);
            let is_in_run = |table: &Listed| {
                own.partners.contains_key(&table.oid) || own.alone.contains(&table.oid)
            };
            if source.table.is_recorded_apart() && !own.recorded.iter().flatten().all(is_in_run) {
                source.extent.remark_unread("any children");
            }
        }
        Ok(())
    }

    /// Two partitions of one name may hold other shares of their tables.
    fn compare_bounds(&mut self, plan: &mut Plan, kin: &[Kin; 2]) -> Result<()> {
        let oid = |which: Which| plan.source(which).table.oid;
        if !(Which::BOTH.into_iter())
            .all(|which| kin[which as usize].lone_partitions.contains(&oid(which)))
        {
            return Ok(());
        }
        let [left, right] =
            self.on_both(|which, side| Ok(side.bounds(&[oid(which)])?.remove(&oid(which))))?;
        if left != right {
            let extent = &mut plan.sources[0].extent;
            let reason = format!(
                "partition {} has other bounds than its partner",
                extent.name
            );
            extent.object(reason, "Take in the partitioned table itself.");
        }
        Ok(())
    }
}

/// Whether a table of one side has its name among some of the other side's.
fn is_among(table: &Listed, others: &[Listed], which: Which, scope: &Scope) -> bool {
    let schema = scope.schema_on_left(which, &table.schema);
    others.iter().any(|other| {
        other.name == table.name && scope.schema_on_left(which.other(), &other.schema) == schema
    })
}
