//! What can be read from an encoding: its entries, and its distance from another.

use super::{Encoding, NARROW, WIDE, Weight, cell, decoder, in_field, size_estimate};
use crate::estimate::jaccard;
use crate::{Error, Estimate, Result};
use sketchdiff_sketches::{self as sketches, Carrier, Decode, Decoded, Items, Poll};
use sketchdiff_sketches::{Sign, Sketch, Storage};

/// Elements, packed by the sketch's carrier, each with a weight that is not zero.
pub type Weights = Vec<(Vec<u64>, Weight)>;

impl Encoding {
    /// Lists the vector. The list is never partial, and its encoding is exactly `sketch`.
    pub fn decode_weights<W: Storage>(mut sketch: Sketch<Self, W>, poll: Poll) -> Result<Weights> {
        let Some(carrier) = sketch.carrier() else {
            return Ok(Vec::new());
        };
        let (scheme, words) = sketch.open(carrier)?;
        in_field!(carrier, Self::list(scheme, carrier, words, poll))
    }

    /// The exact number of entries in which two vectors differ. `jaccard` is the sum of the lesser
    /// weights over that of the greater, if no weight is negative.
    pub fn distance<V: Storage, W: Storage>(
        mut first: Sketch<Self, V>,
        second: &Sketch<Self, W>,
        poll: Poll,
    ) -> Result<Estimate> {
        let total = total_weight(&first)? + total_weight(second)?;
        first.combine(second, Sign::Minus)?;
        let weights = Self::decode_weights(first, poll)?;
        if weights.is_empty() {
            return Ok(Estimate::SAME);
        }
        let surplus = weights.iter().map(|(_, weight)| weight.to_f64().abs());
        let count = weights.len() as u64;
        Ok(Estimate {
            estimate: count,
            low: count,
            high: count,
            jaccard: Some(jaccard(total, surplus.sum())),
        })
    }

    fn list<const N: usize>(
        &self,
        carrier: Carrier,
        words: &mut [u64],
        poll: Poll,
    ) -> Result<Weights> {
        let (size_estimate, sums) = words.split_at(size_estimate::WORDS);
        let max_difference = self.max_difference;
        let exceeded = Error::BoundExceeded {
            max_difference,
            needed: next_bound(max_difference, size_estimate::elements(size_estimate)),
        };
        let (top, sums) = (self.codeword(carrier), sums.as_chunks::<N>().0);
        let entries = decoder::decode(top, sums, max_difference, poll)?;
        let mut entries = entries.ok_or(exceeded.clone())?;
        entries.sort_unstable();
        let mut weights = Vec::new();
        sketches::reserve(&mut weights, entries.len())?;
        for (point, weight) in entries {
            let element = cell::element(point, carrier.words()).ok_or(exceeded.clone())?;
            let element = &element[..carrier.words()];
            let weight = Weight::from_residue(weight).ok_or(Error::WeightOverflow)?;
            weights.push((element.to_vec(), weight));
        }
        let mut removals = (weights.iter()).map(|(element, weight)| (&element[..], -*weight));
        self.insert::<N>(carrier, words, &mut removals, poll);
        let (size_estimate, sums) = words.split_at(size_estimate::WORDS);
        let cells_agree = sums.iter().all(|&word| word == 0);
        match size_estimate::occupied(size_estimate) {
            0 if cells_agree => Ok(weights),
            // A weight that wrapped around the prime leaves one cell of the size estimate over.
            left if cells_agree && left <= weights.len() => Err(Error::WeightOverflow),
            _ => Err(exceeded),
        }
    }
}

/// The bound to try after `bound` fell short of a difference of about `estimate` values. It passes
/// the greatest bound only if the difference seems to.
pub(super) fn next_bound(bound: u64, estimate: f64) -> u64 {
    let ample = ((1.6 * estimate) as u64).max(2 * bound);
    if bound.max(estimate as u64) < Encoding::GREATEST_BOUND {
        ample.min(Encoding::GREATEST_BOUND)
    } else {
        ample
    }
}

fn total_weight<W: Storage>(sketch: &Sketch<Encoding, W>) -> Result<f64> {
    let Some((scheme, (carrier, words))) =
        sketch.scheme().zip(sketch.carrier().zip(sketch.words()))
    else {
        return Ok(0.0);
    };
    let total = in_field!(carrier, Encoding::total(scheme, carrier, words));
    total.map(Weight::to_f64).ok_or(Error::WeightOverflow)
}

impl Decode for Encoding {
    fn decode(&self, carrier: Carrier, words: &mut [u64], poll: Poll) -> sketches::Result<Decoded> {
        let weights = match in_field!(carrier, Self::list(self, carrier, words, poll)) {
            Ok(weights) => weights,
            Err(Error::BoundExceeded { needed, .. }) => {
                let capacity = self.max_difference;
                return Ok(Decoded::Overflow { capacity, needed });
            }
            Err(Error::Sketch(error)) => return Err(error),
            Err(other) => return Err(sketches::Error::Unsupported(other.to_string())),
        };
        let mut items = Items::new(carrier.words());
        for (element, weight) in weights {
            let copies = weight.to_i64().ok_or_else(|| {
                sketches::Error::Unsupported(format!(
                    "weight {weight} is not a number of copies: use decode_weights"
                ))
            })?;
            items.push(&element, copies)?;
        }
        Ok(Decoded::Items(items))
    }
}
