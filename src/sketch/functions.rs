//! I/O, casts and the plain functions on sketches. A datum is the sketch's bytes.

use super::{Sketch, combined, sketch, value};
use crate::pg::call::required;
use crate::pg::{Call, Value, check_interrupts};
use sketchdiff_compare::{Error, Report, Result};
use sketchdiff_sketches::{Carrier, Error as SketchError, Scheme, Sign};

pub fn input<S: Scheme>(call: &Call) -> Result<Value> {
    match Sketch::<S>::from_text(required(call.cstring(0), "text")?.to_bytes()) {
        Err(damaged @ SketchError::Damaged(_)) => {
            Err(Report::new("22P02", damaged.to_string()).into())
        }
        read => value(&read?),
    }
}

pub fn output<S: Scheme>(call: &Call) -> Result<Value> {
    Ok(Value::cstring(&sketch::<S>(call, 0)?.to_text()?))
}

pub fn receive<S: Scheme>(call: &Call) -> Result<Value> {
    value(&Sketch::<S>::from_bytes(call.received())?)
}

/// The send function of every type, and its cast to `bytea`.
pub fn bytes(call: &Call) -> Result<Value> {
    Ok(call.bytes(0).map(Value::bytes).into())
}

pub fn from_bytea<S: Scheme>(call: &Call) -> Result<Value> {
    value(&sketch::<S>(call, 0)?)
}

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
    let stored = Sketch::<S>::from_bytes(&difference.to_bytes()?)?;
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
