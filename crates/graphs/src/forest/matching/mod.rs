//! Choosing a left node for each node of the right's shape, so that few parent links change.
//!
//! Any choice gives a right answer, and the best is hard to find. This one goes from the surest
//! evidence to the weakest.

mod labelled;

use super::foresight::Foresight;
use super::one_change;
use super::shape::Shape;
use crate::lists::{NONE, shared_classes};
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sets::distance;
use std::cmp::Reverse;

/// The most unlike subtrees that are compared with one another.
const WINDOW: usize = 16;

pub struct Matching<'a> {
    left: &'a Shape,
    right: &'a Shape,
    /// Each node's partner, or [`NONE`].
    pub to_right: Buffer<u32>,
    pub to_left: Buffer<u32>,
    /// Chooses among unlike siblings, if they are not to be judged by their children alone.
    foresight: Option<Foresight<'a>>,
}

/// Where a matching starts, and how it chooses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    /// From the shapes that occur once.
    FromUnique,
    /// A leaf that comes or goes at the end of a chain gives each node above it the shape that its
    /// neighbour had, so there equal shapes mislead.
    FromTop,
    WithForesight,
}

/// Nodes as their subtrees' sizes and signatures, the largest first.
type Pool = Buffer<((Reverse<u32>, u64), u32)>;

fn pool(shape: &Shape, partners: &[u32], nodes: &[u32]) -> Result<Pool> {
    let key = |node: u32| (Reverse(shape.sizes[node as usize]), shape.signature(node));
    let single = nodes
        .iter()
        .filter(|&&node| partners[node as usize] == NONE);
    shape.context.sorted(single.map(|&node| (key(node), node)))
}

impl<'a> Matching<'a> {
    pub fn new(left: &'a Shape, right: &'a Shape) -> Result<Self> {
        let ways: &[_] = match left.marks.is_empty() {
            true => &[Way::FromUnique, Way::WithForesight, Way::FromTop],
            false => &[Way::FromTop, Way::WithForesight],
        };
        let mut best = Self::by(left, right, ways[0])?;
        if best.changes() <= 1 {
            return Ok(best);
        }
        if let Some(pairs) = one_change::pairs([left, right])? {
            let mut exact = Self::empty(left, right)?;
            pairs.iter().for_each(|pair| exact.join(pair[0], pair[1]));
            return Ok(exact);
        }
        for &way in &ways[1..] {
            best = std::cmp::min_by_key(best, Self::by(left, right, way)?, Self::changes);
        }
        Ok(best)
    }

    /// The subtrees that move, come, go or are renamed.
    fn changes(&self) -> usize {
        let (left, right) = (self.left, self.right);
        let moves_or_comes = (0..right.nodes()).filter(|&theirs| {
            let above = self.to_left[right.parents[theirs] as usize];
            match self.to_left[theirs] {
                NONE => above != NONE,
                ours => {
                    above != left.parents[ours as usize]
                        || left.mark(ours) != right.mark(theirs as u32)
                }
            }
        });
        let goes = (0..left.nodes()).filter(|&ours| {
            self.to_right[ours] == NONE && self.to_right[left.parents[ours] as usize] != NONE
        });
        moves_or_comes.count() + goes.count()
    }

    fn empty(left: &'a Shape, right: &'a Shape) -> Result<Self> {
        Ok(Self {
            left,
            right,
            to_right: left.context.filled(left.nodes() + 1, NONE)?,
            to_left: left.context.filled(right.nodes() + 1, NONE)?,
            foresight: None,
        })
    }

    fn by(left: &'a Shape, right: &'a Shape, way: Way) -> Result<Self> {
        let mut matching = Self::empty(left, right)?;
        matching.join(left.top(), right.top());
        if way == Way::WithForesight {
            matching.foresight = Some(Foresight::new(left, right)?);
        }
        if way == Way::FromUnique {
            matching.join_unique_subtrees()?;
            matching.join_parents()?;
        }
        let mut joined = left.context.buffer();
        for (step, &node) in right.order.iter().enumerate() {
            left.context.tick(step);
            if matching.to_left[node as usize] != NONE {
                joined.clear();
                matching.join_children(node, &mut joined)?;
            }
        }
        match left.marks.is_empty() {
            true => matching.join_the_rest()?,
            false => matching.join_by_labels()?,
        }
        matching.foresight = None;
        Ok(matching)
    }

    fn join(&mut self, ours: u32, theirs: u32) {
        (self.to_right[ours as usize], self.to_left[theirs as usize]) = (theirs, ours);
    }

    fn is_free(&self, ours: u32, theirs: u32) -> bool {
        self.to_right[ours as usize] == NONE && self.to_left[theirs as usize] == NONE
    }

    /// A shape that occurs once on each side is the same subtree, wherever it hangs.
    fn join_unique_subtrees(&mut self) -> Result<()> {
        let (ours, theirs) = (self.left.by_signature()?, self.right.by_signature()?);
        for (step, classes) in shared_classes(&ours, &theirs).enumerate() {
            self.left.context.tick(step);
            if let [&[(_, ours)], &[(_, theirs)]] = classes
                && self.is_free(ours, theirs)
            {
                self.join(ours, theirs);
            }
        }
        Ok(())
    }

    /// From the leaves up, joins a node to the one that had most of its joined children, if it
    /// has most of that one's too.
    fn join_parents(&mut self) -> Result<()> {
        let (left, right) = (self.left, self.right);
        // For each left node, its joined children that did not become roots.
        let mut placed = left.context.filled(left.nodes() + 1, 0usize)?;
        let mut votes = left.context.buffer();
        let place = |placed: &mut [usize], ours: u32, theirs: u32| {
            placed[left.parents[ours as usize] as usize] +=
                usize::from(right.parents[theirs as usize] != right.top());
        };
        for (theirs, &ours) in (0..right.top())
            .zip(self.to_left.iter())
            .filter(|&(_, &ours)| ours != NONE)
        {
            place(&mut placed, ours, theirs);
        }
        for (step, &node) in right.order.iter().enumerate().rev() {
            left.context.tick(step);
            if self.to_left[node as usize] != NONE {
                continue;
            }
            let partners = right
                .children
                .of(node)
                .iter()
                .map(|&child| self.to_left[child as usize]);
            votes.clear();
            votes.extend(
                partners
                    .filter(|&ours| ours != NONE)
                    .map(|ours| left.parents[ours as usize]),
            )?;
            left.context.sort(&mut votes);
            let majority = |run: &&[u32]| 2 * run.len() > votes.len().max(placed[run[0] as usize]);
            if let Some(&[ours, ..]) = votes.chunk_by(u32::eq).find(majority)
                && self.is_free(ours, node)
            {
                self.join(ours, node);
                place(&mut placed, ours, node);
            }
        }
        Ok(())
    }

    /// How unlike two subtrees are: in their children's shapes, then in size.
    fn gap(&self, ours: u32, theirs: u32) -> Result<(usize, u32)> {
        let context = &self.left.context;
        let first = context.collect(self.left.child_signatures(ours))?;
        let second = context.collect(self.right.child_signatures(theirs))?;
        let sizes = self.left.sizes[ours as usize].abs_diff(self.right.sizes[theirs as usize]);
        Ok((distance(&first, &second), sizes))
    }

    /// Joins the single children of a joined node to its partner's: equal shapes, then near
    /// ones of the same label.
    fn join_children(&mut self, node: u32, joined: &mut Buffer<u32>) -> Result<()> {
        let (left, right) = (self.left, self.right);
        let (ours, theirs) = (
            left.children.of(self.to_left[node as usize]),
            right.children.of(node),
        );
        let (mut rest, mut unjoined) = (ours.iter().copied().peekable(), false);
        for &child in theirs {
            if self.to_left[child as usize] != NONE {
                continue;
            }
            let signature = right.signature(child);
            while rest
                .next_if(|&other| left.signature(other) < signature || !self.is_free(other, child))
                .is_some()
            {}
            match rest.next_if(|&other| left.signature(other) == signature) {
                Some(other) => {
                    self.join(other, child);
                    joined.push(child)?;
                }
                None => unjoined = true,
            }
        }
        if !unjoined {
            return Ok(());
        }
        let (ours, theirs) = (
            pool(left, &self.to_right, ours)?,
            pool(right, &self.to_left, theirs)?,
        );
        let by_label = |shape: &Shape, pool: &Pool| {
            let labelled = pool.iter().zip(0..);
            (shape.context).sorted(labelled.map(|(entry, at)| (shape.mark(entry.1) as u64, at)))
        };
        for [first, second] in shared_classes(&by_label(left, &ours)?, &by_label(right, &theirs)?) {
            for (first, second) in first.chunks(WINDOW).zip(second.chunks(WINDOW)) {
                let second = || second.iter().map(|at| theirs[at.1 as usize].1);
                let first = first.iter().map(|at| ours[at.1 as usize].1);
                self.join_nearest(first.flat_map(|a| second().map(move |b| (a, b))), joined)?;
            }
        }
        Ok(())
    }

    /// Joins the best of these pairs of siblings, then the best that is still free, and so on.
    fn join_nearest(
        &mut self,
        pairs: impl Iterator<Item = (u32, u32)>,
        joined: &mut Buffer<u32>,
    ) -> Result<()> {
        let mut offers = Vec::new();
        for (ours, theirs) in pairs {
            let saving = (self.foresight.as_mut()).map_or(0, |ahead| ahead.saving(ours, theirs));
            if saving >= 0 {
                offers.push((Reverse(saving), self.gap(ours, theirs)?, ours, theirs));
            }
        }
        offers.sort_unstable();
        for (.., ours, theirs) in offers {
            if self.is_free(ours, theirs) {
                self.join(ours, theirs);
                joined.push(theirs)?;
            }
        }
        Ok(())
    }

    /// Joins two nodes, and as many of the single nodes below them as it can.
    fn join_subtrees(&mut self, ours: u32, theirs: u32) -> Result<()> {
        self.join(ours, theirs);
        let mut joined = self.left.context.collect([theirs])?;
        while let Some(node) = joined.pop() {
            self.left.context.poll();
            self.join_children(node, &mut joined)?;
        }
        Ok(())
    }

    /// What is still single has moved. The largest subtrees choose first, and take their nodes along.
    fn join_the_rest(&mut self) -> Result<()> {
        let (left, right) = (self.left, self.right);
        let (ours, theirs) = (
            pool(left, &self.to_right, &left.order)?,
            pool(right, &self.to_left, &right.order)?,
        );
        let (mut largest, mut equal) = (0, 0);
        for &(shape, node) in theirs.iter() {
            left.context.poll();
            if self.to_left[node as usize] != NONE {
                continue;
            }
            let taken = |at: usize| !self.is_free(ours[at].1, node);
            largest += (largest..ours.len()).take_while(|&at| taken(at)).count();
            equal += (equal..ours.len())
                .take_while(|&at| taken(at) || ours[at].0 < shape)
                .count();
            let near = match ours.get(equal) {
                Some(&(same, _)) if same == shape => equal..equal + 1,
                _ => largest..ours.len().min(largest + WINDOW),
            };
            // A far wider node is no good partner, and measuring it again and again would be slow.
            let narrow = |at: usize| {
                left.children.of(ours[at].1).len() <= 4 * right.children.of(node).len() + WINDOW
            };
            let topmost =
                |at: usize| self.to_right[left.parents[ours[at].1 as usize] as usize] != NONE;
            let mut best = near.clone().next().map(|at| ((usize::MAX, 0), ours[at].1));
            for at in near.filter(|&at| !taken(at) && topmost(at) && narrow(at)) {
                best = best.min(Some((self.gap(ours[at].1, node)?, ours[at].1)));
            }
            let Some((_, partner)) = best else {
                break;
            };
            self.join_subtrees(partner, node)?;
        }
        Ok(())
    }
}
