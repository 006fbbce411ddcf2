//! What an `encoding` has beyond other sketches: exact weights, and an exact distance.

mod advice;

use crate::pg::datum::Parser;
use crate::pg::rows::{Rows, record};
use crate::pg::{Call, Value, check_interrupts};
use crate::sketch::aggregate::{self, Positional};
use crate::sketch::decode::{by_value, decode, readable, try_decode};
use crate::sketch::element::Elements;
use crate::sketch::types::sketch_type;
use crate::sketch::{Setting, Sketch, SqlScheme, functions, settings, sketch, value};
use crate::table::estimate_columns;
use advice::{Source, advised};
use pgrx::pg_sys;
use sketchdiff_adversarial::{Encoding, Weight};
use sketchdiff_compare::Result;
use sketchdiff_sketches::Carrier;

impl SqlScheme for Encoding {
    const SETTINGS: &[Setting] = &Setting::usual("max_difference");

    fn empty(call: &Call) -> Result<Value> {
        advised(call, Source::Settings(0), |call| {
            value(&Sketch::<Self>::new(&settings::<Self>(call, 0)?)?)
        })
    }

    fn step(call: &Call) -> Result<Value> {
        advised(call, Source::Settings(2), |call| {
            aggregate::step_in_batches::<_, Positional<2>>(call, Self::batch)
        })
    }

    fn change(call: &Call, sign: i64) -> Result<Value> {
        advised(call, Source::Sketch, |call| {
            functions::add::<Self>(call, sign, |sketch| Elements::single(call, sketch))
        })
    }
}
sketch_type!("encoding", Encoding);

export! {
    "encoding_weighted_step" => |call| advised(call, Source::Settings(WEIGHT + 1), weighted_step),
    "encoding_add_weight" => |call| advised(call, Source::Sketch, add_weight),
    "encoding_decode_1" => |call| advised(call, Source::Sketch, decode::<Encoding, 1>),
    "encoding_decode_2" => |call| advised(call, Source::Sketch, decode::<Encoding, 2>),
    "encoding_try_decode_1" => |call| advised(call, Source::Sketch, try_decode::<Encoding, 1>),
    "encoding_try_decode_2" => |call| advised(call, Source::Sketch, try_decode::<Encoding, 2>),
    "encoding_decode_weights_1" => |call| advised(call, Source::Sketch, decode_weights::<1>),
    "encoding_decode_weights_2" => |call| advised(call, Source::Sketch, decode_weights::<2>),
    "encoding_distance" => |call| advised(call, Source::Sketch, distance),
}

/// The weight's place: after the state or the sketch, and the value.
const WEIGHT: usize = 2;
/// The words of a weight that waits with its element.
const WEIGHT_WORDS: usize = 4;

/// As in `sum`, a NULL weight adds nothing.
fn weight(call: &Call) -> Result<Option<Weight>> {
    Ok(call.numeric(WEIGHT).map(|text| text.parse()).transpose()?)
}

fn add_records(sketch: &mut Sketch<Encoding>, carrier: Carrier, records: &[u64]) -> Result<()> {
    let records = records.chunks_exact(carrier.words() + WEIGHT_WORDS);
    let entries = records.filter_map(<[u64]>::split_last_chunk);
    let entries = entries.map(|(element, &weight)| (element, Weight::from_words(weight)));
    Ok(Encoding::add_entries(
        sketch,
        carrier,
        entries,
        &check_interrupts,
    )?)
}

fn weighted_step(call: &Call) -> Result<Value> {
    aggregate::step_with_words::<_, Positional<{ WEIGHT + 1 }>, WEIGHT_WORDS>(
        call,
        Encoding::batch,
        || Ok(weight(call)?.unwrap_or(Weight::from(0)).to_words()),
        add_records,
    )
}

fn add_weight(call: &Call) -> Result<Value> {
    if call.datum(0).is_none() || call.datum(1).is_none() {
        return Ok(Value::argument(call, 0));
    }
    let mut sketch = sketch(call, 0)?;
    let (carrier, element) = Elements::single(call, &sketch)?;
    if let Some(weight) = weight(call)? {
        Encoding::add_weighted(&mut sketch, carrier, &element, weight, &check_interrupts)?;
    }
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
