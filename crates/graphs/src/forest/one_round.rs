//! Theorem 6.1: one message, a sketch of the subtrees as sets, from which the left rebuilds the
//! right's forest.

use super::shape::Shape;
use super::transfer::{self, Subtrees};
use super::{Forest, ForestMatch};
use crate::labels::MAX_VERTICES;
use crate::stored::{self, Planned, SketchOptions, Subject};
use sketchdiff_party::{Error, Result};
use sketchdiff_sets::Family;

/// How much deeper than the right's forest the left's may be.
const SPARE_DEPTH: usize = 2;

fn subject(forest: &Forest) -> Subject {
    match forest.table {
        Some(_) => Subject::LabelledForest,
        None => Subject::Forest,
    }
}

/// The nodes on the longest way down from the top (the paper's σ). The last in the order ends one.
fn depth(shape: &Shape) -> usize {
    let above = |&node: &u32| Some(shape.parents[node as usize]).filter(|_| node != shape.top());
    std::iter::successors(shape.order.last().copied(), above).count()
}

/// The stored sketch of a forest, which must be loaded under [`SketchOptions::key`]. It is the
/// paper's message, or the outline if that is shorter.
pub fn forest_sketch(forest: Forest, options: SketchOptions) -> Result<Vec<u8>> {
    let (shape, labels) = (forest.shape()?, forest.table.as_ref());
    stored::seal(&shape.context, (subject(&forest), options), |out| {
        let outline = transfer::outline(&shape, labels)?;
        let _charge = shape.context.charge(outline.len())?;
        // A move swaps an element in each set above its old place and its new one.
        let changes = options.max_difference as usize;
        let sets = changes.saturating_mul(2 * (depth(&shape) + SPARE_DEPTH));
        let each = (4 * changes).max(labels.map_or(0, |labels| labels.largest_set()));
        let rows = transfer::rows(&shape, labels, Subtrees::All)?;
        let sketch = Planned::new(rows, sets, each, options.seed);
        out.u128(shape.digest).number(shape.nodes());
        if outline.len() <= sketch.bytes() {
            out.u8(0).bytes(&outline);
            return Ok(());
        }
        sketch.write(out.u8(1).u64(shape.signature(shape.top())))
    })
}

/// As [`super::match_forest`], with a result of [`forest_sketch`] for the right side.
pub fn match_forest_sketch(mut own: Forest, sketch: &[u8]) -> Result<ForestMatch> {
    let left = own.shape()?;
    let context = &left.context;
    let right = stored::unseal(context, (subject(&own), sketch), |reader| {
        let (digest, nodes) = (reader.u128()?, reader.number(MAX_VERTICES)?);
        let labels = own.table.as_mut();
        let right = if reader.number(1)? == 0 {
            transfer::read_outline(context, labels, nodes, reader)?
        } else {
            let rows = |which| transfer::rows(&left, labels.as_deref(), which);
            let (top, mut fetched) = (reader.u64()?, Family::new(context));
            for change in stored::read_sets(rows(Subtrees::All)?, reader)?.iter() {
                if let Some(set) = &change?.right {
                    fetched.add(stored::codes(context, set)?.iter().copied())?;
                }
            }
            transfer::expand(&rows(Subtrees::Distinct)?, &fetched, labels, (nodes, top))?
        };
        match right.digest == digest {
            true => Ok(right),
            false => Err(Error::malformed("its forest does not have its hash")),
        }
    })?;
    match right.digest == left.digest {
        true => ForestMatch::unchanged(own),
        false => ForestMatch::new(own, &left, &right, right.digest),
    }
}
