//! A forest without its ids.

use super::label::Mark;
use crate::lists::{Lists, NONE};
use sketchdiff_party::{Buffer, Context, Error, Result};
use sketchdiff_sets::set_id;

/// The forest as one tree, under a *top* that follows its last node and has the roots as children.
pub struct Shape {
    pub context: Context,
    pub parents: Buffer<u32>,
    /// The label of each node but the top, or none at all.
    pub marks: Buffer<Mark>,
    /// In order of signature.
    pub children: Lists,
    /// Breadth first, from the top.
    pub order: Buffer<u32>,
    /// The id of the multiset of a node's children's signatures and its label. It names the subtree.
    pub signatures: Buffer<u64>,
    /// The nodes in each subtree.
    pub sizes: Buffer<u32>,
    /// As the top's signature, but of 128 bits at every step.
    pub digest: u128,
}

impl Shape {
    /// A root's parent is [`NONE`]. `cycle` makes the error for a node that is its own ancestor.
    pub fn new(
        context: &Context,
        parents: &[u32],
        marks: Buffer<Mark>,
        cycle: impl Fn(u32) -> Error,
    ) -> Result<Self> {
        let (top, key) = (parents.len() as u32, context.key());
        let parents =
            context.collect(parents.iter().map(|&parent| parent.min(top)).chain([NONE]))?;
        let mut children = Lists::new(
            context,
            parents.len(),
            (0..top).map(|node| (parents[node as usize], node)),
        )?;
        let mut order = context.buffer();
        order.reserve(parents.len())?;
        order.push(top)?;
        let mut next = 0;
        while let Some(&node) = order.get(next) {
            context.tick(next);
            order.extend_from_slice(children.of(node))?;
            next += 1;
        }
        if order.len() < parents.len() {
            return Err(cycle(on_a_cycle(context, &parents, &order)?));
        }

        let mut signatures = context.filled(parents.len(), 0)?;
        let mut sizes = context.filled(parents.len(), 1)?;
        let mut digests = context.filled(parents.len(), 0u128)?;
        let (mut sorted, mut codes) = (context.buffer(), context.buffer());
        for (step, &node) in order.iter().enumerate().rev() {
            context.tick(step);
            sorted.clear();
            sorted.extend(
                children
                    .of(node)
                    .iter()
                    .map(|&child| (signatures[child as usize], child)),
            )?;
            context.sort(&mut sorted);
            codes.clear();
            let mut sum = 0u128;
            for (slot, &(signature, child)) in children.of_mut(node).iter_mut().zip(sorted.iter()) {
                *slot = child;
                codes.push(signature)?;
                sum = sum.wrapping_add(digests[child as usize]);
                sizes[node as usize] += sizes[child as usize];
            }
            if let Some(&mark) = marks.get(node as usize) {
                let place = codes.partition_point(|&code| code < mark as u64);
                codes.push(mark as u64)?;
                codes[place..].rotate_right(1);
                sum = sum.wrapping_add(mark);
            }
            signatures[node as usize] = set_id(key, &codes);
            digests[node as usize] =
                key.hash_words(&[sum as u64, (sum >> 64) as u64, sizes[node as usize].into()]);
        }
        let digest = digests[top as usize];
        Ok(Self {
            context: context.clone(),
            parents,
            marks,
            children,
            order,
            signatures,
            sizes,
            digest,
        })
    }

    /// As [`Self::new`], for parents that were worked out here.
    pub fn derived(context: &Context, parents: &[u32], marks: Buffer<Mark>) -> Result<Self> {
        Self::new(context, parents, marks, |_| {
            Error::unverified("the recovered forest has a cycle")
        })
    }

    pub fn top(&self) -> u32 {
        self.order[0]
    }

    pub fn nodes(&self) -> usize {
        self.top() as usize
    }

    #[inline]
    pub fn signature(&self, node: u32) -> u64 {
        self.signatures[node as usize]
    }

    /// It is 0 for a node that has no label.
    #[inline]
    pub fn mark(&self, node: u32) -> Mark {
        self.marks.get(node as usize).map_or(0, |&mark| mark)
    }

    pub fn child_signatures(&self, node: u32) -> impl Iterator<Item = u64> {
        self.children
            .of(node)
            .iter()
            .map(|&child| self.signature(child))
    }

    /// Every node and the top, in order of signature.
    pub fn by_signature(&self) -> Result<Buffer<(u64, u32)>> {
        self.context
            .sorted(self.signatures.iter().copied().zip(0..))
    }
}

/// Climbs from a node that the top does not reach until one comes round again.
fn on_a_cycle(context: &Context, parents: &[u32], reached: &[u32]) -> Result<u32> {
    let mut seen = context.filled(parents.len(), false)?;
    reached.iter().for_each(|&node| seen[node as usize] = true);
    let mut node = seen.iter().take_while(|&&seen| seen).count();
    while !std::mem::replace(&mut seen[node], true) {
        context.tick(node);
        node = parents[node] as usize;
    }
    Ok(node as u32)
}
