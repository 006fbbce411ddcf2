//! `fingerprint`: any values as one uuid.

use crate::pg::{Call, Value};
use crate::value::Arguments;
use sketchdiff_canon::Encoder;
use sketchdiff_compare::Result;

export!("fingerprint" => fingerprint);

/// Hashes one value, or several as the row that they make.
fn fingerprint(call: &Call) -> Result<Value> {
    let count = call.arguments().len();
    let prepare = || Ok((Arguments::new(call, 0..count)?, Encoder::default()));
    call.with_cache(prepare, |(arguments, out)| {
        out.clear();
        arguments.encode_all(call, out)?;
        let hash = sketchdiff_canon::hash(out.bytes());
        Ok(Value::uuid(&hash.as_chunks().0[0]))
    })
}
