//! The SQL functions of every sketch type. They are written once, over [`SqlScheme`].

mod adversarial;
mod aggregate;
mod decode;
mod element;
mod functions;
mod io;
mod robust;
mod sets;
mod types;
mod unhashed;

use crate::pg::call::required;
use crate::pg::memory::Words;
use crate::pg::{Call, Value, check_interrupts};
use sketchdiff_compare::{Error, Result};
use sketchdiff_sketches::{Scheme, Settings, Sign};

type Sketch<S> = sketchdiff_sketches::Sketch<S, Words>;

/// A setting that a type's constructor and aggregate take by position.
#[derive(Clone, Copy)]
enum Setting {
    /// A bound on the difference, by the name that users know.
    Capacity(&'static str),
    Seed,
    Options,
}

impl Setting {
    /// A bound by this name, a seed and options.
    const fn usual(bound: &'static str) -> [Self; 3] {
        [Self::Capacity(bound), Self::Seed, Self::Options]
    }
}

/// How a type is built. The defaults serve one whose values are single elements.
trait SqlScheme: Scheme {
    const SETTINGS: &[Setting];

    /// The constructor.
    fn empty(call: &Call) -> Result<Value> {
        value(&Sketch::<Self>::new(&settings::<Self>(call, 0)?)?)
    }

    /// The step of the aggregate.
    #[inline]
    fn step(call: &Call) -> Result<Value> {
        aggregate::step::<Self, aggregate::Positional<2>>(call)
    }

    /// `add`, or with a `sign` of -1, `remove`.
    fn change(call: &Call, sign: i64) -> Result<Value> {
        functions::add::<Self>(call, sign, |sketch| element::Elements::single(call, sketch))
    }
}

/// Reads the settings that start at argument `first`. The later ones may be left out.
fn settings<S: SqlScheme>(call: &Call, first: usize) -> Result<Settings> {
    let mut settings = Settings::default();
    for (index, setting) in (first..)
        .zip(S::SETTINGS)
        .filter(|(index, _)| call.is_passed(*index))
    {
        match setting {
            Setting::Capacity(name) => {
                settings.capacity = Some(required(call.bigint(index), name)?)
            }
            Setting::Seed => settings.seed = required(call.bigint(index), "seed")?,
            Setting::Options => {
                let options = serde_json::from_slice(&required(call.jsonb(index), "options")?);
                settings.options = options
                    .map_err(|_| Error::Argument("options must be a JSON object".to_owned()))?;
            }
        }
    }
    Ok(settings)
}

/// A pass over the largest sketch takes some tenths of a second, so a check comes before each.
fn read<S: Scheme>(bytes: &[u8]) -> Result<Sketch<S>> {
    check_interrupts();
    Ok(Sketch::from_bytes(bytes)?)
}

fn written<S: Scheme>(sketch: &Sketch<S>) -> Result<Vec<u8>> {
    check_interrupts();
    Ok(sketch.to_bytes()?)
}

/// The sketch at `index`, which must not be NULL.
fn sketch<S: Scheme>(call: &Call, index: usize) -> Result<Sketch<S>> {
    read(required(call.bytes(index), "sketch")?)
}

/// The first sketch plus or minus the second.
fn combined<S: Scheme>(call: &Call, sign: Sign) -> Result<Sketch<S>> {
    let mut first = sketch(call, 0)?;
    first.combine(&sketch(call, 1)?, sign)?;
    Ok(first)
}

fn value<S: Scheme>(sketch: &Sketch<S>) -> Result<Value> {
    Ok(Value::bytes(&written(sketch)?))
}
