//! `shingles` and `hashed_shingles`.

use super::session::choice;
use crate::pg::call::required;
use crate::pg::{Call, Value, charset, check_interrupts};
use pgrx::pg_sys;
use sketchdiff_compare::Result;
use sketchdiff_party::Context;
use sketchdiff_sets::ShingleUnit;
use sketchdiff_sketches::hash::Key;
use sketchdiff_structures::{DEFAULT_MEMORY_LIMIT, Row, reported};

export! {
    "shingles" => shingles,
    "hashed_shingles" => hashed_shingles,
}

/// Passes the call's `document`, `size` and `unit` to `find`.
fn with_arguments<T>(
    call: &Call,
    find: fn(&Context, &str, i64, ShingleUnit) -> sketchdiff_party::Result<T>,
) -> Result<T> {
    let text = charset::to_utf8(required(call.bytes(0), "document")?);
    let (size, unit) = (required(call.bigint(1), "size")?, choice(call, 2)?);
    let context = Context::new(Key(rand::random()), DEFAULT_MEMORY_LIMIT, &check_interrupts);
    let found = Row::as_text(&text).and_then(|text| find(&context, text, size, unit));
    found.map_err(reported)
}

fn shingles(call: &Call) -> Result<Value> {
    let found = with_arguments(call, sketchdiff_sets::shingles)?;
    let each = (0..found.len() as u32).map(|number| Ok(Value::text(found.get(number))));
    Value::array(pg_sys::TEXTOID, each)
}

fn hashed_shingles(call: &Call) -> Result<Value> {
    let found = with_arguments(call, sketchdiff_sets::hashed_shingles)?;
    let each = found.iter().map(|&hash| Ok(Value::bigint(hash)));
    Value::array(pg_sys::INT8OID, each)
}
