//! Finding the subtrees that moved or were renamed, in forests with labels.

use super::{Matching, WINDOW, pool};
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Result};

/// The left's nodes by some key. It forgets those that get a partner.
struct Shelf {
    nodes: Buffer<(u64, u32)>,
    /// For the first node of each key, how many from there on are known to have a partner.
    skipped: Buffer<u32>,
}

impl Shelf {
    fn new(matching: &Matching, key: impl Fn(u32) -> u64) -> Result<Self> {
        let left = matching.left;
        let single = (0..left.top()).filter(|&node| matching.to_right[node as usize] == NONE);
        let nodes = left.context.sorted(single.map(|node| (key(node), node)))?;
        let skipped = left.context.filled(nodes.len() + 1, 0)?;
        Ok(Self { nodes, skipped })
    }

    /// Some of the single nodes that have `key`.
    fn single<'s>(&'s mut self, key: u64, partners: &'s [u32]) -> impl Iterator<Item = u32> + 's {
        let first = self.nodes.partition_point(|entry| entry.0 < key);
        let skipped = &mut self.skipped[first];
        let is_single = |node: u32| partners[node as usize] == NONE;
        let rest = self.nodes[first + *skipped as usize..].iter();
        *skipped += rest
            .take_while(|at| at.0 == key && !is_single(at.1))
            .count() as u32;
        let rest = self.nodes[first + *skipped as usize..].iter().take(WINDOW);
        (rest.filter(move |at| at.0 == key && is_single(at.1))).map(|at| at.1)
    }
}

impl Matching<'_> {
    /// How good a partner a left node is for a right one, if it is one at all.
    fn likeness(&self, ours: u32, theirs: u32) -> Result<Option<(usize, bool, bool)>> {
        let (left, right) = (self.left, self.right);
        let widths = [
            left.children.of(ours).len(),
            right.children.of(theirs).len(),
        ];
        if !self.is_free(ours, theirs) || widths[0] > 4 * widths[1] + WINDOW {
            return Ok(None);
        }
        let shared = (widths[0] + widths[1] - self.gap(ours, theirs)?.0) / 2;
        let is_namesake = left.mark(ours) == right.mark(theirs);
        let hangs = [
            self.to_right[left.parents[ours as usize] as usize] != NONE,
            self.to_left[right.parents[theirs as usize] as usize] != NONE,
        ];
        // A common name in a subtree that goes, and in one that comes, is no move.
        let is_partner = match is_namesake {
            true => shared > 0 || hangs[0] || hangs[1],
            false => shared > 0 && 2 * shared >= widths[0].max(widths[1]),
        };
        Ok(is_partner.then_some((shared + usize::from(is_namesake), is_namesake, hangs[0])))
    }

    /// Gives each single right node, the largest first, a left one that has its label or half of
    /// its children.
    pub(super) fn join_by_labels(&mut self) -> Result<()> {
        let (left, right) = (self.left, self.right);
        let mut by_shape = Shelf::new(self, |node| left.signature(node))?;
        let mut by_label = Shelf::new(self, |node| left.mark(node) as u64)?;
        let mut candidates = left.context.buffer();
        for &(_, node) in pool(right, &self.to_left, &right.order)?.iter() {
            left.context.poll();
            if self.to_left[node as usize] != NONE {
                continue;
            }
            candidates.clear();
            candidates.extend(by_shape.single(right.signature(node), &self.to_right))?;
            if candidates.is_empty() {
                candidates.extend(by_label.single(right.mark(node) as u64, &self.to_right))?;
                for signature in right.child_signatures(node).take(WINDOW) {
                    let equals = by_shape.single(signature, &self.to_right).take(2);
                    candidates.extend(equals.map(|child| left.parents[child as usize]))?;
                }
                left.context.sort(&mut candidates);
                candidates.dedup_by_key(|&candidate| candidate);
            }
            let mut best = None;
            for &ours in candidates.iter() {
                best = best.max(self.likeness(ours, node)?.map(|likeness| (likeness, ours)));
            }
            if let Some((_, ours)) = best {
                self.join_subtrees(ours, node)?;
            }
        }
        Ok(())
    }
}
