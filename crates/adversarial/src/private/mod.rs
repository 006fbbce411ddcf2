//! Private sketches: the equality test of section 5 and the estimate of section 6.

pub mod exchange;
mod layer;
mod message;
mod plan;
#[cfg(test)]
mod tests;
mod verdict;

pub use plan::Plan;
pub use verdict::Verdict;

use crate::error::filled;
use crate::options::{self, Options};
use crate::stream::{Stream, keyed_hash};
use crate::{Digest, digest};
use rand::TryRngCore;
use serde_json::Value;
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::{Carrier, Error, Poll, Result, Scheme, Settings, Sign, ValueClass};
use std::fmt;

/// Which lines of each matrix a site keeps. A comparison needs one of each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// One secret row of each matrix.
    Rows,
    /// One secret column of each, which crosses the other site's row in one cell.
    Columns,
}

impl Side {
    fn name(self) -> &'static str {
        match self {
            Self::Rows => "rows",
            Self::Columns => "columns",
        }
    }

    fn write(self, out: &mut Vec<u8>) {
        out.push((self == Self::Columns).into());
    }

    fn read(reader: &mut Reader) -> Result<Self> {
        match reader.u8()? {
            0 => Ok(Self::Rows),
            1 => Ok(Self::Columns),
            code => Err(Error::damaged(format!("its side {code} is unknown"))),
        }
    }
}

/// Names a secret without giving it away.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct KeyId(pub [u8; 16]);

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

/// The key from which a side's lines are drawn.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Secret([u8; 32]);

impl Secret {
    fn id(self) -> KeyId {
        KeyId(keyed_hash(&self.0, &[]).as_chunks().0[0])
    }

    /// One word a sample, whose low bits are the line.
    fn lines(self, layer: usize) -> Stream {
        Stream::keyed(&self.0, &[layer as u64])
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Secret({})", self.id())
    }
}

/// One site's secret sample of the encoding of its multiset, beside its [`Digest`].
///
/// The sketch's bytes hold the secret. Only sketches with the same secret combine, so the workers
/// of a parallel scan start from copies of one empty sketch.
#[derive(Debug, Clone, PartialEq)]
pub struct Private {
    plan: Plan,
    side: Side,
    secret: Secret,
}

impl Private {
    /// Draws a new secret from the operating system.
    pub fn fresh(plan: Plan, side: Side) -> crate::Result<Self> {
        let mut secret = [0; 32];
        let drawn = rand::rngs::OsRng.try_fill_bytes(&mut secret);
        drawn.map_err(|error| crate::Error::Entropy(error.to_string()))?;
        Ok(Self::with_secret(plan, side, secret))
    }

    /// For a caller with its own source of randomness. A secret serves one comparison.
    pub fn with_secret(plan: Plan, side: Side, secret: [u8; 32]) -> Self {
        let secret = Secret(secret);
        Self { plan, side, secret }
    }

    /// The name under which an [`exchange::Ledger`] records that this secret is spent.
    pub fn key_id(&self) -> KeyId {
        self.secret.id()
    }

    /// The cells where this side's lines cross those of the other side's secret.
    fn crossings(&self, words: Option<&[u64]>, theirs: Secret, poll: Poll) -> Result<Vec<u32>> {
        let mut cells = filled(0, self.plan.compared())?;
        if let Some(words) = words {
            let mut counters: &[u32] = bytemuck::cast_slice(&words[digest::WORDS..]);
            let mut rest = &mut cells[..];
            for (at, layer) in self.plan.layers.iter().enumerate() {
                let (own, filling);
                (own, counters) = counters.split_at(layer.counters(self.side) as usize);
                (filling, rest) = rest.split_at_mut(layer.compared());
                layer.crossings((self.side, theirs.lines(at)), own, filling, poll);
            }
        }
        Ok(cells)
    }
}

impl Scheme for Private {
    const NAME: &'static str = "private_sketch";
    const CODE: u8 = 7;
    const VERSION: u8 = 1;

    /// Draws a new secret on every call. No option sets one, so none appears in a statement.
    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&["error_probability", "graph", "ratio", "side"])?;
        let given = options::text(settings, "side")?;
        let sides = [Side::Rows, Side::Columns];
        let side = sides.into_iter().find(|side| given == Some(side.name()));
        let side = side.ok_or_else(|| {
            let given = Value::from(given);
            Error::Parameter(format!("side must be \"rows\" or \"columns\", not {given}"))
        })?;
        // A null ratio asks for a sketch that is for equality only.
        let ratio = match settings.options.get("ratio") {
            Some(_) => options::number(settings, "ratio")?,
            None => Some(Plan::DEFAULT_RATIO),
        };
        let bound = options::max_difference(settings.capacity)?.cast_signed();
        let plan = Plan::new(bound, ratio, Options::from_settings(settings)?)?;
        Self::fresh(plan, side).map_err(|error| Error::Unsupported(error.to_string()))
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        let mut parameters = self.plan.parameters();
        parameters.push(("side", self.side.name().into()));
        parameters.push(("key_id", self.key_id().to_string().into()));
        parameters
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        self.plan.write(out);
        self.side.write(out);
        out.extend(self.secret.0);
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let (plan, side) = (Plan::read(reader)?, Side::read(reader)?);
        Ok(Self::with_secret(plan, side, reader.array()?))
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Ok(match class {
            ValueClass::Integer => Carrier::Integer,
            _ => Carrier::Hash,
        })
    }

    fn words(&self, _: Carrier) -> u128 {
        self.plan.words(self.side)
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let (digest, counters) = words.split_at_mut(digest::WORDS);
        Digest.add(carrier, digest, elements, copies, poll);
        let mut counters: &mut [u32] = bytemuck::cast_slice_mut(counters);
        for (at, layer) in self.plan.layers.iter().enumerate() {
            let own;
            (own, counters) = counters.split_at_mut(layer.counters(self.side) as usize);
            let lines = (self.side, &self.secret.lines(at));
            let elements = elements.chunks_exact(carrier.words());
            layer.add(lines, own, elements, copies as u32, poll);
        }
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        let (digest, counters) = words.split_at_mut(digest::WORDS);
        Digest.combine(carrier, digest, other, sign);
        let terms: &[u32] = bytemuck::cast_slice(&other[digest::WORDS..]);
        let counters: &mut [u32] = bytemuck::cast_slice_mut(counters);
        for (counter, &term) in counters.iter_mut().zip(terms) {
            *counter = sign.apply((*counter).into(), term.into()) as u32;
        }
    }

    fn write_body(&self, _: Carrier, words: &[u64], out: &mut Vec<u8>) {
        let (digest, counters) = words.split_at(digest::WORDS);
        put_words(out, digest);
        message::put_counters(out, bytemuck::cast_slice(counters));
    }

    fn read_body(&self, _: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        let (digest, counters) = words.split_at_mut(digest::WORDS);
        reader.words(digest)?;
        message::read_counters(reader, bytemuck::cast_slice_mut(counters))
    }

    fn contents(&self, carrier: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        Digest.contents(carrier, words)
    }
}
