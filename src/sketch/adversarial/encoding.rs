//! What an `encoding` has beyond other sketches: exact weights, and an exact distance.

use crate::pg::datum::Parser;
use crate::pg::rows::{Rows, record};
use crate::pg::{Call, Value, check_interrupts};
use crate::sketch::aggregate::{self, Positional};
use crate::sketch::decode::{by_value, readable};
use crate::sketch::element::Elements;
use crate::sketch::types::{decodable, sketch_type};
use crate::sketch::{Setting, Sketch, SqlScheme, sketch, value};
use crate::table::estimate_columns;
use pgrx::pg_sys;
use sketchdiff_adversarial::Encoding;
use sketchdiff_compare::Result;
use sketchdiff_sketches::Carrier;

impl SqlScheme for Encoding {
    const SETTINGS: &[Setting] = &Setting::usual("max_difference");
}
sketch_type!("encoding", Encoding);
decodable!("encoding", Encoding);

export! {
    "encoding_weighted_step" => weighted_step,
    "encoding_add_weight" => add_weight,
    "encoding_decode_weights_1" => decode_weights::<1>,
    "encoding_decode_weights_2" => decode_weights::<2>,
    "encoding_distance" => distance,
}

/// The weight's place: after the state or the sketch, and the value.
const WEIGHT: usize = 2;

/// Adds the call's weight of `element`. As in `sum`, a NULL weight adds nothing.
fn weigh(
    call: &Call,
    sketch: &mut Sketch<Encoding>,
    carrier: Carrier,
    element: &[u64],
) -> Result<()> {
    if let Some(weight) = call.numeric(WEIGHT) {
        Encoding::add_weighted(sketch, carrier, element, weight.parse()?, &check_interrupts)?;
    }
    Ok(())
}

fn weighted_step(call: &Call) -> Result<Value> {
    aggregate::step_by::<_, Positional<{ WEIGHT + 1 }>>(call, |sketch, carrier, element| {
        weigh(call, sketch, carrier, element)
    })
}

fn add_weight(call: &Call) -> Result<Value> {
    if call.datum(0).is_none() || call.datum(1).is_none() {
        return Ok(Value::argument(call, 0));
    }
    let mut sketch = sketch(call, 0)?;
    let (carrier, element) = Elements::single(call, &sketch)?;
    weigh(call, &mut sketch, carrier, &element)?;
    value(&sketch)
}

fn decode_weights<const SKETCHES: usize>(call: &Call) -> Result<Value> {
    let mut rows = Rows::new(call)?;
    let (sketch, mut values) = readable::<Encoding, SKETCHES>(call)?;
    let mut weights = Encoding::decode_weights(sketch, &check_interrupts)?;
    weights.sort_unstable_by(|a, b| by_value(&a.0, &b.0));
    let mut numeric = Parser::new(pg_sys::NUMERICOID);
    for (element, weight) in weights {
        let weight = weight.to_string();
        rows.push(|| Ok([values.value(&element)?, numeric.parse(weight.as_bytes())]))?;
    }
    Ok(Value::NULL)
}

fn distance(call: &Call) -> Result<Value> {
    let distance = Encoding::distance(sketch(call, 0)?, &sketch(call, 1)?, &check_interrupts)?;
    record(call, estimate_columns(distance.into()))
}
