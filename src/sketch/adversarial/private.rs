//! Private sketches: drawing a secret, building under it, and the exchange that spends it.

use crate::pg::call::required;
use crate::pg::rows::record;
use crate::pg::{Call, Value, check_interrupts, spi};
use crate::sketch::aggregate::{self, Parameters};
use crate::sketch::element::Elements;
use crate::sketch::types::sketch_type;
use crate::sketch::{Setting, Sketch, SqlScheme, settings, sketch, value};
use crate::table::estimate_columns;
use sketchdiff_adversarial::{self as adversarial, KeyId, Private, exchange};
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::Carrier;
use std::collections::HashSet;

impl SqlScheme for Private {
    /// These follow the bound and the side.
    const SETTINGS: &[Setting] = &[Setting::Seed, Setting::Options];

    fn empty(call: &Call) -> Result<Value> {
        let mut settings = settings::<Self>(call, 2)?;
        settings.capacity = Some(required(call.bigint(0), "max_difference")?);
        let side = required(call.text(1), "side")?;
        if (settings.options.insert("side".to_owned(), side.into())).is_some() {
            return Err(Error::Argument(
                "side is an argument, not an option".to_owned(),
            ));
        }
        value(&Sketch::<Self>::new(&settings)?)
    }

    /// It takes a template: given settings, each worker would draw a secret of its own.
    fn step(call: &Call) -> Result<Value> {
        aggregate::step::<Self, Template<2>>(call)
    }
}
sketch_type!("private_sketch", Private);

export! {
    "private_weighted_step" => weighted_step,
    "private_add_weight" => add_weight,
    "private_offer" => offer,
    "private_answer" => answer,
    "private_verdict" => verdict,
}

/// The bytes of the empty sketch that brings an aggregate its secret.
#[derive(Default)]
struct Template<const ARGUMENT: usize>(Vec<u8>);

impl<const ARGUMENT: usize> Parameters<Private> for Template<ARGUMENT> {
    #[inline]
    fn repeat(&mut self, call: &Call) -> bool {
        let given = call.bytes(ARGUMENT);
        let same = given == Some(&self.0);
        if !same {
            // A longer one is no empty sketch, and is about to be refused.
            let short = given.filter(|bytes| bytes.len() < 1024);
            self.0 = short.unwrap_or_default().to_vec();
        }
        same
    }

    fn empty(call: &Call) -> Result<Sketch<Private>> {
        let template = Sketch::from_bytes(required(call.bytes(ARGUMENT), "template")?)?;
        if template.scheme().is_none() || template.words().is_some() {
            return Err(Error::Argument(
                "template must be an empty sketch as private_empty made it".to_owned(),
            ));
        }
        Ok(template)
    }
}

/// As in `sum`, a NULL weight adds nothing.
fn weigh(call: &Call, sketch: &mut Sketch<Private>, carrier: Carrier, value: &[u64]) -> Result<()> {
    call.numeric(2).map_or(Ok(()), |weight| {
        let weight = weight.parse()?;
        Ok(Private::add_weighted(
            sketch,
            carrier,
            value,
            weight,
            &check_interrupts,
        )?)
    })
}

fn weighted_step(call: &Call) -> Result<Value> {
    aggregate::step_by::<_, Template<3>>(call, |sketch, carrier, value| {
        weigh(call, sketch, carrier, value)
    })
}

fn add_weight(call: &Call) -> Result<Value> {
    let (Some(_), Some(_)) = (call.datum(0), call.datum(1)) else {
        return Ok(Value::argument(call, 0));
    };
    let mut private = sketch(call, 0)?;
    let (carrier, element) = Elements::single(call, &private)?;
    weigh(call, &mut private, carrier, &element).and_then(|()| value(&private))
}

/// Gives the message that `write` makes, once `spent_keys` has taken the secret that it reveals.
fn reveal(
    write: impl FnOnce(&mut HashSet<KeyId>) -> adversarial::Result<Vec<u8>>,
) -> Result<Value> {
    let mut revealed = HashSet::new();
    let message = write(&mut revealed)?;
    for key in revealed {
        let id = key.to_string();
        let recorded = spi::select_one("SELECT sketchdiff._spend($1)", &[id.as_bytes()])?;
        if recorded.as_deref() != Some(b"new") {
            return Err(adversarial::Error::Spent(key).into());
        }
    }
    Ok(Value::bytes(&message))
}

fn offer(call: &Call) -> Result<Value> {
    let sketch = sketch(call, 0)?;
    reveal(|ledger| exchange::offer(&sketch, ledger))
}

fn answer(call: &Call) -> Result<Value> {
    let (sketch, offer) = (sketch(call, 0)?, required(call.bytes(1), "offer")?);
    reveal(|ledger| exchange::answer(&sketch, offer, ledger, &check_interrupts))
}

fn verdict(call: &Call) -> Result<Value> {
    let answer = required(call.bytes(1), "answer")?;
    let verdict = exchange::verdict(&sketch(call, 0)?, answer, &check_interrupts)?;
    let [estimate, low, high, jaccard] = match verdict.estimate() {
        Err(adversarial::Error::BoundExceeded { .. }) => [Value::NULL; 4],
        estimate => estimate_columns(estimate?.into()),
    };
    let equal = Value::boolean(verdict.equal());
    record(call, [equal, estimate, low, high, jaccard])
}
