//! Judging a pair of subtrees by the changes that pairing them would take, all the way down.

use super::shape::Shape;
use sketchdiff_party::{Buffer, Result};
use std::cmp::Reverse;

/// The levels that it looks down.
const DEPTH: usize = 12;
/// Subtrees that differ in more children than this are taken for strangers.
const WIDTH: usize = 24;
/// Children that it may visit: a fixed number, and more for each node.
const WORK: usize = 1 << 22;
const WORK_PER_NODE: usize = 32;

pub struct Foresight<'a> {
    shapes: [&'a Shape; 2],
    /// What it costs to leave each subtree without a partner: 1 if the other side has its shape,
    /// since it may then have moved, and else 1 more than its children cost.
    alone: [Buffer<u32>; 2],
    work_left: usize,
}

fn costs_alone(shape: &Shape, other: &Shape) -> Result<Buffer<u32>> {
    let theirs = shape.context.sorted(other.signatures.iter().copied())?;
    let mut costs = shape.context.filled(shape.nodes() + 1, 1)?;
    for (step, &node) in shape.order.iter().enumerate().rev() {
        shape.context.tick(step);
        if theirs.binary_search(&shape.signature(node)).is_err() {
            let children = shape.children.of(node).iter();
            costs[node as usize] += children.map(|&child| costs[child as usize]).sum::<u32>();
        }
    }
    Ok(costs)
}

impl<'a> Foresight<'a> {
    pub fn new(left: &'a Shape, right: &'a Shape) -> Result<Self> {
        Ok(Self {
            shapes: [left, right],
            alone: [costs_alone(left, right)?, costs_alone(right, left)?],
            work_left: WORK + WORK_PER_NODE * left.nodes(),
        })
    }

    /// The changes that pairing two subtrees saves over leaving both alone.
    pub fn saving(&mut self, ours: u32, theirs: u32) -> i64 {
        self.saving_within([ours, theirs], DEPTH)
    }

    fn saving_within(&mut self, pair: [u32; 2], depth: usize) -> i64 {
        let shapes = self.shapes;
        shapes[0].context.poll();
        let alone = |side: usize, node: u32| i64::from(self.alone[side][node as usize]);
        let mut saving = alone(0, pair[0]) + alone(1, pair[1]);
        // The children that have no equal among the other's.
        let mut rests = [0, 1].map(|side| shapes[side].children.of(pair[side]));
        let (mut unlike, work) = ([Vec::new(), Vec::new()], rests[0].len() + rests[1].len());
        loop {
            let next = [0, 1].map(|side| rests[side].first().map(|&at| shapes[side].signature(at)));
            let side = match next {
                [None, None] => break,
                [ours, theirs] if ours == theirs => {
                    rests = rests.map(|rest| &rest[1..]);
                    continue;
                }
                [Some(ours), Some(theirs)] => usize::from(theirs < ours),
                [ours, _] => usize::from(ours.is_none()),
            };
            saving -= alone(side, rests[side][0]);
            if unlike[side].len() <= WIDTH {
                unlike[side].push(rests[side][0]);
            }
            rests[side] = &rests[side][1..];
        }
        self.work_left = self.work_left.saturating_sub(work + 8);
        if depth == 0 || self.work_left == 0 || unlike[0].len() + unlike[1].len() > WIDTH {
            return saving;
        }
        let mut offers = Vec::new();
        for (a, &ours) in unlike[0].iter().enumerate() {
            for (b, &theirs) in unlike[1].iter().enumerate() {
                if shapes[0].mark(ours) == shapes[1].mark(theirs) {
                    offers.push((Reverse(self.saving_within([ours, theirs], depth - 1)), a, b));
                }
            }
        }
        offers.sort_unstable();
        let mut taken = [[false; WIDTH]; 2];
        for (Reverse(saved), a, b) in offers {
            if saved > 0 && !taken[0][a] && !taken[1][b] {
                (taken[0][a], taken[1][b]) = (true, true);
                saving += saved;
            }
        }
        saving
    }
}
