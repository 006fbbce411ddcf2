//! The result that a user sees.

use super::Forest;
use super::matching::Matching;
use super::shape::Shape;
use crate::labels::Labels;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Error, Result};

/// How a subtree differs between the two forests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SubtreeChange {
    /// It hangs elsewhere on the right, or has become or ceased to be a tree of its own.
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
}

/// A forest isomorphic to the right's, in the left's ids as far as they go. Further nodes have the
/// ids `new:1`, `new:2` and so on.
pub struct ForestMatch {
    labels: Labels,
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
            labels: own.labels,
            links,
            subtrees: own.context.buffer(),
        })
    }

    /// Dresses the `right` shape in the left's ids, and checks the outcome against `digest`.
    pub(super) fn new(own: Forest, left: &Shape, right: &Shape, digest: u128) -> Result<Self> {
        let Forest {
            context,
            mut labels,
            parents,
        } = own;
        let Matching {
            to_right, to_left, ..
        } = Matching::new(left, right)?;
        // Each right node's number among the labels. The top has none.
        let mut named = context.filled(right.nodes() + 1, NONE)?;
        let (mut links, mut subtrees) = (context.buffer(), context.buffer());
        for (step, &theirs) in right.order.iter().enumerate().skip(1) {
            context.tick(step);
            let (ours, above) = (
                to_left[theirs as usize],
                right.parents[theirs as usize] as usize,
            );
            let node = if ours == NONE { labels.invent()? } else { ours };
            named[theirs as usize] = node;
            links.push((node, named[above]))?;
            let (change, was) = match parents.get(ours as usize) {
                Some(&was) if was != named[above] => (SubtreeChange::Moved, was),
                None if to_left[above] != NONE => (SubtreeChange::RightOnly, NONE),
                _ => continue,
            };
            subtrees.push(Record {
                change,
                node,
                parents: [was, named[above]],
                nodes: right.sizes[theirs as usize],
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
                })?;
            }
        }
        context.sort(&mut links);

        let mut rows = context.filled(labels.len(), NONE)?;
        (0..)
            .zip(links.iter())
            .for_each(|(row, &(node, _))| rows[node as usize] = row);
        let row = |&(_, parent): &(u32, u32)| rows.get(parent as usize).copied().unwrap_or(NONE);
        if Shape::derived(&context, &context.collect(links.iter().map(row))?)?.digest != digest {
            return Err(Error::unverified(
                "the recovered forest does not have the other side's hash",
            ));
        }
        Ok(Self {
            labels,
            links,
            subtrees,
        })
    }

    fn label(&self, node: u32) -> Option<&str> {
        (node != NONE).then(|| self.labels.get(node))
    }

    /// The number of nodes, which is the right's.
    pub fn node_count(&self) -> usize {
        self.links.len()
    }

    /// The id and the parent of node number `index`, which is below [`Self::node_count`].
    pub fn node(&self, index: usize) -> (&str, Option<&str>) {
        let (node, parent) = self.links[index];
        (self.labels.get(node), self.label(parent))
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
            id: self.labels.get(record.node),
            left_parent: self.label(record.parents[0]),
            right_parent: self.label(record.parents[1]),
            nodes: record.nodes,
        }
    }

    /// The subtrees that moved, came or went, each named once by its root.
    pub fn subtrees(&self) -> impl Iterator<Item = Subtree<'_>> {
        (0..self.subtree_count()).map(|index| self.subtree(index))
    }
}
