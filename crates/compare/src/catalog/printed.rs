//! Types that have a binary form on one side only, as `cube` has from its version 1.5.
//!
//! Such a type's canonical form is its bytes on one side and its text on the other, so the two
//! could never agree. For one comparison, both go by the text.

use super::Column;
use sketchdiff_canon::{Scalar, Shape};

/// The depth of a shape is bounded.
fn each_scalar(shape: &mut Shape, visit: &mut impl FnMut(&mut Scalar)) {
    match shape {
        Shape::Scalar(scalar) => visit(scalar),
        Shape::Array(inner) | Shape::Range(inner) | Shape::Multirange(inner) => {
            each_scalar(inner, visit)
        }
        Shape::Composite(fields) => {
            (fields.iter_mut()).for_each(|field| each_scalar(&mut field.shape, visit))
        }
    }
}

/// Has each type that only one side prints be printed on both. It gives, for each side, the names of the
/// types that it would otherwise have sent.
pub(crate) fn print_alike(mut sides: [&mut [Column]; 2]) -> [Vec<String>; 2] {
    let mut printed = Vec::new();
    let [left, right] = &mut sides;
    let unlike = (left.iter_mut().zip(right.iter_mut())).filter(|(a, b)| a.shape != b.shape);
    for column in unlike.flat_map(|(a, b)| [a, b]) {
        each_scalar(&mut column.shape, &mut |scalar| match scalar {
            Scalar::Printed(name) if !printed.contains(name) => printed.push(name.clone()),
            _ => {}
        });
    }
    sides.map(|columns| {
        let mut changed = Vec::new();
        for column in columns {
            each_scalar(&mut column.shape, &mut |scalar| match scalar {
                Scalar::Sent(name) if printed.contains(name) => {
                    changed.push(name.clone());
                    *scalar = Scalar::Printed(name.clone());
                }
                _ => {}
            });
        }
        changed.sort();
        changed.dedup();
        changed
    })
}
