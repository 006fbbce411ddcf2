//! The arguments that a user gives for a new sketch.

use crate::{Error, Result};
use serde_json::{Map, Value};
use std::ops::RangeInclusive;

const DEFAULT_WIDTH: u32 = 32;
const MAX_WIDTH: u32 = 8190;

/// A user's arguments, not yet checked. [`crate::Scheme::new`] takes those that it knows.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Settings {
    /// The number of differences to allow for, where the scheme has such a bound.
    pub capacity: Option<i64>,
    /// Chooses the hashes. Sketches with different seeds do not combine.
    pub seed: i64,
    /// The scheme's own options, by name.
    pub options: Map<String, Value>,
}

impl Settings {
    /// Settings with no options.
    pub fn new(capacity: i64, seed: i64) -> Self {
        Self {
            capacity: Some(capacity),
            seed,
            options: Map::new(),
        }
    }

    /// Sets an option, in place of any earlier value.
    pub fn with_option(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.options.insert(name.to_owned(), value.into());
        self
    }

    /// The capacity, which the user knows as `name`.
    pub fn capacity(&self, name: &str, range: RangeInclusive<u32>) -> Result<u32> {
        within(name, &self.capacity.into(), range)
    }

    /// A whole-number option, if it was given.
    pub fn integer(&self, name: &str, range: RangeInclusive<u32>) -> Result<Option<u32>> {
        let given = self.options.get(name);
        given.map(|value| within(name, value, range)).transpose()
    }

    /// The option `width`: the most bytes in a value of no fixed size.
    pub fn width(&self) -> Result<u16> {
        let given = self.integer("width", 1..=MAX_WIDTH)?;
        Ok(given.unwrap_or(DEFAULT_WIDTH) as u16)
    }

    /// Refuses any option that is not in `known`.
    pub fn allow_only(&self, known: &[&str]) -> Result<()> {
        let Some(name) = self
            .options
            .keys()
            .find(|name| !known.contains(&name.as_str()))
        else {
            return Ok(());
        };
        Err(Error::Parameter(match known {
            [] => format!("unknown option \"{name}\": this sketch has none"),
            _ => format!(
                "unknown option \"{name}\": the options are {}",
                known.join(", ")
            ),
        }))
    }
}

fn within(name: &str, value: &Value, range: RangeInclusive<u32>) -> Result<u32> {
    let number = value.as_u64().and_then(|number| u32::try_from(number).ok());
    number
        .filter(|number| range.contains(number))
        .ok_or_else(|| {
            let (low, high) = range.into_inner();
            Error::Parameter(format!(
                "{name} must be a whole number from {low} to {high}, not {value}"
            ))
        })
}
