//! Tables of nodes, each with its parent.

use super::links::{Links, label};
use crate::structure::hashed;
use crate::{Kind, Left, Outcome, Record, RecordWriter, Results, Row, Session, Structure, left};
use sketchdiff_compare as compare;
use sketchdiff_graphs::{Forest, ForestMatch, ForestServer, SubtreeChange, match_forest};
use sketchdiff_party::{Context, Reader, Responder, Result};

pub(super) const KIND: Kind = Kind {
    name: "forest",
    start,
};

/// What the left party ends with.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Nodes,
    Subtrees,
    Fingerprint,
}

/// A forest isomorphic to the right's, for [`Node::read`].
pub fn nodes<'a>(links: &Links, session: Session<'a>) -> compare::Result<Results<'a>> {
    links.run(session, KIND, &[Goal::Nodes as u8])
}

/// The subtrees that differ, for [`Subtree::read`].
pub fn subtrees<'a>(links: &Links, session: Session<'a>) -> compare::Result<Results<'a>> {
    links.run(session, KIND, &[Goal::Subtrees as u8])
}

/// How many subtrees differ, after [`nodes`] or [`subtrees`].
pub fn differing(results: &Results) -> compare::Result<u64> {
    results.summary().map(u64::from_le_bytes)
}

/// A hash of the left forest's shape, whatever its nodes are called.
pub fn fingerprint(links: &Links, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
    links.fingerprint(session, KIND, &[Goal::Fingerprint as u8], seed)
}

/// A node of the right forest, under the label of the left node that it matches if there is one.
pub struct Node<'a> {
    /// Its label, as text.
    pub id: &'a [u8],
    /// A root has none.
    pub parent: Option<&'a [u8]>,
}

impl<'a> Node<'a> {
    /// Reads one record of the results.
    pub fn read(record: &mut Record<'a>) -> compare::Result<Self> {
        Ok(Self {
            id: record.bytes()?,
            parent: record.nullable()?,
        })
    }
}

/// A subtree that has moved, or that one side lacks.
pub struct Subtree<'a> {
    /// `moved`, `left_only` or `right_only`.
    pub change: &'a [u8],
    /// The label of its root, as text.
    pub id: &'a [u8],
    /// Its parent's in the left forest, if it has one there.
    pub left_parent: Option<&'a [u8]>,
    /// The same in the right forest.
    pub right_parent: Option<&'a [u8]>,
    /// How many it has.
    pub nodes: u64,
}

impl<'a> Subtree<'a> {
    /// Reads one record of the results.
    pub fn read(record: &mut Record<'a>) -> compare::Result<Self> {
        Ok(Self {
            change: record.bytes()?,
            id: record.bytes()?,
            left_parent: record.nullable()?,
            right_parent: record.nullable()?,
            nodes: record.number()?,
        })
    }
}

struct Loader {
    forest: Forest,
    goal: Goal,
}

fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goals = [Goal::Nodes, Goal::Subtrees, Goal::Fingerprint];
    Ok(Box::new(Loader {
        forest: Forest::new(context)?,
        goal: goals[reader.number(goals.len() - 1)?],
    }))
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        self.forest
            .add_node(label(row, "a node's id")?, row.text()?)
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let Self { forest, goal } = *self;
        Ok(match goal {
            Goal::Fingerprint => hashed(forest.fingerprint()?),
            _ => left(match_forest(forest), move |found| Matched { found, goal }),
        })
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(ForestServer::new(self.forest)?))
    }
}

struct Matched {
    found: ForestMatch,
    goal: Goal,
}

impl Outcome for Matched {
    fn count(&self) -> usize {
        match self.goal {
            Goal::Nodes => self.found.node_count(),
            _ => self.found.subtree_count(),
        }
    }

    fn summary(&self) -> Vec<u8> {
        (self.found.subtree_count() as u64).to_le_bytes().into()
    }

    fn write(&self, index: usize, out: &mut RecordWriter) -> Result<()> {
        if self.goal == Goal::Nodes {
            let (id, parent) = self.found.node(index);
            out.bytes(id).nullable(parent);
            return Ok(());
        }
        let subtree = self.found.subtree(index);
        let change = match subtree.change {
            SubtreeChange::Moved => "moved",
            SubtreeChange::LeftOnly => "left_only",
            SubtreeChange::RightOnly => "right_only",
        };
        out.bytes(change)
            .bytes(subtree.id)
            .nullable(subtree.left_parent)
            .nullable(subtree.right_parent)
            .number(subtree.nodes.into());
        Ok(())
    }
}
