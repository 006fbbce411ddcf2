//! Expressions that send a value whose type has no usable binary form, in the layout that
//! [`sketchdiff_canon::wire`] reads.

use super::identifier;
use sketchdiff_canon::{Scalar, Shape};

/// The expression to select for `value`.
pub fn expression(value: &str, shape: &Shape) -> String {
    nested(value, shape, 0)
}

/// A `numeric` as text, without the zeros that end its fraction. PostgreSQL 12 has no `trim_scale`.
#[doc(hidden)]
pub fn trimmed_numeric(value: &str) -> String {
    let text = format!("{value}::pg_catalog.text");
    format!(
        "CASE WHEN pg_catalog.scale({value}) OPERATOR(pg_catalog.>) 0 \
         THEN pg_catalog.rtrim(pg_catalog.rtrim({text}, '0'), '.') ELSE {text} END"
    )
}

fn nested(value: &str, shape: &Shape, depth: usize) -> String {
    if !shape.is_spelled() {
        return value.to_owned();
    }
    let (member, members) = (member(depth), |each: String| members(value, &each, depth));
    let spelled = match shape {
        Shape::Scalar(Scalar::Object { catalog, .. }) => format!(
            "COALESCE((pg_catalog.pg_identify_object({catalog}, {value}::pg_catalog.oid, 0)).identity, \
             {value}::pg_catalog.oid::pg_catalog.text)"
        ),
        Shape::Scalar(_) => format!("pg_catalog.format('%s', {value})"),
        Shape::Array(element) => format!(
            "ROW(pg_catalog.array_dims({value}), {})",
            members(format!("ROW({})", nested(&member, element, depth + 1)))
        ),
        Shape::Range(bound) => range(value, bound, depth),
        Shape::Multirange(bound) => members(range(&member, bound, depth + 1)),
        Shape::Composite(fields) => {
            let mut fields: Vec<_> = fields.iter().collect();
            fields.sort_by_key(|field| field.position);
            let each = fields.iter().map(|field| {
                nested(
                    &format!("({value}).{}", identifier(&field.name)),
                    &field.shape,
                    depth,
                )
            });
            format!("ROW({})", each.collect::<Vec<_>>().join(", "))
        }
    };
    unless_null(value, &spelled)
}

/// `IS NULL` would also hold for a composite of NULLs.
pub(super) fn unless_null(value: &str, then: &str) -> String {
    format!("CASE WHEN pg_catalog.num_nonnulls({value})::pg_catalog.bool THEN {then} END")
}

/// What [`members`] calls each member of a value that lies so deep in another.
pub(super) fn member(depth: usize) -> String {
    format!("m{depth}.member")
}

/// An array with an expression for each member of an array or a multirange.
pub(super) fn members(value: &str, each: &str, depth: usize) -> String {
    format!("ARRAY(SELECT {each} FROM (SELECT pg_catalog.unnest({value}) AS member) m{depth})")
}

/// A range's flags and its bounds.
pub(super) fn range_parts(value: &str) -> ([String; 3], [String; 2]) {
    let call = |function: &str| format!("pg_catalog.{function}({value})");
    (
        ["isempty", "lower_inc", "upper_inc"].map(call),
        ["lower", "upper"].map(call),
    )
}

fn range(value: &str, bound: &Shape, depth: usize) -> String {
    let (flags, ends) = range_parts(value);
    let bounds = ends.map(|end| nested(&end, bound, depth));
    format!("ROW({}, {})", flags.join(", "), bounds.join(", "))
}
