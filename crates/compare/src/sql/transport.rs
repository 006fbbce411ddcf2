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
    let member = format!("m{depth}.member");
    let members = |each: String| {
        format!("ARRAY(SELECT {each} FROM (SELECT pg_catalog.unnest({value}) AS member) m{depth})")
    };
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
    // IS NULL would also hold for a composite of NULLs.
    format!("CASE WHEN pg_catalog.num_nonnulls({value})::pg_catalog.bool THEN {spelled} END")
}

fn range(value: &str, bound: &Shape, depth: usize) -> String {
    let call = |function: &str| format!("pg_catalog.{function}({value})");
    let flags = ["isempty", "lower_inc", "upper_inc"].map(call);
    let bounds = ["lower", "upper"].map(|end| nested(&call(end), bound, depth));
    format!("ROW({}, {})", flags.join(", "), bounds.join(", "))
}
