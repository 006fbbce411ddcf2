//! Whether two tables are equal and how far apart they are, by each method.

use crate::comparison::fresh_key;
use crate::scan::{Goal, Request, Totals};
use crate::tracked::Demand;
use crate::{Comparison, Error, Plan, Result, Source, Which, sql};
use sketchdiff_adversarial::{self as adversarial, Cells, Digest, Verdict, exchange};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Sketch, estimator};
use std::convert::Infallible;
use std::ops::ControlFlow::{self, Break, Continue};

/// What the answer must hold against.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Any rows that were written without knowing this run's random key.
    #[default]
    Fast,
    /// Any rows, as long as the digest resists collisions.
    Digest,
    /// Any rows within a bound, with no secret shared during the scans.
    Adversarial(MethodOptions),
}

/// The settings of [`Method::Adversarial`], as the user gave them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct MethodOptions {
    /// A bound on the row versions that differ. By default it is all of them.
    pub max_difference: Option<i64>,
    /// The chance of a wrong answer that is allowed.
    pub error_probability: Option<f64>,
    /// The factor by which an estimate may be off.
    pub ratio: Option<f64>,
    /// The kind of graph that places rows in the sketch's cells.
    pub graph: Option<String>,
}

impl Method {
    /// Reads `fast`, `digest` or `adversarial`, and refuses options that the method does not take.
    pub fn parse(name: &str, options: MethodOptions) -> Result<Self> {
        let method = match name {
            "fast" => Self::Fast,
            "digest" => Self::Digest,
            "adversarial" => return Ok(Self::Adversarial(options)),
            _ => {
                return Err(Error::Argument(format!(
                    "method must be fast, digest or adversarial, not \"{name}\""
                )));
            }
        };
        // The other methods hold for any difference, so they meet any bound.
        if options.error_probability.is_some() || options.ratio.is_some() || options.graph.is_some()
        {
            return Err(Error::Argument(format!(
                "error_probability, ratio and graph are for the method adversarial, not {name}"
            )));
        } else if let Some(bound @ ..=0) = options.max_difference {
            return Err(Error::Argument(format!(
                "max_difference must be at least 1, not {bound}"
            )));
        }
        Ok(method)
    }
}

/// How many distinct row versions differ. A changed row counts twice.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// It is 0 only for tables that are the same.
    pub estimate: i64,
    /// The lower end of the range in which the true number should lie.
    pub low: i64,
    /// Its upper end.
    pub high: i64,
    /// The share of all distinct rows that both sides have, where the method can tell.
    pub jaccard: Option<f64>,
}

impl Estimate {
    /// That of two equal tables.
    pub const SAME: Self = Self {
        estimate: 0,
        low: 0,
        high: 0,
        jaccard: Some(1.0),
    };

    /// From the estimators of two tables whose totals differ.
    pub(crate) fn between(
        [first, second]: &[Vec<u64>; 2],
        [left, right]: [Totals; 2],
    ) -> Result<Self> {
        match estimator::distance(first, second) {
            distance if distance.estimate == 0 => Err(Error::Unverified),
            distance => Ok(distance
                .at_most(left.rows.saturating_add(right.rows))
                .into()),
        }
    }
}

impl From<estimator::Distance> for Estimate {
    fn from(
        estimator::Distance {
            estimate,
            low,
            high,
            jaccard,
        }: estimator::Distance,
    ) -> Self {
        Self {
            estimate,
            low,
            high,
            jaccard: Some(jaccard),
        }
    }
}

impl From<adversarial::Estimate> for Estimate {
    fn from(given: adversarial::Estimate) -> Self {
        let [estimate, low, high] = [given.estimate, given.low, given.high]
            .map(|count| i64::try_from(count).unwrap_or(i64::MAX));
        Self {
            estimate,
            low,
            high,
            jaccard: given.jaccard,
        }
    }
}

/// Whether a unique key among the compared columns holds for all of the rows. That of a table
/// does not for those that inherit from it.
fn is_set(source: &Source) -> bool {
    let is_compared = |name: &String| source.names().any(|own| own == name);
    let table = &source.table;
    (table.kind == b'p' || table.is_scanned_alone()) && table.has_key_among(is_compared)
}

fn too_large(error: sketchdiff_sketches::Error) -> Error {
    let hint = "Give a lower max_difference or a greater ratio, or use the method digest. Tables with primary keys need 32 times less.";
    Error::from(error).report().hint(hint).into()
}

impl Comparison<'_> {
    /// Whether the two tables hold the same rows.
    pub fn equal(&mut self, plan: &Plan, method: &Method) -> Result<bool> {
        Ok(self.equal_and_rows(plan, method)?.0)
    }

    /// The same, with the rows that each has where the method tells.
    #[doc(hidden)]
    pub fn equal_and_rows(
        &mut self,
        plan: &Plan,
        method: &Method,
    ) -> Result<(bool, Option<[i64; 2]>)> {
        let (is_equal, totals) = match method {
            Method::Fast => {
                let totals = match self.gather_unless(plan, &Goal::Totals, Self::equal_in_sql)? {
                    Continue(totals) => totals,
                    Break((is_equal, rows)) => return Ok((is_equal, Some(rows))),
                };
                (totals[0] == totals[1], totals)
            }
            Method::Digest => {
                let totals = self.gather(plan, &Goal::Digest)?;
                let [left, right] = self.held_digests()?;
                (adversarial::equal(&left, &right)?, totals)
            }
            Method::Adversarial(options) => {
                return Ok((self.exchange(plan, options, None)?.equal(), None));
            }
        };
        Ok((is_equal, Some(totals.map(|totals| totals.rows))))
    }

    /// About how many row versions differ, without fetching any.
    pub fn estimate(&mut self, plan: &Plan, method: &Method) -> Result<Estimate> {
        match method {
            Method::Fast => self.estimate_fast(plan),
            Method::Digest => self
                .digests(plan)
                .and_then(|[left, right]| Ok(Digest::estimate(&left, &right)?.into())),
            Method::Adversarial(options) => {
                let ratio = options.ratio.unwrap_or(adversarial::Plan::DEFAULT_RATIO);
                let verdict = self.exchange(plan, options, Some(ratio))?;
                let mut found = Estimate::from(verdict.estimate()?);
                // A tracked sketch's bound may be far above the rows that there are.
                let [left, right] = verdict.counts();
                found.high = found.high.min(left.saturating_add(right)).max(found.low);
                found.estimate = found.estimate.min(found.high);
                Ok(found)
            }
        }
    }

    /// Has the sides hold a sketch: the tracked one if the plan allows, or else from a scan.
    fn gather(&mut self, plan: &Plan, goal: &Goal) -> Result<[Totals; 2]> {
        self.streaming_because(plan, "only the method fast runs in plain SQL")?;
        let Continue(totals) = self.gather_unless::<Infallible>(plan, goal, |_, _| Ok(None))?;
        Ok(totals)
    }

    /// The same, unless the sides would scan and `in_sql` has the whole answer.
    fn gather_unless<T>(
        &mut self,
        plan: &Plan,
        goal: &Goal,
        in_sql: fn(&mut Self, &Plan) -> Result<Option<T>>,
    ) -> Result<ControlFlow<T, [Totals; 2]>> {
        if let Some(loaded) = self.load_tracked(plan, goal)? {
            return Ok(Continue(loaded.totals));
        } else if let Some(answer) = in_sql(self, plan)? {
            return Ok(Break(answer));
        }
        let key = plan.recorded_key().unwrap_or(self.next_key());
        self.scan(plan, key, goal).map(Continue)
    }

    fn estimate_fast(&mut self, plan: &Plan) -> Result<Estimate> {
        let [left, right] =
            match self.gather_unless(plan, &Goal::Estimator, Self::estimate_in_sql)? {
                Continue(totals) => totals,
                Break(estimate) => return Ok(estimate),
            };
        if left == right {
            return Ok(Estimate::SAME);
        }
        let estimators = self.sketches(|bytes| {
            let mut words = vec![0; estimator::WORDS];
            estimator::read(&mut Reader::new(bytes), &mut words)?;
            Ok(words)
        })?;
        Estimate::between(&estimators, [left, right])
    }

    fn digests(&mut self, plan: &Plan) -> Result<[Sketch<Digest>; 2]> {
        self.gather(plan, &Goal::Digest)?;
        self.held_digests()
    }

    pub(crate) fn held_digests(&mut self) -> Result<[Sketch<Digest>; 2]> {
        self.sketches(|bytes| Ok(Sketch::from_bytes(bytes)?))
    }

    /// What each side's last scan built.
    fn sketches<T>(&mut self, read: impl Fn(&[u8]) -> Result<T>) -> Result<[T; 2]> {
        let [left, right] = self.ask(&Request::Whole)?;
        let read = |which, bytes: Vec<u8>| read(&bytes).map_err(|error| error.on(which));
        Ok([read(Which::Left, left)?, read(Which::Right, right)?])
    }

    /// Bits if both sides are sets, and know of them.
    fn least_cells(&mut self, plan: &Plan) -> Result<Cells> {
        if !plan.sources.iter().all(is_set) {
            return Ok(Cells::Counts);
        }
        let needs_counts = self.on_both(|which, side| {
            let has_extension = side.abilities().has_extension;
            let Some(link) = side.link() else {
                return Ok(false);
            };
            let mut holds = |query| link.query_one(query, |row| row.boolean());
            Ok(holds(sql::catalog::has_deferrable_key(
                plan.source(which).table.oid,
            ))? || has_extension && holds(sql::catalog::extension_is_0_1())?)
        })?;
        Ok(if needs_counts == [false; 2] {
            Cells::Bits
        } else {
            Cells::Counts
        })
    }

    /// Counts the rows for the bound, has each side hold a private sketch, and relays between them.
    fn exchange(
        &mut self,
        plan: &Plan,
        given: &MethodOptions,
        ratio: Option<f64>,
    ) -> Result<Verdict> {
        let mut options = adversarial::Options::default();
        options.error_probability = given.error_probability.unwrap_or(options.error_probability);
        options.graph = given
            .graph
            .as_deref()
            .map_or(Ok(options.graph), str::parse)?;
        let cells = self.least_cells(plan)?;
        let new_sketch = |rows| {
            let bound = adversarial::Plan::bound(rows, given.max_difference);
            adversarial::Plan::with_cells(bound, ratio, options, cells)
        };
        // Bad arguments are refused before any scan.
        new_sketch([1, 0])?;

        self.streaming_because(plan, "only the method fast runs in plain SQL")?;
        let (key, (ready, mut headers)) = (fresh_key(), self.ready_private(plan)?);
        let counted = self.load_each(plan, &headers, key, [Goal::Totals, Goal::Totals])?;
        let was_tracked = headers.each_ref().map(Option::is_some);
        let rows = counted.map(|totals| totals.rows.unsigned_abs());
        let demand = Demand {
            max_difference: adversarial::Plan::bound(rows, given.max_difference),
            ratio,
            options,
            cells,
        };
        let (sketch, left) = match self.settle_private(plan, ready, &mut headers, &demand) {
            Some(tracked) => tracked,
            // The arguments were sound, so only the size can be refused.
            None => (
                new_sketch(rows).map_err(too_large)?,
                adversarial::Side::Rows,
            ),
        };
        let goals =
            [left, left.other()].map(|side| Goal::Invited(exchange::invitation(&sketch, side)));
        let sketched = self.load_each(plan, &headers, key, goals)?;
        // A tracked sketch that was given up has hashed its rows under another key.
        let is_unchanged = |at: usize| match was_tracked[at] {
            true => sketched[at].rows == counted[at].rows,
            false => sketched[at] == counted[at],
        };
        if !(0..2).all(is_unchanged) {
            return Err(Error::Unverified);
        }
        let mut message = Vec::new();
        for which in [Which::Left, Which::Right, Which::Left] {
            let request = Request::Exchange(message);
            message = self.on(which, |side| {
                side.start_request(&request)
                    .and_then(|()| side.finish_request())
            })?;
        }
        Ok(Verdict::from_bytes(&message)?)
    }
}
