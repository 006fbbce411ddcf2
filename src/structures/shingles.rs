//! `shingles`.

use super::session::choice;
use crate::pg::call::required;
use crate::pg::{Call, Value, charset, check_interrupts};
use pgrx::pg_sys;
use sketchdiff_compare::Result;
use sketchdiff_party::Context;
use sketchdiff_sketches::hash::Key;
use sketchdiff_structures::{DEFAULT_MEMORY_LIMIT, Row, reported};

export!("shingles" => shingles);

fn shingles(call: &Call) -> Result<Value> {
    let text = charset::to_utf8(required(call.bytes(0), "document")?);
    let size = required(call.bigint(1), "size")?;
    let context = Context::new(Key(rand::random()), DEFAULT_MEMORY_LIMIT, &check_interrupts);
    let unit = choice(call, 2)?;
    let found =
        Row::as_text(&text).and_then(|text| sketchdiff_sets::shingles(&context, text, size, unit));
    let found = found.map_err(reported)?;
    let each = (0..found.len() as u32).map(|number| Ok(Value::text(found.get(number))));
    Value::array(pg_sys::TEXTOID, each)
}
