//! I/O and casts. A datum is the sketch's bytes, which were checked on their way in.

use super::{read, sketch, value};
use crate::pg::call::required;
use crate::pg::memory::pieces;
use crate::pg::{Call, Value};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sketchdiff_compare::{Error, Report, Result};
use sketchdiff_sketches::{Error as SketchError, MAX_SKETCH_BYTES, Scheme};

/// Reads base64 with any white space between its characters, and can be cancelled.
fn from_base64(text: &[u8]) -> Result<Vec<u8>> {
    if text.len() > 2 * MAX_SKETCH_BYTES {
        return Err(SketchError::damaged("it is longer than any sketch").into());
    }
    let (mut bytes, mut waiting, room) = (Vec::new(), Vec::new(), text.len() / 4 * 3 + 3);
    (bytes.try_reserve_exact(room)).map_err(|_| SketchError::OutOfMemory(room))?;
    for piece in pieces(text.len()) {
        let is_last = piece.end == text.len();
        waiting.extend(
            text[piece]
                .iter()
                .filter(|byte| !byte.is_ascii_whitespace()),
        );
        let ready = if is_last {
            waiting.len()
        } else {
            waiting.len() / 4 * 4
        };
        let decoded = BASE64.decode_vec(&waiting[..ready], &mut bytes);
        decoded.map_err(|_| SketchError::damaged("it is not base64"))?;
        waiting.drain(..ready);
    }
    Ok(bytes)
}

pub fn input<S: Scheme>(call: &Call) -> Result<Value> {
    let text = required(call.cstring(0), "text")?.to_bytes();
    match from_base64(text).and_then(|bytes| read::<S>(&bytes)) {
        Err(Error::Sketch(damaged @ SketchError::Damaged(_))) => {
            Err(Report::new("22P02", damaged.to_string()).into())
        }
        sketch => value(&sketch?),
    }
}

pub fn output(call: &Call) -> Result<Value> {
    Ok(call.bytes(0).map(Value::base64_cstring).into())
}

pub fn receive<S: Scheme>(call: &Call) -> Result<Value> {
    value(&read::<S>(call.received())?)
}

/// The send function of every type, and its cast to `bytea`.
pub fn bytes(call: &Call) -> Result<Value> {
    Ok(call.bytes(0).map(Value::bytes).into())
}

pub fn from_bytea<S: Scheme>(call: &Call) -> Result<Value> {
    value(&sketch::<S>(call, 0)?)
}
