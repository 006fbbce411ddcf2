//! The plain functions on sketches.

use super::{Sketch, combined, read, sketch, value, written};
use crate::pg::call::required;
use crate::pg::{Call, Value, check_interrupts};
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::{Carrier, Scheme, Sign};

/// The last argument of `add` and `remove`.
pub fn copies(call: &Call) -> Result<i64> {
    let copies = required(call.bigint(2), "copies")?;
    if copies.unsigned_abs() > i32::MAX as u64 {
        return Err(Error::Argument(format!(
            "copies must be within ±{}, not {copies}",
            i32::MAX
        )));
    }
    Ok(copies)
}

/// `add` and `remove` of the element that `pack` makes. Like the aggregates, they pass over a NULL.
pub fn add<S: Scheme>(
    call: &Call,
    sign: i64,
    pack: impl FnOnce(&Sketch<S>) -> Result<(Carrier, Vec<u64>)>,
) -> Result<Value> {
    if call.datum(0).is_none() || call.datum(1).is_none() {
        return Ok(Value::argument(call, 0));
    }
    let copies = copies(call)?;
    let mut sketch = sketch::<S>(call, 0)?;
    let (carrier, element) = pack(&sketch)?;
    sketch.add(carrier, &element, sign * copies, &check_interrupts)?;
    value(&sketch)
}

pub fn merge<S: Scheme>(call: &Call) -> Result<Value> {
    value(&combined::<S>(call, Sign::Plus)?)
}

pub fn subtract<S: Scheme>(call: &Call) -> Result<Value> {
    value(&combined::<S>(call, Sign::Minus)?)
}

/// `=` and `<>`: whether the difference is the sketch of nothing.
pub fn equal<S: Scheme, const WANTED: bool>(call: &Call) -> Result<Value> {
    let difference = combined::<S>(call, Sign::Minus)?;
    // Words may hold bits that the format drops, so the difference goes through its bytes.
    let stored = read::<S>(&written(&difference)?)?;
    let is_empty = stored
        .words()
        .unwrap_or_default()
        .iter()
        .all(|&word| word == 0);
    Ok(Value::boolean(is_empty == WANTED))
}

pub fn describe<S: Scheme>(call: &Call) -> Result<Value> {
    Ok(Value::jsonb(
        sketch::<S>(call, 0)?.describe().to_string().as_bytes(),
    ))
}
