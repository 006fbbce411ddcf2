//! Private sketches: the equality test of section 5 and the estimate of section 6.

mod cells;
pub mod exchange;
mod layer;
mod message;
mod plan;
mod secret;
mod terms;
#[cfg(test)]
mod tests;
mod total;
mod verdict;

pub use cells::Cells;
pub use plan::Plan;
pub use secret::{KeyId, Secret};
pub use terms::Terms;
pub use verdict::Verdict;

use crate::error::filled;
use crate::options::{self, Options};
use crate::{Digest, Weight, digest};
use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use cells::{Arithmetic, Weights, with_arithmetic};
use serde_json::Value;
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::{
    Carrier, Error, Poll, Result, Scheme, Settings, Sign, Sketch, Storage, ValueClass, reserve,
};

/// Which lines of each matrix a site keeps. A comparison needs one of each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// One secret row of each matrix.
    Rows,
    /// One secret column of each, which crosses the other site's row in one cell.
    Columns,
}

impl Side {
    /// The one that it can be compared with.
    pub fn other(self) -> Self {
        match self {
            Self::Rows => Self::Columns,
            Self::Columns => Self::Rows,
        }
    }

    /// `rows` or `columns`.
    pub fn name(self) -> &'static str {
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
        Ok(Self::with_secret(plan, side, Secret::fresh()?.0))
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

    /// The plan and the side that a user's settings ask for.
    fn terms(settings: &Settings) -> Result<(Plan, Side)> {
        settings.allow_only(&["cells", "error_probability", "graph", "ratio", "side"])?;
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
        let cells = options::text(settings, "cells")?.map_or(Ok(Cells::Counts), Cells::named)?;
        let bound = options::max_difference(settings.capacity)?.cast_signed();
        let plan = Plan::with_cells(bound, ratio, Options::from_settings(settings)?, cells)?;
        Ok((plan, side))
    }

    /// Adds `weight` to that of each element, in a sketch whose cells are [`Cells::Weights`].
    pub fn add_weighted<W: Storage>(
        sketch: &mut Sketch<Self, W>,
        carrier: Carrier,
        elements: &[u64],
        weight: Weight,
        poll: Poll,
    ) -> Result<()> {
        let cells = sketch.scheme().ok_or(Error::NoParameters)?.plan.cells();
        if cells != Cells::Weights {
            return Err(Error::Parameter(format!(
                "a private sketch takes weights only with the option \"cells\": \"weights\", not \"{}\"",
                cells.name()
            )));
        }
        let (scheme, words) = sketch.open(carrier)?;
        scheme.weigh(carrier, words, elements, total::of(weight), poll);
        Ok(())
    }

    fn weigh(
        &self,
        carrier: Carrier,
        words: &mut [u64],
        elements: &[u64],
        amount: total::Total,
        poll: Poll,
    ) {
        let (checks, counters) = words.split_at_mut(digest::WORDS);
        for element in elements.chunks_exact(carrier.words()) {
            total::add_to_checks(checks, element, amount, poll);
        }
        self.count::<Weights>(carrier, counters, elements, amount, poll);
    }

    /// Adds `amount` of each element to every layer.
    fn count<A: Arithmetic>(
        &self,
        carrier: Carrier,
        counters: &mut [u64],
        elements: &[u64],
        amount: A::Counter,
        poll: Poll,
    ) {
        let mut counters: &mut [A::Counter] = cast_slice_mut(counters);
        for (at, layer) in self.plan.layers.iter().enumerate() {
            let own;
            (own, counters) = counters.split_at_mut(layer.counters::<A>(self.side) as usize);
            let lines = (self.side, &self.secret.lines(at));
            let elements = elements.chunks_exact(carrier.words());
            layer.add::<A>(lines, own, elements, amount, poll);
        }
    }

    /// The cells where this side's lines cross those of the other side's secret, as a message has them.
    fn crossings(&self, words: Option<&[u64]>, theirs: Secret, poll: Poll) -> Result<Vec<u8>> {
        with_arithmetic!(self.plan.cells(), A => self.crossings_of::<A>(words, theirs, poll))
    }

    fn crossings_of<A: Arithmetic>(
        &self,
        words: Option<&[u64]>,
        theirs: Secret,
        poll: Poll,
    ) -> Result<Vec<u8>> {
        let mut cells = filled(A::Counter::zeroed(), self.plan.compared())?;
        if let Some(words) = words {
            let mut counters: &[A::Counter] = cast_slice(&words[digest::WORDS..]);
            let mut rest = &mut cells[..];
            for (at, layer) in self.plan.layers.iter().enumerate() {
                let (own, filling);
                (own, counters) = counters.split_at(layer.counters::<A>(self.side) as usize);
                (filling, rest) = rest.split_at_mut(layer.compared());
                layer.crossings::<A>((self.side, theirs.lines(at)), own, filling, poll);
            }
        }
        let mut out = Vec::new();
        reserve(&mut out, size_of_val(&*cells).div_ceil(A::SLOTS as usize))?;
        A::write(&cells, &mut out);
        Ok(out)
    }

    fn has_weights(&self) -> bool {
        self.plan.cells() == Cells::Weights
    }

    /// How many words at the start are stored whole. The others hold two counters each.
    fn whole_words(&self, words: &[u64]) -> usize {
        match self.has_weights() {
            true => words.len(),
            false => digest::WORDS,
        }
    }
}

fn combine<A: Arithmetic>(counters: &mut [u64], terms: &[u64], sign: Sign) {
    let counters: &mut [A::Counter] = cast_slice_mut(counters);
    for (counter, &term) in counters.iter_mut().zip(cast_slice(terms)) {
        *counter = A::sum(sign, *counter, term);
    }
}

impl Scheme for Private {
    const NAME: &'static str = "private_sketch";
    const CODE: u8 = 7;
    const VERSION: u8 = 1;

    /// Draws a new secret on every call. No option sets one, so none appears in a statement.
    fn new(settings: &Settings) -> Result<Self> {
        let (plan, side) = Self::terms(settings)?;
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
        if self.has_weights() {
            return self.weigh(carrier, words, elements, Weights::of_copies(copies), poll);
        }
        let (digest, counters) = words.split_at_mut(digest::WORDS);
        Digest.add(carrier, digest, elements, copies, poll);
        with_arithmetic!(self.plan.cells(), A => {
            self.count::<A>(carrier, counters, elements, A::of_copies(copies), poll)
        })
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        if self.has_weights() {
            return combine::<Weights>(words, other, sign);
        }
        let (digest, counters) = words.split_at_mut(digest::WORDS);
        Digest.combine(carrier, digest, other, sign);
        let terms = &other[digest::WORDS..];
        with_arithmetic!(self.plan.cells(), A => combine::<A>(counters, terms, sign))
    }

    fn write_body(&self, _: Carrier, words: &[u64], out: &mut Vec<u8>) {
        let (whole, counters) = words.split_at(self.whole_words(words));
        put_words(out, whole);
        message::put_counters(out, cast_slice(counters));
    }

    fn read_body(&self, _: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        let (whole, counters) = words.split_at_mut(self.whole_words(words));
        reader.words(whole)?;
        message::read_counters(reader, cast_slice_mut(counters))
    }

    fn contents(&self, carrier: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        match self.has_weights() {
            true => Vec::new(),
            false => Digest.contents(carrier, words),
        }
    }
}
