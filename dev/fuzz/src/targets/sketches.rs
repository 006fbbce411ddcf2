//! Stored sketches, and all that can be done with one that parses.

use super::protocols::context;
use crate::input::{join, pick, sealed, split, unsealed};
use crate::limits::poll;
use crate::{Damage, Target};
use serde_json::{Value, json};
use sketchdiff_adversarial::{Digest, Encoding, Private, equal, exchange};
use sketchdiff_points::{Points, RobustIblt};
use sketchdiff_sets::{Collection, Element, ElementType, SetSketch};
use sketchdiff_sketches::ValueClass::{Bytes, Integer, Other, Text, Uuid};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{Carrier, Decode, Decoded, Scheme, Settings, Sign, Sketch, ValueClass};
use sketchdiff_sketches::{estimator::Estimator, iblt::Iblt, poly::PolySketch, xor::XorSketch};
use std::collections::HashSet;

const CLASSES: [ValueClass; 5] = [Integer, Uuid, Text, Bytes, Other];
/// Larger sketches are parsed but not filled, which would only slow the search.
const MOST_WORDS: usize = 1 << 17;
const MOST_VALUES: usize = 64;
/// The longest seed that has a body.
const LONGEST_SEED: usize = 8 << 10;

/// A byte that stands for a value, and its copies.
type Entry = [u8; 2];

pub trait Subject: Scheme {
    /// Capacities, each with its options.
    fn samples() -> Vec<(i64, Value)>;

    fn add(sketch: &mut Sketch<Self>, class: ValueClass, [value, copies]: Entry) -> Option<()> {
        let (carrier, _) = sketch.plan(class).ok()?;
        let mut element = vec![0; carrier.words()];
        let length = match carrier {
            Carrier::Text(_) | Carrier::Bytes(_) | Carrier::Other(_) => usize::from(value % 4),
            _ => 8 * element.len(),
        };
        carrier.pack(&vec![value; length], &mut element).ok()?;
        (sketch.add(carrier, &element, copies.cast_signed().into(), &poll)).ok()
    }

    /// Reads it in each way that its type allows. `honest` is what it was before any damage.
    fn read(sketch: Sketch<Self>, honest: &Sketch<Self>) -> Option<()>;
}

/// An input is a sketch without its CRC, a class with values to add, and damage to the result.
pub const fn sketch<S: Subject>() -> Target {
    Target::new(S::NAME, seeds::<S>, run::<S>)
}

fn is_small<S: Scheme>(sketch: &Sketch<S>, carrier: Carrier) -> bool {
    (sketch.scheme()).is_none_or(|scheme| scheme.words(carrier) <= MOST_WORDS as u128)
}

fn fill<S: Subject>(sketch: &mut Sketch<S>, values: &[u8]) -> Option<()> {
    let Some((&class, entries)) = values.split_first() else {
        return Some(());
    };
    let class = pick(&CLASSES, class);
    is_small(sketch, sketch.plan(class).ok()?.0).then_some(())?;
    let mut entries = entries.as_chunks().0.iter().take(MOST_VALUES);
    entries.try_for_each(|&entry| <S as Subject>::add(sketch, class, entry))
}

fn seeds<S: Subject>() -> Vec<Vec<u8>> {
    let content = |sketch: &Sketch<S>| unsealed(&sketch.to_bytes().unwrap()).unwrap().to_vec();
    let mut seeds = Vec::new();
    for (capacity, options) in S::samples() {
        let mut settings = Settings::new(capacity, 0);
        settings.options = serde_json::from_value(options).unwrap();
        let mut empty = content(&Sketch::new(&settings).unwrap());
        if S::CODE == Private::CODE {
            // Its secret comes last, and is new each time.
            empty.last_chunk_mut::<32>().unwrap().fill(7);
        }
        for class in 0..3 {
            let values = [class, 5, 1, 70, 1, 71, 1];
            let mut filled = Sketch::from_bytes(&sealed(&empty)).unwrap();
            if fill(&mut filled, &values).is_some() {
                seeds.push(join([&empty[..], &values, &Damage::NONE]));
                seeds.extend(Some(content(&filled)).filter(|seed| seed.len() <= LONGEST_SEED));
            }
        }
    }
    seeds
}

fn parse<S: Scheme>(bytes: &[u8]) -> Option<Sketch<S>> {
    let sketch = Sketch::from_bytes(bytes).ok()?;
    assert!(sketch.to_bytes().unwrap() == bytes, "it has two spellings");
    assert_eq!(sketch.describe()["bytes"], bytes.len());
    Some(sketch)
}

fn run<S: Subject>(input: &[u8]) -> Option<()> {
    let [content, values, edits] = split(input);
    let mut honest = parse::<S>(&sealed(content))?;
    fill(&mut honest, values)?;
    let bytes = Damage::new(edits, 1).pass(&honest.to_bytes().unwrap());
    let sketch = parse::<S>(&bytes)?;

    let mut sum = sketch.clone();
    if sum.combine(&honest, Sign::Plus).is_ok() && sketch.carrier().is_some() {
        sum.combine(&honest, Sign::Minus).unwrap();
        assert!(
            sum.to_bytes().unwrap() == bytes,
            "subtracting did not undo adding"
        );
    }
    S::read(sketch, &honest)
}

fn decode<S: Decode>(sketch: Sketch<S>) -> Option<()> {
    let carrier = sketch.carrier();
    match sketch.decode(&poll).ok()? {
        Decoded::Items(items) => {
            (items.iter()).try_for_each(|(element, _)| carrier?.unpack(element).ok().map(drop))
        }
        Decoded::Overflow { capacity, needed } => {
            assert!(needed > capacity, "{needed} is no more than {capacity}");
            None
        }
    }
}

impl Subject for Iblt {
    fn samples() -> Vec<(i64, Value)> {
        vec![(3, json!({})), (300, json!({"width": 5}))]
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        decode(sketch)
    }
}

impl Subject for XorSketch {
    fn samples() -> Vec<(i64, Value)> {
        vec![(3, json!({})), (100, json!({"hashes": 7}))]
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        decode(sketch)
    }
}

impl Subject for PolySketch {
    fn samples() -> Vec<(i64, Value)> {
        vec![(3, json!({})), (70, json!({}))]
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        decode(sketch)
    }
}

impl Subject for Estimator {
    fn samples() -> Vec<(i64, Value)> {
        vec![(1, json!({}))]
    }

    fn read(sketch: Sketch<Self>, honest: &Sketch<Self>) -> Option<()> {
        let found = sketch.distance(honest).ok()?;
        assert!(
            (found.low..=found.high).contains(&found.estimate),
            "{found:?}"
        );
        assert!((0.0..=1.0).contains(&found.jaccard), "{found:?}");
        assert_eq!(found.estimate == 0, equal(&sketch, honest).unwrap());
        Some(())
    }
}

impl Subject for Digest {
    fn samples() -> Vec<(i64, Value)> {
        vec![(1, json!({}))]
    }

    fn read(sketch: Sketch<Self>, honest: &Sketch<Self>) -> Option<()> {
        let found = Self::estimate(&sketch, honest).ok()?;
        assert!(
            (found.low..=found.high).contains(&found.estimate),
            "{found:?}"
        );
        Some(())
    }
}

impl Subject for Encoding {
    fn samples() -> Vec<(i64, Value)> {
        vec![
            (4, json!({})),
            (3, json!({"cell_capacity": 2, "error_probability": 0.5})),
            (3, json!({"cell_capacity": 2, "graph": "explicit"})),
        ]
    }

    fn read(sketch: Sketch<Self>, honest: &Sketch<Self>) -> Option<()> {
        let distance = Self::distance(sketch.clone(), honest, &poll);
        decode(sketch).and(distance.ok().map(drop))
    }
}

impl Subject for Private {
    fn samples() -> Vec<(i64, Value)> {
        vec![
            (
                2,
                json!({"side": "rows", "ratio": null, "error_probability": 0.5}),
            ),
            (
                2,
                json!({"side": "columns", "graph": "explicit", "error_probability": 0.5}),
            ),
            (
                2,
                json!({"side": "rows", "cells": "bits", "error_probability": 0.5}),
            ),
            (
                1,
                json!({"side": "rows", "cells": "weights", "ratio": null, "error_probability": 0.5}),
            ),
        ]
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        is_small(&sketch, Carrier::Hash).then_some(())?;
        // Its partner has the same parameters, but the other side and another secret.
        let mut bytes = Sketch::<Self>::with_scheme(sketch.scheme()?.clone())
            .ok()?
            .to_bytes()
            .ok()?;
        bytes.truncate(bytes.len() - 4);
        (bytes.last_chunk_mut::<33>()?.iter_mut()).for_each(|byte| *byte ^= 1);
        let partner = parse::<Self>(&sealed(&bytes))?;
        let offer = exchange::offer(&sketch, &mut HashSet::new()).ok()?;
        let answer = exchange::answer(&partner, &offer, &mut HashSet::new(), &poll).ok()?;
        let verdict = exchange::verdict(&sketch, &answer, &poll).ok()?;
        _ = verdict.estimate();
        Some(())
    }
}

/// Calls `with` on the set that `value` stands for.
fn with_set<T>(class: ElementType, value: u8, with: impl FnOnce(&[Element]) -> T) -> T {
    let members = [value, value / 2, value / 4, 200].map(|byte| ([byte; 16], byte.to_string()));
    let elements = members.each_ref().map(|(uuid, text)| match class {
        ElementType::Integer => Element::Integer(uuid[0].into()),
        ElementType::Uuid => Element::Uuid(uuid),
        _ => Element::Text(text),
    });
    with(&elements)
}

impl Subject for SetSketch {
    fn samples() -> Vec<(i64, Value)> {
        vec![
            (
                12,
                json!({"protocol": "naive", "max_set_size": 4, "width": 3}),
            ),
            (12, json!({"protocol": "nested", "width": 3})),
            (12, json!({"protocol": "cascade", "width": 3})),
        ]
    }

    fn add(sketch: &mut Sketch<Self>, class: ValueClass, [value, copies]: Entry) -> Option<()> {
        let class = match class {
            Integer => ElementType::Integer,
            Uuid => ElementType::Uuid,
            _ => ElementType::Text,
        };
        let (context, copies) = (context(sketch.scheme()?.key()), copies.cast_signed().into());
        with_set(class, value, |set| {
            Self::add_set(sketch, &context, class, (value > 0).then_some(set), copies).ok()
        })
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        let class = match sketch.carrier() {
            Some(Carrier::Integer) => ElementType::Integer,
            Some(Carrier::Uuid) => ElementType::Uuid,
            _ => ElementType::Text,
        };
        let mut own = Collection::new(&context(sketch.scheme()?.key()), class).ok()?;
        for value in [4, 70, 71] {
            with_set(class, value, |set| own.add(set.iter().copied())).ok()?;
        }
        let difference = Self::diff(&sketch, own).ok()?;
        difference
            .iter()
            .try_for_each(|change| change.ok().map(drop))
    }
}

impl Subject for RobustIblt {
    fn samples() -> Vec<(i64, Value)> {
        let options = |metric| json!({"metric": metric, "near": 1, "far": 4});
        let mut samples = Vec::from(["l1", "l2", "hamming"].map(|metric| (1, options(metric))));
        let narrow = json!({"near": 1, "far": 4, "range": [0, 255], "bits": 16});
        samples.extend([
            (1, narrow),
            (1, json!({"near": 1, "far": 4, "sizing": "paper"})),
        ]);
        samples
    }

    fn add(sketch: &mut Sketch<Self>, class: ValueClass, [value, copies]: Entry) -> Option<()> {
        let (scheme, point) = (
            sketch.scheme()?.clone(),
            vec![value.into(); class as usize + 1],
        );
        let (carrier, element) = scheme.pack(&point).ok()?;
        let element: Vec<u64> = element.collect();
        (sketch.add(carrier, &element, copies.cast_signed().into(), &poll)).ok()
    }

    fn read(sketch: Sketch<Self>, _: &Sketch<Self>) -> Option<()> {
        let context = context(Key([0, 0]));
        if let Ok(listing) = Self::read(&context, &sketch).ok()?.listed() {
            listing.iter().for_each(drop);
        }
        let mut own = Points::new(&context);
        for value in [9.0, 70.0, 71.0] {
            own.push(&vec![value; sketch.carrier()?.words()]).ok()?;
        }
        Self::align(&own, &sketch).ok().map(drop)
    }
}

/// The text form, which every type reads through the same code.
pub const TEXT: Target = Target::new(
    "sketch_text",
    || {
        let mut filled = Sketch::<PolySketch>::new(&Settings::new(2, 0)).unwrap();
        filled.add_integers(&[1], 1).unwrap();
        let spaced = |sketch: Sketch<_>| format!("{:1$}", sketch.to_text().unwrap(), 200).into();
        vec![spaced(Sketch::blank()), spaced(filled)]
    },
    |text| {
        let sketch = Sketch::<PolySketch>::from_text(text).ok()?;
        let printed = sketch.to_text().unwrap();
        let given = text.iter().filter(|byte| !byte.is_ascii_whitespace());
        assert!(given.eq(printed.as_bytes()), "it has two spellings");
        Some(())
    },
);
