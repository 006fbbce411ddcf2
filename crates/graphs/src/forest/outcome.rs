//! The result that a user sees.

use super::Forest;
use super::label::LabelTable;
use super::matching::Matching;
use super::shape::Shape;
use crate::labels::Labels;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Error, Result};

/// How a subtree differs between the two forests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SubtreeChange {
    /// It hangs elsewhere on the right, or has become or ceased to be a tree of its own, or
    /// [has another label](ForestMatch::is_renamed).
    Moved,
    /// Its root has no partner on the right.
    LeftOnly,
    /// Its root has no partner on the left, and gets a new id.
    RightOnly,
}

/// A subtree that differs, by its root.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Subtree<'a> {
    /// Whether it moved, went or came.
    pub change: SubtreeChange,
    /// The left's id for its root, or a new one such as `new:1`.
    pub id: &'a str,
    /// `None` for a root, and on a side that lacks the node.
    pub left_parent: Option<&'a str>,
    /// Its parent on the right, in the same ids, and `None` as for `left_parent`.
    pub right_parent: Option<&'a str>,
    /// Its size on the right, or on the left if it is only there.
    pub nodes: u32,
}

struct Record {
    change: SubtreeChange,
    node: u32,
    parents: [u32; 2],
    nodes: u32,
    /// Its label's number on each side, or [`NONE`].
    labels: [u32; 2],
}

/// A forest isomorphic to the right's, in the left's ids as far as they go. Further nodes have the
/// ids `new:1`, `new:2` and so on. With labels, such an id ends in a colon and the label, and a
/// renamed node gets one too.
pub struct ForestMatch {
    ids: Labels,
    table: Option<LabelTable>,
    /// Each node and its parent.
    links: Buffer<(u32, u32)>,
    subtrees: Buffer<Record>,
}

impl ForestMatch {
    pub(super) fn unchanged(own: Forest) -> Result<Self> {
        let links = own
            .context
            .collect((0..).zip(own.parents.iter().copied()))?;
        Ok(Self {
            ids: own.ids,
            table: own.table,
            links,
            subtrees: own.context.buffer(),
        })
    }

    /// Dresses the `right` shape in the left's ids, and checks the outcome against `digest`.
    pub(super) fn new(own: Forest, left: &Shape, right: &Shape, digest: u128) -> Result<Self> {
        let Forest {
            context,
            mut ids,
            parents,
            table,
            ..
        } = own;
        let Matching {
            to_right, to_left, ..
        } = Matching::new(left, right)?;
        let numbers = table.as_ref().map(LabelTable::numbers).transpose()?;
        let label = |shape: &Shape, node: u32| {
            let known = numbers.as_ref().zip(shape.marks.get(node as usize));
            known.map_or(NONE, |(number, &mark)| number(mark))
        };
        // Each right node's number among the ids, in the forest and in the differences. Those
        // differ for a renamed node. The top has none.
        let mut named = context.filled(right.nodes() + 1, [NONE; 2])?;
        let (mut links, mut subtrees) = (context.buffer(), context.buffer());
        for (step, &theirs) in right.order.iter().enumerate().skip(1) {
            context.tick(step);
            let (ours, above) = (
                to_left[theirs as usize],
                right.parents[theirs as usize] as usize,
            );
            let is_kept = ours != NONE && left.mark(ours) == right.mark(theirs);
            let linked = match is_kept {
                true => ours,
                false => ids.invent(table.as_ref().and_then(|at| at.text(label(right, theirs))))?,
            };
            let (node, parent) = (if ours == NONE { linked } else { ours }, named[above][1]);
            named[theirs as usize] = [linked, node];
            links.push((linked, named[above][0], theirs))?;
            let (change, was) = match parents.get(ours as usize) {
                Some(&was) if was != parent || !is_kept => (SubtreeChange::Moved, was),
                None if to_left[above] != NONE => (SubtreeChange::RightOnly, NONE),
                _ => continue,
            };
            subtrees.push(Record {
                change,
                node,
                parents: [was, parent],
                nodes: right.sizes[theirs as usize],
                labels: [label(left, ours), label(right, theirs)],
            })?;
        }
        for (node, &was) in parents.iter().enumerate() {
            context.tick(node);
            if to_right[node] == NONE && to_right[left.parents[node] as usize] != NONE {
                let (change, nodes) = (SubtreeChange::LeftOnly, left.sizes[node]);
                subtrees.push(Record {
                    change,
                    node: node as u32,
                    parents: [was, NONE],
                    nodes,
                    labels: [label(left, node as u32), NONE],
                })?;
            }
        }
        context.sort(&mut links);
        let marks = links.iter().filter_map(|&(node, _, theirs)| {
            (left.marks.get(node as usize)).or(right.marks.get(theirs as usize))
        });
        let marks = context.collect(marks.copied())?;
        let links = context.collect(links.iter().map(|&(node, parent, _)| (node, parent)))?;

        let mut rows = context.filled(ids.len(), NONE)?;
        (0..)
            .zip(links.iter())
            .for_each(|(row, &(node, _))| rows[node as usize] = row);
        let row = |&(_, parent): &(u32, u32)| rows.get(parent as usize).copied().unwrap_or(NONE);
        let rows = context.collect(links.iter().map(row))?;
        if Shape::derived(&context, &rows, marks)?.digest != digest {
            return Err(Error::unverified(
                "the recovered forest does not have the other side's hash",
            ));
        }
        Ok(Self {
            ids,
            table,
            links,
            subtrees,
        })
    }

    fn id(&self, node: u32) -> Option<&str> {
        (node != NONE).then(|| self.ids.get(node))
    }

    /// The number of nodes, which is the right's.
    pub fn node_count(&self) -> usize {
        self.links.len()
    }

    /// The id and the parent of node number `index`, which is below [`Self::node_count`].
    pub fn node(&self, index: usize) -> (&str, Option<&str>) {
        let (node, parent) = self.links[index];
        (self.ids.get(node), self.id(parent))
    }

    /// Each node's id and parent: the left's nodes that remain, then the new ones.
    pub fn nodes(&self) -> impl Iterator<Item = (&str, Option<&str>)> {
        (0..self.node_count()).map(|index| self.node(index))
    }

    /// It is 0 if and only if the forests are isomorphic.
    pub fn subtree_count(&self) -> usize {
        self.subtrees.len()
    }

    /// Differing subtree number `index`, which is below [`Self::subtree_count`].
    pub fn subtree(&self, index: usize) -> Subtree<'_> {
        let record = &self.subtrees[index];
        Subtree {
            change: record.change,
            id: self.ids.get(record.node),
            left_parent: self.id(record.parents[0]),
            right_parent: self.id(record.parents[1]),
            nodes: record.nodes,
        }
    }

    /// Whether the root of differing subtree number `index` has another label on the right.
    pub fn is_renamed(&self, index: usize) -> bool {
        let [ours, theirs] = self.subtrees[index].labels;
        ours != theirs && ours != NONE && theirs != NONE
    }

    /// The label of that root: the right's, unless it is only on the left.
    pub fn label(&self, index: usize) -> Option<&str> {
        let mut numbers = self.subtrees[index].labels.into_iter();
        self.table.as_ref()?.text(numbers.rfind(|&at| at != NONE)?)
    }

    /// The subtrees that moved, came or went, each named once by its root.
    pub fn subtrees(&self) -> impl Iterator<Item = Subtree<'_>> {
        (0..self.subtree_count()).map(|index| self.subtree(index))
    }
}
