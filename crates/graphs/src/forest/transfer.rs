//! The two forms in which a forest reaches the left: whole, or as the subtrees that differ.
//!
//! A subtree's signature is the id of its set, so a set needs no element to name its parent, and
//! the top's signature tells how often each subtree occurs.

use super::label::LabelTable;
use super::shape::Shape;
use crate::lists::NONE;
use sketchdiff_party::{Buffer, Context, Error, Reader, Result};
use sketchdiff_sets::{Collection, Family, set_id};

/// The whole shape in two bits a node, and then any labels.
///
/// The bits go breadth first, with a 1 for each child of a node and then a 0.
pub fn outline(shape: &Shape, labels: Option<&LabelTable>) -> Result<Vec<u8>> {
    let context = &shape.context;
    let mut bytes = context.filled(outline_bytes(shape.nodes()), 0u8)?;
    let mut bit = 0;
    for (step, &node) in shape.order.iter().enumerate() {
        context.tick(step);
        for _ in shape.children.of(node) {
            bytes[bit / 8] |= 1 << (bit % 8);
            bit += 1;
        }
        bit += 1;
    }
    let mut out = context.writer();
    out.bytes(&bytes);
    if let Some(labels) = labels {
        labels.write(shape.order[1..].iter().map(|&at| shape.mark(at)), &mut out)?;
    }
    out.finish()
}

/// The length of an outline without its labels.
pub fn outline_bytes(nodes: usize) -> usize {
    (2 * nodes + 1).div_ceil(8)
}

pub fn read_outline(
    context: &Context,
    labels: Option<&mut LabelTable>,
    nodes: usize,
    reader: &mut Reader,
) -> Result<Shape> {
    let bytes = reader.bytes(outline_bytes(nodes))?;
    let (mut parents, mut parent) = (context.buffer(), NONE);
    for bit in 0..2 * nodes {
        context.tick(bit);
        if bytes[bit / 8] >> (bit % 8) & 1 == 1 {
            parents.push(parent)?;
            continue;
        }
        parent = parent.wrapping_add(1);
        if parent as usize >= parents.len() {
            return Err(Error::malformed("its outline is not that of a forest"));
        }
    }
    let marks = labels.map(|labels| labels.read(parents.len(), reader));
    Shape::derived(context, &parents, marks.unwrap_or(Ok(context.buffer()))?)
}

/// Which subtrees get a row.
#[derive(PartialEq, Eq)]
pub enum Subtrees {
    Distinct,
    /// Then each that changes has its old self for a partner, as a one-round protocol needs.
    All,
}

/// A row for each subtree in order of signature, and then one for each label.
pub fn rows(shape: &Shape, labels: Option<&LabelTable>, which: Subtrees) -> Result<Collection> {
    let mut nodes = shape.by_signature()?;
    if which == Subtrees::Distinct {
        nodes.dedup_by_key(|&(signature, _)| signature);
    }
    let mut rows = Collection::new(&shape.context, sketchdiff_sets::ElementType::Integer)?;
    for &(_, node) in nodes.iter() {
        let label = shape.marks.get(node as usize).map(|&mark| mark as u64);
        rows.add_codes(shape.child_signatures(node).chain(label))?;
    }
    labels.map_or(Ok(()), |labels| labels.add_to(&mut rows))?;
    Ok(rows)
}

/// Grows the forest of at most `nodes` whose top has the signature `top`.
pub fn expand(
    own: &Collection,
    fetched: &Family,
    mut labels: Option<&mut LabelTable>,
    (nodes, top): (usize, u64),
) -> Result<Shape> {
    let context = own.context();
    let fetched = fetched.iter().map(|set| (set_id(context.key(), set), set));
    let held = own.ids().iter().copied().zip(own.sets().iter());
    let mut known = context.collect(held.chain(fetched))?;
    let mut known_labels = context.buffer();
    if let Some(labels) = &mut labels {
        for &(id, set) in known.iter().filter(|set| LabelTable::is_label(set.1)) {
            context.poll();
            known_labels.push((id, labels.add_set(set)?))?;
        }
    }
    context.sort(&mut known);
    context.sort(&mut known_labels);
    fn find<T: Copy>(sorted: &[(u64, T)], id: u64) -> Option<T> {
        let at = sorted.binary_search_by_key(&id, |entry| entry.0).ok()?;
        Some(sorted[at].1)
    }

    let no_forest = || Error::unverified("the subtrees do not add up to a forest");
    let (mut parents, mut marks) = (context.buffer(), context.buffer());
    let mut signatures: Buffer<u64> = context.buffer();
    let (mut node, mut next) = (NONE, Some(top));
    while let Some(signature) = next {
        for &element in find(&known, signature).ok_or_else(no_forest)? {
            context.tick(signatures.len());
            match find(&known_labels, element) {
                Some(mark) => marks.push(mark)?,
                None => signatures.push(element)?,
            }
        }
        parents.resize(signatures.len(), node)?;
        node = node.wrapping_add(1);
        if parents.len() > nodes || labels.is_some() && marks.len() != node as usize {
            return Err(no_forest());
        }
        next = signatures.get(node as usize).copied();
    }
    Shape::derived(context, &parents, marks)
}
