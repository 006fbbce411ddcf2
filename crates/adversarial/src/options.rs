//! The settings that encodings and private sketches share.

use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error, Result, Settings};

/// 2⁻⁴⁰ and 2⁻¹²⁸.
const DEFAULT_ERROR: f64 = 1.0 / (1u64 << 40) as f64;
const LEAST_ERROR: f64 = 0.5 / (1u128 << 127) as f64;

/// Where the graph that maps elements to cells (the paper's disperser) comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphKind {
    /// Drawn from the public seed.
    Random,
    /// Reed–Solomon. It has no seed and cannot fail, but grows as the square of the bound.
    Explicit,
}

/// The public choices that both sides must share. Start from `Options::default()`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// By default, [`GraphKind::Random`].
    pub graph: GraphKind,
    /// The public seed of a random graph.
    pub seed: i64,
    /// The paper's δ, with the chance of a bad graph included.
    pub error_probability: f64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            graph: GraphKind::Random,
            seed: 0,
            error_probability: DEFAULT_ERROR,
        }
    }
}

impl std::str::FromStr for GraphKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "random" => Ok(Self::Random),
            "explicit" => Ok(Self::Explicit),
            _ => Err(Error::Parameter(format!(
                "graph must be \"random\" or \"explicit\", not \"{name}\""
            ))),
        }
    }
}

impl Options {
    pub(crate) fn from_settings(settings: &Settings) -> Result<Self> {
        Ok(Self {
            graph: text(settings, "graph")?.map_or(Ok(GraphKind::Random), str::parse)?,
            seed: settings.seed,
            error_probability: number(settings, "error_probability")?.unwrap_or(DEFAULT_ERROR),
        })
    }

    pub(crate) fn check(self) -> Result<()> {
        if !(LEAST_ERROR..=0.5).contains(&self.error_probability) {
            return Err(Error::Parameter(format!(
                "error_probability must be from 2^-128 to 0.5, not {:?}",
                self.error_probability
            )));
        }
        if self.graph == GraphKind::Explicit && self.seed != 0 {
            return Err(Error::Parameter(format!(
                "the explicit graph has no seed, so seed must be 0, not {}",
                self.seed
            )));
        }
        Ok(())
    }

    pub(crate) fn parameters(self) -> [(&'static str, Value); 3] {
        let graph = match self.graph {
            GraphKind::Random => "random",
            GraphKind::Explicit => "explicit",
        };
        [
            ("graph", graph.into()),
            ("seed", self.seed.into()),
            ("error_probability", self.error_probability.into()),
        ]
    }

    pub(crate) fn write(self, out: &mut Vec<u8>) {
        out.push((self.graph == GraphKind::Explicit).into());
        out.extend(self.seed.to_le_bytes());
        out.extend(self.error_probability.to_le_bytes());
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            graph: match reader.u8()? {
                0 => GraphKind::Random,
                1 => GraphKind::Explicit,
                code => return Err(Error::damaged(format!("its graph {code} is unknown"))),
            },
            seed: reader.i64()?,
            error_probability: f64::from_bits(reader.u64()?),
        })
    }
}

fn option<'a, T>(
    settings: &'a Settings,
    name: &str,
    kind: &str,
    read: impl Fn(&'a Value) -> Option<T>,
) -> Result<Option<T>> {
    let given = settings.options.get(name).filter(|value| !value.is_null());
    let wrong = |value| Error::Parameter(format!("{name} must be a {kind}, not {value}"));
    given
        .map(|value| read(value).ok_or_else(|| wrong(value)))
        .transpose()
}

pub(crate) fn number(settings: &Settings, name: &str) -> Result<Option<f64>> {
    option(settings, name, "number", Value::as_f64)
}

pub(crate) fn text<'a>(settings: &'a Settings, name: &str) -> Result<Option<&'a str>> {
    option(settings, name, "string", Value::as_str)
}

/// Checks the bound on the difference. Memory limits it long before this range does.
pub(crate) fn max_difference(given: Option<i64>) -> Result<u64> {
    let bound = given.filter(|bound| (1..=1 << 48).contains(bound));
    bound.map(i64::cast_unsigned).ok_or_else(|| {
        Error::Parameter(format!(
            "max_difference must be a whole number from 1 to 2^48, not {}",
            Value::from(given)
        ))
    })
}
