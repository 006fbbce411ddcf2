//! What would work, as the hint of each refusal of an `encoding`.

use crate::pg::{Call, Value};
use crate::sketch::{settings, sketch};
use sketchdiff_adversarial::{Encoding, Error as AdversarialError};
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::{Carrier, Error as SketchError, Scheme};

const GREATEST: u64 = Encoding::GREATEST_BOUND;

/// Where a call has the encoding's parameters.
#[derive(Clone, Copy)]
pub enum Source {
    /// From this argument on.
    Settings(usize),
    /// In the sketch that is its first argument.
    Sketch,
}

/// Runs `function`, and gives its error a hint.
#[inline]
pub fn advised(
    call: &Call,
    source: Source,
    function: impl FnOnce(&Call) -> Result<Value>,
) -> Result<Value> {
    function(call).map_err(|error| match hint(call, source, &error) {
        Some(hint) => error.report().hint(hint).into(),
        None => error,
    })
}

#[cold]
fn hint(call: &Call, source: Source, error: &Error) -> Option<String> {
    match error {
        Error::Sketch(SketchError::TooLarge { .. }) => too_large(call, source),
        Error::Sketch(SketchError::Parameter(message)) if message.starts_with("max_difference") => {
            Some(format!(
                "An encoding fits in memory with a max_difference from 1 to {GREATEST}."
            ))
        }
        Error::Overflow { needed, .. }
        | Error::Adversarial(AdversarialError::BoundExceeded { needed, .. }) => {
            Some(too_small(*needed))
        }
        Error::Adversarial(AdversarialError::WeightRange(_)) => {
            Some("Round the weights to 20 places, or give them in a larger unit.".into())
        }
        Error::Adversarial(AdversarialError::WeightSyntax(_)) => {
            Some("Leave out the rows whose weight is NaN or infinite.".into())
        }
        Error::Adversarial(AdversarialError::WeightOverflow) => {
            Some("Give the weights in a larger unit, so that each total is below 1e37.".into())
        }
        _ => None,
    }
}

fn beyond_any() -> String {
    format!(
        "An encoding allows a max_difference of up to {GREATEST}, without the options graph and \
         cell_capacity. List a larger difference with an iblt, and confirm the list with digests."
    )
}

fn too_large(call: &Call, source: Source) -> Option<String> {
    let scheme = match source {
        Source::Settings(first) => Encoding::new(&settings::<Encoding>(call, first).ok()?).ok()?,
        Source::Sketch => sketch::<Encoding>(call, 0).ok()?.scheme()?.clone(),
    };
    if scheme.max_difference() > GREATEST {
        return Some(beyond_any());
    }
    let [integers, uuids, others] =
        [Carrier::Integer, Carrier::Uuid, Carrier::Hash].map(|each| scheme.greatest_bound(each));
    Some(format!(
        "Leave out the options graph and cell_capacity, which allows a max_difference of up to \
         {GREATEST}. With these options it can be {integers} for integers, {uuids} for uuids and \
         {others} for other values."
    ))
}

/// For a difference that takes a bound of `needed`.
fn too_small(needed: u64) -> String {
    if needed > GREATEST {
        return beyond_any();
    }
    format!(
        "Build both encodings again with max_difference {needed}, without the options graph and \
         cell_capacity."
    )
}
