//! The public parameters of a comparison, and the graphs and samples that they call for.

use super::cells::{Arithmetic, Counts, with_arithmetic};
use super::layer::Layer;
use crate::graph::{Demand, Graph, Level, divergence};
use crate::options::{self, GraphKind, Options};
use crate::{Cells, Side, digest};
use libm::{log, log1p};
use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error, MAX_SKETCH_BYTES, Result};

/// Shares of clear edges that are tried for each graph.
const STEPS: u32 = 32;
/// A count of parts that no memory holds.
const ENDLESS: f64 = 1e15;
/// The explicit graph has no larger field. Only a sketch of bits has room for one.
const EXPLICIT_BITS: u32 = 17;

/// What both sides agree on before they build their sketches. None of it is secret.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    pub(super) max_difference: u64,
    ratio: Option<f64>,
    options: Options,
    cells: Cells,
    /// From the highest levels down.
    pub(super) layers: Vec<Layer>,
}

impl Plan {
    /// How many times `low` an estimate's `high` may be, unless the user says otherwise.
    pub const DEFAULT_RATIO: f64 = 16.0;

    /// A plan for multisets that differ in at most `max_difference` distinct values. With a
    /// `ratio`, an estimate's `high` is at most that many times its `low`. Without one the plan is
    /// for equality, and is smaller.
    pub fn new(max_difference: i64, ratio: Option<f64>, options: Options) -> Result<Self> {
        Self::with_cells(max_difference, ratio, options, Cells::Counts)
    }

    /// The same for sets or for weights.
    pub fn with_cells(
        max_difference: i64,
        ratio: Option<f64>,
        options: Options,
        cells: Cells,
    ) -> Result<Self> {
        let max_difference = options::max_difference(Some(max_difference))?;
        options.check()?;
        if let Some(ratio) = ratio.filter(|ratio| !(1.001..=1e6).contains(ratio)) {
            return Err(Error::Parameter(format!(
                "ratio must be from 1.001 to 1000000, not {ratio:?}"
            )));
        }
        let mut plan = Self {
            max_difference,
            ratio,
            options,
            cells,
            layers: Vec::new(),
        };
        // The explicit graph for one element has two cells a part, too few for `shows_excess`.
        let least = if cells == Cells::Bits { 2 } else { 1 };
        let capacity = max_difference.next_power_of_two().max(least);
        plan.layers = match options.graph {
            GraphKind::Random => vec![plan.random_layer()],
            GraphKind::Explicit => (0..plan.most_levels())
                .map(|drop| plan.explicit_layer(capacity >> drop))
                .collect(),
        };
        // Both sides are refused alike, before either starts to scan.
        let (needed, limit) = (plan.bytes(), MAX_SKETCH_BYTES);
        if needed > limit as u128 {
            return Err(Error::TooLarge { needed, limit });
        }
        let most_bits = match options.graph {
            GraphKind::Random => u32::BITS,
            GraphKind::Explicit => EXPLICIT_BITS,
        };
        if plan
            .layers
            .iter()
            .any(|layer| layer.graph.top.bits > most_bits)
        {
            return Err(Error::Parameter(format!(
                "max_difference {max_difference} needs more than 2^{most_bits} cells a part"
            )));
        }
        Ok(plan)
    }

    /// A plan for two tables of `rows` rows. They cannot differ in more rows than they have, so
    /// that is the bound unless `max_difference` is lower.
    pub fn for_tables(
        rows: [u64; 2],
        max_difference: Option<i64>,
        ratio: Option<f64>,
        options: Options,
    ) -> Result<Self> {
        Self::new(Self::bound(rows, max_difference), ratio, options)
    }

    /// The bound that [`Self::for_tables`] takes.
    pub fn bound(rows: [u64; 2], max_difference: Option<i64>) -> i64 {
        let all = i64::try_from(rows[0].saturating_add(rows[1]).max(1)).unwrap_or(i64::MAX);
        max_difference.unwrap_or(all).min(all)
    }

    /// What its cells hold.
    pub fn cells(&self) -> Cells {
        self.cells
    }

    /// The most memory that a side takes, for its sketch or for the cells that it compares.
    pub fn bytes(&self) -> u128 {
        let words = self.words(Side::Rows).max(self.words(Side::Columns));
        let cell = with_arithmetic!(self.cells, A => size_of::<<A as Arithmetic>::Counter>());
        let levels = self
            .all_levels()
            .map(|(layer, _)| u128::from(layer.samples));
        (words.saturating_mul(8)).max(levels.sum::<u128>() * cell as u128)
    }

    /// The setting in which it gives less than a plan with these arguments would, with the value
    /// that it has. One for an estimate serves for equality too, since it compares more cells.
    pub fn shortfall(
        &self,
        max_difference: i64,
        ratio: Option<f64>,
        options: Options,
    ) -> Option<(&'static str, Value)> {
        let is_short = |name| match name {
            "max_difference" => self.max_difference.cast_signed() < max_difference,
            "ratio" => ratio.is_some_and(|most| self.ratio.is_none_or(|own| own > most)),
            "graph" => options.graph == GraphKind::Explicit && self.options.graph != options.graph,
            "error_probability" => self.options.error_probability > options.error_probability,
            _ => false,
        };
        self.parameters()
            .into_iter()
            .find(|(name, _)| is_short(*name))
    }

    fn most_levels(&self) -> u32 {
        self.max_difference.next_power_of_two().ilog2() + 1
    }

    /// Every level with its layer, from the top.
    pub(super) fn all_levels(&self) -> impl Iterator<Item = (Layer, Level)> {
        let layers = self.layers.iter();
        layers.flat_map(|&layer| layer.graph.levels().map(move |level| (layer, level)))
    }

    /// The chance allowed for an unlucky sample. A random graph takes the other half.
    fn sampling_error(&self) -> f64 {
        match self.options.graph {
            GraphKind::Random => self.options.error_probability / 2.0,
            GraphKind::Explicit => self.options.error_probability,
        }
    }

    /// −ln of the chance allowed for each end of each level's confidence interval.
    pub(super) fn confidence(&self) -> f64 {
        log(f64::from(2 * self.most_levels()) / self.sampling_error())
    }

    /// The cells to compare (the paper's s) at a level that has the share `clear` of clear edges.
    fn samples(&self, level: Level, clear: f64) -> u64 {
        // A difference that is too large for the level below shows in this share of the cells.
        let high = clear * level.capacity as f64 / (2u128 << level.bits) as f64;
        let samples = match self.ratio {
            None => log(self.sampling_error()) / log1p(-high),
            Some(ratio) => {
                // Enough that no outcome fits both that share and the one `ratio` times further
                // down. The hardest outcome is the one equally far from both.
                let low = high / (clear * ratio);
                let tails = log1p(-low) - log1p(-high);
                let between = tails / (log(high / low) + tails);
                self.confidence() / divergence(between, high).max(0.0)
            }
        };
        samples.min(ENDLESS).ceil() as u64
    }

    /// The fewest samples at which a difference far past the bound shows as that, if any will do.
    /// However large it is, only half of the bits differ, so the bound must give well under half.
    fn shows_excess(&self, top: Level) -> Option<u64> {
        match self.cells {
            Cells::Bits => (4 * self.max_difference <= 1 << top.bits)
                .then(|| (32.0 * self.confidence()).ceil() as u64),
            _ => Some(0),
        }
    }

    /// Demands whose shares of clear edges are spread over all that could meet the ratio.
    fn demands(&self, capacity: u64) -> impl Iterator<Item = Demand> + use<> {
        let least = self.ratio.map_or(0.0, |ratio| 1.0 / ratio);
        (1..STEPS).map(move |step| Demand {
            universe_bits: 256,
            capacity,
            cell_capacity: 1,
            clear: least + (1.0 - least) * f64::from(step) / f64::from(STEPS),
        })
    }

    fn random_layer(&self) -> Layer {
        let failure = self.options.error_probability / 2.0;
        let layer = |demand: Demand, spare: u32| {
            let bits = demand.capacity.ilog2() + spare;
            let mut graph = Graph::random(demand, bits, self.options.seed, failure)?;
            // A greater degree only makes a random graph better, so each sample gets its own part.
            let samples = self.samples(graph.top, demand.clear);
            let samples = samples.max(self.shows_excess(graph.top)?);
            graph.degree = graph.degree.max(samples).next_multiple_of(16);
            Some(Layer {
                graph,
                samples: graph.degree,
                clear: demand.clear,
            })
        };
        // Parts have a power of two cells, which the bound itself may fill better or worse.
        let capacities = [self.max_difference, self.max_difference.next_power_of_two()];
        let layers = (1..=14).flat_map(|spare| {
            let demands = capacities.into_iter().flat_map(|most| self.demands(most));
            demands.filter_map(move |demand| layer(demand, spare))
        });
        smallest(layers)
    }

    fn explicit_layer(&self, capacity: u64) -> Layer {
        smallest(self.demands(capacity).map(|demand| {
            let graph = Graph::explicit(demand);
            let samples = self.samples(graph.top, demand.clear);
            Layer {
                graph,
                samples: samples.next_multiple_of(graph.degree),
                clear: demand.clear,
            }
        }))
    }

    /// The words in one side's sketch.
    pub(super) fn words(&self, side: Side) -> u128 {
        let layers = self.layers.iter().map(|layer| {
            with_arithmetic!(self.cells, A => {
                layer.counters::<A>(side) * size_of::<<A as Arithmetic>::Counter>() as u128 / 8
            })
        });
        layers.fold(digest::WORDS as u128, u128::saturating_add)
    }

    /// The cells that the two sides compare.
    pub(super) fn compared(&self) -> usize {
        self.layers.iter().map(|layer| layer.compared()).sum()
    }

    pub(super) fn parameters(&self) -> Vec<(&'static str, Value)> {
        let mut parameters = vec![
            ("max_difference", self.max_difference.into()),
            ("ratio", self.ratio.into()),
        ];
        parameters.extend(self.options.parameters());
        parameters.push(("cells", self.cells.name().into()));
        parameters.push(("levels", self.all_levels().count().into()));
        parameters.push(("compared_cells", self.compared().into()));
        parameters
    }

    /// Its parameters for people to read, with a side and the bytes that a full sketch of it takes.
    pub fn describe(&self, side: Side) -> Value {
        let bytes = 8 * self.words(side) as u64;
        let own = [("side", side.name().into()), ("bytes", bytes.into())];
        Value::from_iter(self.parameters().into_iter().chain(own))
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.extend(&self.max_difference.to_le_bytes()[..7]);
        out.push(self.cells as u8);
        out.extend(self.ratio.unwrap_or(0.0).to_le_bytes());
        self.options.write(out);
    }

    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let word = reader.u64()?;
        let (max_difference, cells) = (word << 8 >> 8, Cells::from_code((word >> 56) as u8)?);
        let ratio = Some(reader.u64()?).filter(|&bits| bits != 0);
        let options = Options::read(reader)?;
        let ratio = ratio.map(f64::from_bits);
        Self::with_cells(max_difference.cast_signed(), ratio, options, cells)
    }
}

/// The first of the layers that take the least memory on their larger side.
fn smallest(layers: impl Iterator<Item = Layer>) -> Layer {
    layers
        .min_by_key(|layer| {
            layer
                .counters::<Counts>(Side::Rows)
                .max(layer.counters::<Counts>(Side::Columns))
        })
        .expect("the sparsest graph that is tried meets the loosest demand")
}
