//! Finding one subtree whose move, removal or addition makes two forests isomorphic, if there is one.
//!
//! A node's *value* is the product, over its children, of the child's value plus a random number
//! for the child's depth and label. As a polynomial in those numbers, the top's value tells the
//! forest. It is linear in each node's, so one pass gives it without each subtree in turn.

use super::shape::Shape;
use crate::lists::{NONE, shared_classes};
use sketchdiff_party::{Buffer, Result};
use sketchdiff_sketches::hash::split_mix;
use sketchdiff_sketches::mersenne::{PRIME, multiply_add};

/// For each node, the top's value without that node's subtree. For the top, its own value.
fn values_without(shape: &Shape) -> Result<Buffer<u64>> {
    let (context, size) = (&shape.context, shape.nodes() + 1);
    let salt = context.subkey(*b"one move", 0).0[0];
    let mut depths = context.filled(size, 0u32)?;
    for &node in &shape.order[1..] {
        depths[node as usize] = depths[shape.parents[node as usize] as usize] + 1;
    }
    let random =
        |node: u32| split_mix(salt ^ shape.mark(node) as u64, depths[node as usize].into()) % PRIME;
    // Each node's value, and the product of its siblings' factors.
    let (mut values, mut others) = (context.filled(size, 1)?, context.filled(size, 1)?);
    for (step, &node) in shape.order.iter().enumerate().rev() {
        context.tick(step);
        let children = shape.children.of(node);
        let (mut before, mut after) = (1, 1);
        for (&first, &last) in children.iter().zip(children.iter().rev()) {
            for (child, product) in [(first, &mut before), (last, &mut after)] {
                others[child as usize] = multiply_add(others[child as usize], *product, 0);
                *product = multiply_add(*product, values[child as usize] + random(child), 0);
            }
        }
        values[node as usize] = before;
    }
    // The top's value is `slope × value + offset` for each node.
    let mut lines = context.filled(size, (1, 0))?;
    for (step, &node) in shape.order.iter().enumerate().skip(1) {
        context.tick(step);
        let (slope, offset) = lines[shape.parents[node as usize] as usize];
        let slope = multiply_add(slope, others[node as usize], 0);
        lines[node as usize] = (slope, multiply_add(slope, random(node), offset));
        values[node as usize] = multiply_add(slope, 1, offset);
    }
    Ok(values)
}

/// The subtree to take from each side, or [`NONE`], so that what is left has one value.
fn cuts(shapes: [&Shape; 2]) -> Result<Option<[u32; 2]>> {
    let [left, right] = shapes;
    let (ours, theirs) = (values_without(left)?, values_without(right)?);
    let leaving = |values: &[u64], whole: Option<&u64>| {
        let found = values.iter().position(|value| Some(value) == whole);
        found.map(|node| node as u32)
    };
    if left.nodes() > right.nodes() {
        return Ok(leaving(&ours[..left.nodes()], theirs.last()).map(|node| [node, NONE]));
    }
    if left.nodes() < right.nodes() {
        return Ok(leaving(&theirs[..right.nodes()], ours.last()).map(|node| [NONE, node]));
    }
    let keyed = |shape: &Shape, values: &[u64]| {
        let key = |node: u32| values[node as usize] ^ shape.signature(node);
        (shape.context).sorted((0..shape.top()).map(|node| (key(node), node)))
    };
    let (ours, theirs) = (keyed(left, &ours)?, keyed(right, &theirs)?);
    let moves = shared_classes(&ours, &theirs).map(|[ours, theirs]| [ours[0].1, theirs[0].1]);
    Ok(moves.min_by_key(|&[node, _]| (left.sizes[node as usize], node)))
}

/// The pairs of nodes under which one subtree differs.
pub fn pairs(shapes: [&Shape; 2]) -> Result<Option<Buffer<[u32; 2]>>> {
    let Some(cuts) = cuts(shapes)? else {
        return Ok(None);
    };
    let context = &shapes[0].context;
    let [left, right] = [0, 1].map(|side| {
        let shape = shapes[side];
        let parent = |node| match node == cuts[side] {
            true => NONE,
            false => shape.parents[node as usize],
        };
        let marks = context.collect(shape.marks.iter().copied())?;
        Shape::derived(
            context,
            &context.collect((0..shape.top()).map(parent))?,
            marks,
        )
    });
    let (left, right) = (left?, right?);
    let mut pairs = context.collect([[left.top(), right.top()]])?;
    pairs.extend((!cuts.contains(&NONE)).then_some(cuts))?;
    let mut next = 0;
    while let Some(&[ours, theirs]) = pairs.get(next) {
        context.tick(next);
        let ours = left.children.of(ours).iter().filter(|&&at| at != cuts[0]);
        let theirs = right.children.of(theirs).iter();
        let theirs = theirs.filter(|&&at| at != cuts[1]);
        pairs.extend(ours.zip(theirs).map(|(&ours, &theirs)| [ours, theirs]))?;
        next += 1;
    }
    Ok(Some(pairs))
}
