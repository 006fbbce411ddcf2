//! The incremental encoding of section 4.
//!
//! Only the top level's codeword is stored. The levels nest, so each lower codeword is a sum of its
//! cells, and an update touches one level where the paper's touches all.

mod batch;
mod cell;
mod codeword;
mod decoder;
mod field;
mod limits;
mod polynomial;
mod reading;
mod size_estimate;
#[cfg(test)]
mod tests;
mod weight;

pub use reading::Weights;
pub use weight::Weight;

use crate::graph::{Demand, Graph};
use crate::options::{self, GraphKind, Options};
use codeword::Codeword;
use field::Residue;
use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{
    Carrier, Error, Poll, Result, Scheme, Settings, Sign, Sketch, Storage, ValueClass,
};

/// The ℓ that gives about the smallest codeword, when a graph is needed.
const GRAPH_CELL_CAPACITY: u32 = 4;
/// Decoding a full cell of this capacity takes minutes, and about as much memory as the largest
/// sketch. Its 2ℓ + 1 sums just fit in a transform of 2¹⁹ values.
const MAX_CELL_CAPACITY: u32 = 250_000;

/// The words in a sum of integers or uuids, and in a sum of hashes.
const NARROW: usize = 3;
const WIDE: usize = 5;

/// Calls a function that is generic over the size of the field.
macro_rules! in_field {
    ($carrier:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $carrier {
            Carrier::Hash => $($function)::+::<WIDE>($($argument),*),
            _ => $($function)::+::<NARROW>($($argument),*),
        }
    };
}
use in_field;

/// A vector of exact weights from which any `max_difference` entries can be read back.
#[derive(Debug, Clone, PartialEq)]
pub struct Encoding {
    max_difference: u64,
    /// The paper's ℓ.
    cell_capacity: u32,
    options: Options,
    /// For elements of 1, 2 and 4 words.
    graphs: [Graph; 3],
}

/// The smallest graph on which `max_difference` elements always decode.
fn graph(universe_bits: u32, max_difference: u64, cell_capacity: u32, options: Options) -> Graph {
    let demand = |capacity| Demand {
        universe_bits,
        capacity,
        cell_capacity,
        clear: 0.5,
    };
    // A misled decoder may hold as many false elements as true ones. No cell misleads it if one
    // cell can take all, and the smallest graph is then that one cell, whatever the seed.
    let misled = max_difference > cell_capacity.into();
    if misled && options.graph == GraphKind::Explicit {
        return Graph::explicit(demand(max_difference + 1));
    }
    let demand = demand(max_difference << u32::from(misled));
    let spare = demand.capacity.ilog2() + 8;
    (0..=spare)
        .rev()
        .take(if misled { 20 } else { usize::MAX })
        .filter_map(|bits| Graph::random(demand, bits, options.seed, options.error_probability))
        .min_by_key(|graph| graph.cells())
        .expect("128 cells an element are enough")
}

impl Encoding {
    fn build(max_difference: Option<i64>, cell_capacity: u32, options: Options) -> Result<Self> {
        let max_difference = options::max_difference(max_difference)?;
        options.check()?;
        Ok(Self {
            max_difference,
            cell_capacity,
            options,
            graphs: [64, 128, 256].map(|bits| graph(bits, max_difference, cell_capacity, options)),
        })
    }

    fn codeword(&self, carrier: Carrier) -> Codeword {
        let graph = self.graphs[(carrier.words() / 2).min(2)];
        // A lone cell's spare sum shows it to be too full before the slow search for its roots.
        let spare = usize::from(graph.cells() == 1);
        Codeword {
            graph,
            level: graph.top,
            width: 2 * self.cell_capacity as usize + spare,
            element_words: carrier.words(),
        }
    }

    /// Adds `weight` of each element, packed by the carrier that [`Sketch::plan`] gave.
    pub fn add_weighted<W: Storage>(
        sketch: &mut Sketch<Self, W>,
        carrier: Carrier,
        elements: &[u64],
        weight: Weight,
        poll: Poll,
    ) -> Result<()> {
        let each = elements.chunks_exact(carrier.words());
        Self::add_entries(sketch, carrier, each.map(|element| (element, weight)), poll)
    }

    /// Adds each element with its own weight. [`Self::batch`] or more at once cost far less each
    /// than a few do.
    pub fn add_entries<'a, W: Storage>(
        sketch: &mut Sketch<Self, W>,
        carrier: Carrier,
        entries: impl Iterator<Item = (&'a [u64], Weight)>,
        poll: Poll,
    ) -> Result<()> {
        let (scheme, words) = sketch.open(carrier)?;
        in_field!(
            carrier,
            Self::insert(scheme, carrier, words, &mut { entries }, poll)
        );
        Ok(())
    }

    /// The number of elements that are best added at once.
    pub fn batch(&self, carrier: Carrier) -> usize {
        self.codeword(carrier).batch()
    }

    fn insert<const N: usize>(
        &self,
        carrier: Carrier,
        words: &mut [u64],
        entries: &mut dyn Iterator<Item = (&[u64], Weight)>,
        poll: Poll,
    ) {
        let (size_estimate, sums) = words.split_at_mut(size_estimate::WORDS);
        let (codeword, sums) = (self.codeword(carrier), sums.as_chunks_mut::<N>().0);
        let (mut batch, full) = (Vec::new(), codeword.batch());
        let zero = Weight::from(0);
        let mut last = (zero, Residue::ZERO, Residue::ZERO);
        for (element, weight) in entries.filter(|&(_, weight)| weight != zero) {
            if weight != last.0 {
                last = (weight, weight.residue(), weight.residue());
            }
            size_estimate::add(size_estimate, self.options.seed, element, last.1);
            // Short of memory, smaller batches will do.
            if batch.len() == full || (batch.try_reserve(1).is_err() && !batch.is_empty()) {
                codeword.add(sums, &batch, poll);
                batch.clear();
            }
            batch.push((cell::point(element), last.2));
        }
        codeword.add(sums, &batch, poll);
    }

    /// The sum of all weights, which the cells of any one part add up to.
    fn total<const N: usize>(&self, carrier: Carrier, words: &[u64]) -> Option<Weight> {
        let Codeword { width, level, .. } = self.codeword(carrier);
        let cells = words[size_estimate::WORDS..]
            .as_chunks::<N>()
            .0
            .chunks(width);
        let firsts = cells.take(1 << level.bits).map(|cell| Residue(cell[0]));
        Weight::from_residue(firsts.fold(Residue::ZERO, |sum, first| sum + first))
    }
}

fn combine<const N: usize>(sums: &mut [u64], other: &[u64], sign: Sign) {
    let terms = other.as_chunks::<N>().0;
    for (sum, &term) in sums.as_chunks_mut().0.iter_mut().zip(terms) {
        *sum = match sign {
            Sign::Plus => (Residue(*sum) + Residue(term)).0,
            Sign::Minus => (Residue(*sum) - Residue(term)).0,
        };
    }
}

fn all_reduced<const N: usize>(sums: &[u64]) -> bool {
    let sums = sums.as_chunks::<N>().0;
    sums.iter().all(|&sum| Residue(sum).is_reduced())
}

impl Scheme for Encoding {
    const NAME: &'static str = "encoding";
    const CODE: u8 = 6;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> Result<Self> {
        settings.allow_only(&["cell_capacity", "error_probability", "graph"])?;
        let cell_capacity = settings.integer("cell_capacity", 1..=MAX_CELL_CAPACITY)?;
        // One cell for the whole bound is a thousand times smaller than any graph.
        let whole = settings.capacity("max_difference", 1..=MAX_CELL_CAPACITY);
        let wants_graph = options::text(settings, "graph")?.is_some();
        let default = whole.ok().filter(|_| !wants_graph);
        Self::build(
            settings.capacity,
            cell_capacity.or(default).unwrap_or(GRAPH_CELL_CAPACITY),
            Options::from_settings(settings)?,
        )
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        let mut parameters = vec![
            ("max_difference", self.max_difference.into()),
            ("cell_capacity", self.cell_capacity.into()),
        ];
        parameters.extend(self.options.parameters());
        parameters
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.extend(self.max_difference.to_le_bytes());
        out.extend(self.cell_capacity.to_le_bytes());
        self.options.write(out);
    }

    fn read_parameters(reader: &mut Reader) -> Result<Self> {
        let (max_difference, cell_capacity) = (reader.i64()?, reader.u32()?);
        if !(1..=MAX_CELL_CAPACITY).contains(&cell_capacity) {
            return Err(Error::damaged("its cell_capacity is out of range"));
        }
        Self::build(Some(max_difference), cell_capacity, Options::read(reader)?)
    }

    fn carrier(&self, class: ValueClass) -> Result<Carrier> {
        Ok(match class {
            ValueClass::Integer => Carrier::Integer,
            ValueClass::Uuid => Carrier::Uuid,
            _ => Carrier::Hash,
        })
    }

    fn words(&self, carrier: Carrier) -> u128 {
        let Codeword { graph, width, .. } = self.codeword(carrier);
        let field = if carrier == Carrier::Hash {
            WIDE
        } else {
            NARROW
        };
        let sums = graph.cells().saturating_mul((width * field) as u128);
        sums.saturating_add(size_estimate::WORDS as u128)
    }

    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let weight = Weight::from(copies);
        let mut entries = (elements.chunks_exact(carrier.words())).map(|element| (element, weight));
        in_field!(
            carrier,
            Self::insert(self, carrier, words, &mut entries, poll)
        );
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        let (size_estimate, sums) = words.split_at_mut(size_estimate::WORDS);
        combine::<{ size_estimate::FIELD }>(size_estimate, other, sign);
        in_field!(carrier, combine(sums, &other[size_estimate::WORDS..], sign));
    }

    fn read_body(&self, carrier: Carrier, reader: &mut Reader, words: &mut [u64]) -> Result<()> {
        reader.words(words)?;
        let (size_estimate, sums) = words.split_at(size_estimate::WORDS);
        if !all_reduced::<{ size_estimate::FIELD }>(size_estimate)
            || !in_field!(carrier, all_reduced(sums))
        {
            return Err(Error::damaged("one of its sums is not below the prime"));
        }
        Ok(())
    }

    fn contents(&self, carrier: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        let graph = self.codeword(carrier).graph;
        let total = in_field!(carrier, Self::total(self, carrier, words));
        vec![
            ("degree", graph.degree.into()),
            ("levels", graph.levels.into()),
            ("cells", (graph.cells() as u64).into()),
            ("total_weight", total.map(|sum| sum.to_string()).into()),
        ]
    }
}
