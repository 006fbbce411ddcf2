//! A private sketch's settings as one JSON object.

use super::{Cells, Plan, Private, Side};
use serde_json::{Map, Value};
use sketchdiff_sketches::{Result, Settings};

/// The options of a private sketch, with its `side` and `max_difference`. Reading them is quick,
/// since only [`Self::plan`] checks them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Terms {
    max_difference: Option<i64>,
    options: Map<String, Value>,
}

impl Terms {
    /// Reads an object, if that is what `json` is. The `cells` are for one that names none.
    pub fn parse(json: &str, cells: Cells) -> Option<Self> {
        let mut options: Map<String, Value> = serde_json::from_str(json).ok()?;
        let named = options.entry("cells").or_insert(Value::Null);
        if named.is_null() {
            *named = cells.name().into();
        }
        Some(Self {
            max_difference: (options.remove("max_difference")).and_then(|bound| bound.as_i64()),
            options,
        })
    }

    /// The sketch, under the seed 0.
    pub fn plan(&self) -> Result<(Plan, Side)> {
        Private::terms(&Settings {
            capacity: self.max_difference,
            seed: 0,
            options: self.options.clone(),
        })
    }

    /// About how many bits the sketch has for each cell that an update touches.
    pub fn bits_a_sample(&self) -> u64 {
        let has_bits = self.options["cells"] == Cells::Bits.name();
        let slots = 5 * self.max_difference.unwrap_or(0).unsigned_abs().isqrt();
        slots * if has_bits { 1 } else { u32::BITS.into() }
    }
}
