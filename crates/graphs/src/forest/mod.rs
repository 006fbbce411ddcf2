//! Rooted forests (section 6).

mod foresight;
mod label;
mod matching;
mod one_change;
mod one_round;
mod outcome;
mod protocol;
mod shape;
mod transfer;

pub use one_round::{forest_sketch, match_forest_sketch};
pub use outcome::{ForestMatch, Subtree, SubtreeChange};
pub use protocol::{ForestServer, match_forest};

use crate::labels::Labels;
use crate::lists::NONE;
use label::{LabelTable, Mark};
use shape::Shape;
use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Result};

/// The parent of a node that so far is only some other node's parent.
const UNSEEN: u32 = NONE - 1;
/// The characters of an id that an error shows.
const SHOWN: usize = 80;

/// One side's parent links, loaded in one scan and in any order.
pub struct Forest {
    context: Context,
    ids: Labels,
    parents: Buffer<u32>,
    /// The labels, if the nodes have them, and each node's.
    table: Option<LabelTable>,
    marks: Buffer<Mark>,
}

impl Forest {
    /// An empty forest. Both sides' contexts must have the same key.
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            context: context.clone(),
            ids: Labels::new(context)?,
            parents: context.buffer(),
            table: None,
            marks: context.buffer(),
        })
    }

    /// An empty forest whose nodes have labels, such as the names of files. Two such forests are
    /// isomorphic only if their labels agree too.
    pub fn labelled(context: &Context) -> Result<Self> {
        Ok(Self {
            table: Some(LabelTable::new(context)?),
            ..Self::new(context)?
        })
    }

    /// Adds a node, which is a root if it has no parent.
    pub fn add_node(&mut self, id: &str, parent: Option<&str>) -> Result<()> {
        self.add_labelled_node(id, parent, None)
    }

    /// The same with a label, which only a forest from [`Self::labelled`] keeps. `None` is a label
    /// like any other.
    pub fn add_labelled_node(
        &mut self,
        id: &str,
        parent: Option<&str>,
        label: Option<&str>,
    ) -> Result<()> {
        let node = self.ids.number(id)?;
        let parent = parent.map_or(Ok(NONE), |parent| self.ids.number(parent))?;
        self.context.tick(node as usize);
        self.parents.resize(self.ids.len(), UNSEEN)?;
        if std::mem::replace(&mut self.parents[node as usize], parent) != UNSEEN {
            let message = format!("id {} is in more than one row", self.quoted(node));
            return Err(Error::new(ErrorKind::Input, message).with_hint(
                "A node of a forest has one parent. Compare other structures with diff_graph.",
            ));
        }
        if let Some(table) = &mut self.table {
            self.marks.resize(self.ids.len(), 0)?;
            self.marks[node as usize] = table.add(label)?;
        }
        Ok(())
    }

    /// A hash under the context's key that two forests share if and only if they are isomorphic,
    /// but for a 128-bit collision.
    pub fn fingerprint(&self) -> Result<u128> {
        Ok(self.shape()?.digest)
    }

    fn quoted(&self, node: u32) -> String {
        let label = self.ids.get(node);
        match label.char_indices().nth(SHOWN) {
            Some((end, _)) => format!("\"{}...\"", &label[..end]),
            None => format!("\"{label}\""),
        }
    }

    fn shape(&self) -> Result<Shape> {
        let dangling =
            |&(_, &parent): &(u32, &u32)| self.parents.get(parent as usize) == Some(&UNSEEN);
        if let Some((node, &parent)) = (0..).zip(self.parents.iter()).find(dangling) {
            let message = format!(
                "node {} has a dangling parent: no row has id {}",
                self.quoted(node),
                self.quoted(parent)
            );
            return Err(Error::new(ErrorKind::Input, message).with_hint(
                "Add the missing row, or make the node a root by setting its parent to NULL.",
            ));
        }
        let marks = self.context.collect(self.marks.iter().copied())?;
        Shape::new(&self.context, &self.parents, marks, |node| {
            let message = format!(
                "the parent links form a cycle through node {}",
                self.quoted(node)
            );
            Error::new(ErrorKind::Input, message).with_hint(
                "Set one parent in the cycle to NULL, or compare the links with diff_graph.",
            )
        })
    }
}
