//! `decode` and `try_decode`.

use super::element::Values;
use super::{Sketch, combined, sketch};
use crate::pg::rows::{Rows, record};
use crate::pg::{Call, Value, check_interrupts};
use pgrx::pg_sys;
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::{Carrier, Decode, Decoded, Items, Sign};

/// The first sketch, less the second if there are two, and the reader of its values. An argument
/// after the sketches gives their type.
pub fn readable<S: Decode, const SKETCHES: usize>(call: &Call) -> Result<(Sketch<S>, Values)> {
    let sketch = if SKETCHES == 1 {
        sketch::<S>(call, 0)
    } else {
        combined::<S>(call, Sign::Minus)
    }?;
    let type_oid = if call.is_passed(SKETCHES) {
        call.type_of(SKETCHES)?
    } else {
        pg_sys::TEXTOID
    };
    let values = Values::new(sketch.carrier().unwrap_or(Carrier::Integer), type_oid)?;
    Ok((sketch, values))
}

fn decoded<S: Decode, const SKETCHES: usize>(call: &Call) -> Result<(Decoded, Values)> {
    let (sketch, values) = readable::<S, SKETCHES>(call)?;
    Ok((sketch.decode(&check_interrupts)?, values))
}

/// Integers by value, and other elements by their bytes.
pub fn by_value(a: &[u64], b: &[u64]) -> std::cmp::Ordering {
    let swapped = |word: &u64| word.swap_bytes();
    match (a, b) {
        ([a], [b]) => a.cast_signed().cmp(&b.cast_signed()),
        _ => a.iter().map(swapped).cmp(b.iter().map(swapped)),
    }
}

fn sorted(items: &Items) -> Result<Vec<(&[u64], i64)>> {
    let mut sorted = Vec::new();
    let reserved = sorted.try_reserve_exact(items.len());
    reserved.map_err(|_| sketchdiff_sketches::Error::OutOfMemory(24 * items.len()))?;
    sorted.extend(items.iter().inspect(|_| check_interrupts()));
    sorted.sort_unstable_by(|a, b| {
        check_interrupts();
        by_value(a.0, b.0)
    });
    Ok(sorted)
}

fn copies<S: Decode>(copies: i64) -> Value {
    S::TELLS_COPIES.then(|| Value::bigint(copies)).into()
}

/// A NULL sketch is an error: no rows would read as "the same".
pub fn decode<S: Decode, const SKETCHES: usize>(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call)?;
    match decoded::<S, SKETCHES>(call)? {
        (Decoded::Overflow { capacity, needed }, _) => {
            return Err(Error::Overflow { capacity, needed });
        }
        (Decoded::Items(items), mut values) => {
            for (element, count) in sorted(&items)? {
                rows.push(|| Ok([values.value(element)?, copies::<S>(count)]))?;
            }
        }
    }
    Ok(Value::NULL)
}

pub fn try_decode<S: Decode, const SKETCHES: usize>(call: &Call) -> Result<Value> {
    let columns = match decoded::<S, SKETCHES>(call)? {
        (Decoded::Overflow { needed, .. }, _) => [
            Value::boolean(false),
            Value::NULL,
            Value::NULL,
            Value::bigint(needed.min(i64::MAX as u64) as i64),
        ],
        (Decoded::Items(items), mut values) => {
            let sorted = sorted(&items)?;
            let type_oid = values.type_oid;
            let each = sorted.iter().map(|(element, _)| values.value(element));
            let counts = sorted.iter().map(|&(_, count)| Ok(copies::<S>(count)));
            [
                Value::boolean(true),
                Value::array(type_oid, each)?,
                Value::array(pg_sys::INT8OID, counts)?,
                Value::NULL,
            ]
        }
    };
    record(call, columns)
}
