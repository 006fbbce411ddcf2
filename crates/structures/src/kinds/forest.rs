//! Tables of nodes, each with its parent.

use super::links::{Links, Load, label, making, read_options};
use super::reading;
use crate::structure::hashed;
use crate::{Kind, Left, Outcome, Record, RecordWriter, Results, Row, Session, Structure, left};
use sketchdiff_compare as compare;
use sketchdiff_graphs::{
    Forest, ForestMatch, ForestServer, SketchOptions, SubtreeChange, forest_sketch, match_forest,
    match_forest_sketch,
};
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
    Sketch,
}

/// The flags that may follow the goal in a party's parameters.
const HAS_LABELS: u8 = 1;
const IS_STORED: u8 = 2;

/// Forests whose nodes may have labels.
#[derive(Debug, Clone)]
pub struct Forests {
    /// The rows, and the columns of their ids and parents.
    pub links: Links,
    /// A column, such as a name, that counts as part of the forest.
    pub label_column: Option<String>,
}

impl Forests {
    fn unlabelled(links: &Links) -> Self {
        Self {
            links: links.clone(),
            label_column: None,
        }
    }

    fn load(&self, goal: Goal, is_stored: bool) -> Load<'_> {
        let label_column = self.label_column.as_deref();
        let flags = label_column.map_or(0, |_| HAS_LABELS) | if is_stored { IS_STORED } else { 0 };
        let flags = Some(flags).filter(|&flags| flags != 0);
        Load {
            links: &self.links,
            label_column,
            kind: KIND,
            is_past_0_1: flags.is_some(),
            parameters: [goal as u8].into_iter().chain(flags).collect(),
        }
    }

    fn run<'a>(
        &self,
        goal: Goal,
        session: Session<'a>,
        sketch: Option<&[u8]>,
    ) -> compare::Result<Results<'a>> {
        match sketch {
            Some(sketch) => self.load(goal, true).against(session, sketch),
            None => self.load(goal, false).run(session),
        }
    }

    /// As [`nodes`]. A result of [`Self::sketch`] may stand for the right side.
    pub fn nodes<'a>(
        &self,
        session: Session<'a>,
        sketch: Option<&[u8]>,
    ) -> compare::Result<Results<'a>> {
        self.run(Goal::Nodes, session, sketch)
    }

    /// As [`subtrees`], for [`Self::read_subtree`]. A sketch may stand for the right side.
    pub fn subtrees<'a>(
        &self,
        session: Session<'a>,
        sketch: Option<&[u8]>,
    ) -> compare::Result<Results<'a>> {
        self.run(Goal::Subtrees, session, sketch)
    }

    /// Reads a subtree, and its root's label: the right's, unless it is only on the left.
    pub fn read_subtree<'a>(
        &self,
        record: &mut Record<'a>,
    ) -> compare::Result<(Subtree<'a>, Option<&'a [u8]>)> {
        let subtree = Subtree::read(record)?;
        let label = self.label_column.as_ref().map(|_| record.nullable());
        Ok((subtree, label.transpose()?.flatten()))
    }

    /// A hash of the left forest's shape and labels.
    pub fn fingerprint(&self, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
        self.load(Goal::Fingerprint, false)
            .fingerprint(session, seed)
    }

    /// The stored sketch of the left forest.
    pub fn sketch(&self, session: Session, options: SketchOptions) -> compare::Result<Vec<u8>> {
        self.load(Goal::Sketch, true).sketch(session, options)
    }
}

/// A forest isomorphic to the right's, for [`Node::read`].
pub fn nodes<'a>(links: &Links, session: Session<'a>) -> compare::Result<Results<'a>> {
    Forests::unlabelled(links).nodes(session, None)
}

/// The subtrees that differ, for [`Subtree::read`].
pub fn subtrees<'a>(links: &Links, session: Session<'a>) -> compare::Result<Results<'a>> {
    Forests::unlabelled(links).subtrees(session, None)
}

/// How many subtrees differ, after [`nodes`] or [`subtrees`].
pub fn differing(results: &Results) -> compare::Result<u64> {
    results.summary().map(u64::from_le_bytes)
}

/// A hash of the left forest's shape, whatever its nodes are called.
pub fn fingerprint(links: &Links, session: Session, seed: i64) -> compare::Result<[u8; 16]> {
    Forests::unlabelled(links).fingerprint(session, seed)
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
    /// `moved`, `left_only` or `right_only`, or with labels `renamed`.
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
    context: Context,
    forest: Forest,
    goal: Goal,
    flags: u8,
    /// Those of the sketch to make.
    options: Option<SketchOptions>,
}

fn start(context: &Context, reader: &mut Reader) -> Result<Box<dyn Structure>> {
    let goals = [Goal::Nodes, Goal::Subtrees, Goal::Fingerprint, Goal::Sketch];
    let goal = goals[reader.number(goals.len() - 1)?];
    let flags = match reader.is_at_end() {
        true => 0,
        false => reader.number((HAS_LABELS | IS_STORED).into())? as u8,
    };
    Ok(Box::new(Loader {
        context: context.clone(),
        forest: match flags & HAS_LABELS {
            0 => Forest::new(context)?,
            _ => Forest::labelled(context)?,
        },
        goal,
        flags,
        options: (goal == Goal::Sketch)
            .then(|| read_options(reader))
            .transpose()?,
    }))
}

impl Structure for Loader {
    fn add(&mut self, row: &mut Row) -> Result<()> {
        let (id, parent) = (label(row, "a node's id")?, row.text()?);
        match self.flags & HAS_LABELS {
            0 => self.forest.add_node(id, parent),
            _ => self.forest.add_labelled_node(id, parent, row.text()?),
        }
    }

    fn into_left(self: Box<Self>) -> Result<Left> {
        let Self {
            context,
            forest,
            goal,
            flags,
            options,
        } = *self;
        let party = match options {
            Some(options) => return Ok(making(context, forest_sketch(forest, options)?)),
            None if goal == Goal::Fingerprint => return Ok(hashed(forest.fingerprint()?)),
            None if flags & IS_STORED == 0 => match_forest(forest),
            None => reading(context, |sketch| match_forest_sketch(forest, sketch)),
        };
        let has_labels = flags & HAS_LABELS != 0;
        Ok(left(party, move |found| Matched {
            found,
            goal,
            has_labels,
        }))
    }

    fn into_right(self: Box<Self>) -> Result<Box<dyn Responder>> {
        Ok(Box::new(ForestServer::new(self.forest)?))
    }
}

struct Matched {
    found: ForestMatch,
    goal: Goal,
    has_labels: bool,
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
            SubtreeChange::Moved if self.found.is_renamed(index) => "renamed",
            SubtreeChange::Moved => "moved",
            SubtreeChange::LeftOnly => "left_only",
            SubtreeChange::RightOnly => "right_only",
        };
        out.bytes(change)
            .bytes(subtree.id)
            .nullable(subtree.left_parent)
            .nullable(subtree.right_parent)
            .number(subtree.nodes.into());
        if self.has_labels {
            out.nullable(self.found.label(index));
        }
        Ok(())
    }
}
