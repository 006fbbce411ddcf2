//! The aggregates that build and merge sketches, in parallel plans too.

use super::element::Elements;
use super::unhashed::{self, Unhashed};
use super::{Setting, Sketch, SqlScheme, settings, sketch, value};
use crate::pg::call::required;
use crate::pg::memory::{Context, Words};
use crate::pg::{Call, Value, check_interrupts};
use sketchdiff_compare::Result;
use sketchdiff_sketches::{Carrier, Scheme, Settings, Sign, Storage};

/// The fewest elements gathered before they go to a sketch that has its words.
const BATCH: usize = 256;
/// The most words that a group gathers before it makes its sketch, however large that is.
const MAX_PENDING_WORDS: usize = 1 << 16;

/// The arguments that give an aggregate its parameters.
pub trait Parameters<S>: Default + 'static {
    /// Notes this row's, and says whether they are the same as the last row's.
    fn repeat(&mut self, call: &Call) -> bool;

    /// The empty sketch that they ask for.
    fn empty(call: &Call) -> Result<Sketch<S>>;

    /// Where the values are among the arguments.
    fn elements(call: &Call) -> Result<Elements> {
        Elements::new(call, 1)
    }
}

/// The capacity if the type has one, and then columns that count by their fingerprint.
#[derive(Default)]
pub struct BeforeColumns(Option<i64>);

fn has_capacity<S: SqlScheme>() -> bool {
    matches!(S::SETTINGS, [Setting::Capacity(_), ..])
}

impl<S: SqlScheme> Parameters<S> for BeforeColumns {
    #[inline]
    fn repeat(&mut self, call: &Call) -> bool {
        !has_capacity::<S>() || std::mem::replace(&mut self.0, call.bigint(1)) == self.0
    }

    fn empty(call: &Call) -> Result<Sketch<S>> {
        let mut settings = Settings::default();
        if has_capacity::<S>() {
            settings.capacity = Some(required(call.bigint(1), "capacity")?);
        }
        Ok(Sketch::new(&settings)?)
    }

    fn elements(call: &Call) -> Result<Elements> {
        Elements::of_fingerprint(call, 1 + usize::from(has_capacity::<S>()))
    }
}

/// The type's settings as they came, from argument `FIRST` on.
#[derive(Default)]
pub struct Positional<const FIRST: usize> {
    numbers: [Option<i64>; 2],
    options: Option<Vec<u8>>,
}

impl<S: SqlScheme, const FIRST: usize> Parameters<S> for Positional<FIRST> {
    #[inline]
    fn repeat(&mut self, call: &Call) -> bool {
        let (mut numbers, mut options) = ([None; 2], None);
        for (place, setting) in S::SETTINGS.iter().enumerate() {
            match setting {
                Setting::Options => options = call.bytes(FIRST + place),
                _ => numbers[place] = call.bigint(FIRST + place),
            }
        }
        let same = numbers == self.numbers && options == self.options.as_deref();
        if !same {
            (self.numbers, self.options) = (numbers, options.map(<[u8]>::to_vec));
        }
        same
    }

    fn empty(call: &Call) -> Result<Sketch<S>> {
        Ok(Sketch::new(&settings::<S>(call, FIRST)?)?)
    }
}

/// Adds the records that waited. A record is an element, and then any words that go with it.
type AddRecords<S> = fn(&mut Sketch<S>, Carrier, &[u64]) -> Result<()>;

/// One group. Its values wait in `pending` until they outweigh the sketch, so that many small
/// groups take little memory.
struct State<S> {
    context: Context,
    sketch: Sketch<S>,
    /// The [`Site::generation`] whose settings the sketch is known to have.
    generation: u64,
    carrier: Carrier,
    pending: Words,
    used: usize,
    add: AddRecords<S>,
    /// Once the group has its sketch, values wait here to be hashed several at a time.
    unhashed: Option<Box<Unhashed>>,
}

/// What one aggregate call keeps between rows.
struct Site<S, P> {
    elements: Elements,
    /// The parameters of the last row, and the empty sketch that they give.
    parameters: P,
    empty: Sketch<S>,
    /// How that sketch holds a value and the words it then takes, once a value has come.
    plan: Option<(Carrier, usize)>,
    generation: u64,
}

impl<S: Scheme, P: Parameters<S>> Site<S, P> {
    fn new(call: &Call) -> Result<Self> {
        let elements = P::elements(call)?;
        Ok(Self {
            elements,
            parameters: P::default(),
            empty: Sketch::blank(),
            plan: None,
            generation: 0,
        })
    }

    /// Checks this row's parameters against the group's, and gives the plan unless the value is NULL.
    #[inline]
    fn prepare(&mut self, call: &Call, state: &mut State<S>) -> Result<Option<(Carrier, usize)>> {
        if !self.parameters.repeat(call) || self.generation == 0 {
            (self.empty, self.plan) = (P::empty(call)?, None);
            self.generation += 1;
        }
        if state.generation != self.generation {
            state.absorb(&self.empty)?;
            state.generation = self.generation;
        }
        if self.elements.is_null(call) {
            return Ok(None);
        }
        if self.plan.is_none() {
            self.plan = Some(self.empty.plan(self.elements.class())?);
        }
        Ok(self.plan)
    }
}

impl<S: Scheme> State<S> {
    fn new(context: Context, sketch: Sketch<S>) -> Result<Self> {
        Ok(Self {
            context,
            sketch,
            generation: 0,
            carrier: Carrier::Integer,
            pending: Words::zeroed(4)?,
            used: 0,
            add: |sketch, carrier, elements| {
                Ok(sketch.add(carrier, elements, 1, &check_interrupts)?)
            },
            unhashed: None,
        })
    }

    fn absorb(&mut self, other: &Sketch<S>) -> Result<()> {
        Ok(self
            .context
            .run(|| self.sketch.combine(other, Sign::Plus))?)
    }

    /// Makes room in `pending` for one more record of `record` words, by growing it or by emptying
    /// it. The sketch takes `batch` records at once.
    #[cold]
    fn make_room(&mut self, record: usize, batch: usize, sketch_words: usize) -> Result<()> {
        let batch = batch.max(BATCH) * record;
        let enough = match self.sketch.words() {
            Some(_) => batch,
            None => sketch_words.min(MAX_PENDING_WORDS).max(batch),
        };
        let mut wanted = (2 * (self.used + record)).min(enough + record - 1);
        if self.used >= enough {
            self.empty_pending()?;
            wanted = batch;
        }
        self.context.run(|| {
            if wanted != self.pending.len() {
                let mut resized = Words::zeroed(wanted)?;
                resized[..self.used].copy_from_slice(&self.pending[..self.used]);
                self.pending = resized;
            }
            Ok(())
        })
    }

    /// Hashes the values that wait for that.
    fn settle(&mut self) -> Result<()> {
        let Some(mut unhashed) = self.unhashed.take() else {
            return Ok(());
        };
        let words = unhashed.len() * self.carrier.words();
        if self.used + words > self.pending.len() {
            self.empty_pending()?;
        }
        unhashed.drain(self.carrier, &mut self.pending[self.used..][..words])?;
        (self.used, self.unhashed) = (self.used + words, Some(unhashed));
        Ok(())
    }

    fn empty_pending(&mut self) -> Result<()> {
        let records = &self.pending[..std::mem::take(&mut self.used)];
        (self.context).run(|| (self.add)(&mut self.sketch, self.carrier, records))
    }

    /// The whole sketch, in the current context. The state stays as it is, for window functions.
    fn snapshot(&self) -> Result<Sketch<S>> {
        let mut whole = Sketch::blank();
        whole.combine(&self.sketch, Sign::Plus)?;
        if self.used > 0 {
            (self.add)(&mut whole, self.carrier, &self.pending[..self.used])?;
        }
        Ok(whole)
    }
}

/// Runs `add` for a row whose value is not NULL.
#[inline]
fn with_value<S: Scheme, P: Parameters<S>>(
    call: &Call,
    add: impl FnOnce(&mut State<S>, &mut Elements, (Carrier, usize)) -> Result<()>,
) -> Result<Value> {
    call.update_state(blank, |state| {
        call.with_cache(
            || Site::<S, P>::new(call),
            |site| match site.prepare(call, state)? {
                Some(plan) => add(state, &mut site.elements, plan),
                None => Ok(()),
            },
        )
    })
}

/// The step whose arguments are the state, the value and the parameters.
pub fn step<S: Scheme, P: Parameters<S>>(call: &Call) -> Result<Value> {
    step_in_batches::<S, P>(call, |_, _| BATCH)
}

/// [`step`] for a scheme that is best given `batch` elements at once.
#[inline]
pub fn step_in_batches<S: Scheme, P: Parameters<S>>(
    call: &Call,
    batch: impl Fn(&S, Carrier) -> usize,
) -> Result<Value> {
    with_value::<S, P>(call, |state, elements, (carrier, sketch_words)| {
        state.carrier = carrier;
        let canonical = elements.encode(call)?;
        if let Some(unhashed) = &mut state.unhashed
            && canonical.len() <= unhashed::LONGEST
        {
            return if unhashed.push(canonical) {
                Ok(())
            } else {
                state.settle()
            };
        }
        if state.used + carrier.words() > state.pending.len() {
            let batch = state
                .sketch
                .scheme()
                .map_or(0, |scheme| batch(scheme, carrier));
            state.make_room(carrier.words(), batch, sketch_words)?;
            let is_hashed = elements.is_fingerprint() || carrier == Carrier::Hash;
            let is_large =
                state.sketch.words().is_some() && state.pending.len() >= BATCH * carrier.words();
            if is_hashed && is_large && state.unhashed.is_none() {
                let unhashed = state
                    .context
                    .run(|| Unhashed::new(elements.is_fingerprint()))?;
                state.unhashed = Some(Box::new(unhashed));
            }
        }
        elements.pack_encoded(carrier, &mut state.pending[state.used..][..carrier.words()])?;
        state.used += carrier.words();
        Ok(())
    })
}

/// [`step_in_batches`] for elements that each come with the words that `more` gives.
pub fn step_with_words<S: Scheme, P: Parameters<S>, const MORE: usize>(
    call: &Call,
    batch: impl Fn(&S, Carrier) -> usize,
    more: impl FnOnce() -> Result<[u64; MORE]>,
    add: AddRecords<S>,
) -> Result<Value> {
    with_value::<S, P>(call, |state, elements, (carrier, sketch_words)| {
        (state.carrier, state.add) = (carrier, add);
        let record = carrier.words() + MORE;
        if state.used + record > state.pending.len() {
            let batch = state
                .sketch
                .scheme()
                .map_or(0, |scheme| batch(scheme, carrier));
            state.make_room(record, batch, sketch_words)?;
        }
        let (element, rest) = state.pending[state.used..][..record].split_at_mut(carrier.words());
        elements.pack(call, carrier, element)?;
        rest.copy_from_slice(&more()?);
        state.used += record;
        Ok(())
    })
}

/// A step that has `add` put each element straight into the group's sketch.
pub fn step_by<S: Scheme, P: Parameters<S>>(
    call: &Call,
    add: impl FnOnce(&mut Sketch<S>, Carrier, &[u64]) -> Result<()>,
) -> Result<Value> {
    with_value::<S, P>(call, |state, elements, (carrier, _)| {
        let mut element = vec![0; carrier.words()];
        elements.pack(call, carrier, &mut element)?;
        // The words must outlive the row, and nothing that `add` allocates should.
        state.context.run(|| state.sketch.open(carrier).map(drop))?;
        add(&mut state.sketch, carrier, &element)
    })
}

/// Makes elements whose carrier depends on the value, and not only on its type.
pub trait Packer<S>: Sized + 'static {
    fn new(call: &Call) -> Result<Self>;

    /// The call's value, which is not NULL.
    fn pack(&mut self, call: &Call, scheme: &S) -> Result<(Carrier, Vec<u64>)>;
}

/// [`step`] for such elements.
pub fn step_packed<S: SqlScheme, K: Packer<S>>(call: &Call) -> Result<Value> {
    let add = |state: &mut State<S>, (site, packer): &mut (Site<S, Positional<2>>, K)| {
        let (Some(_), Some(scheme)) = (site.prepare(call, state)?, site.empty.scheme()) else {
            return Ok(());
        };
        let (carrier, element) = packer.pack(call, scheme)?;
        state.context.run(|| state.sketch.open(carrier).map(drop))?;
        state.carrier = carrier;
        if state.used + element.len() > state.pending.len() {
            state.make_room(element.len(), BATCH, 0)?;
        }
        state.pending[state.used..][..element.len()].copy_from_slice(&element);
        state.used += element.len();
        Ok(())
    };
    let prepare = || Ok((Site::new(call)?, K::new(call)?));
    call.update_state(blank, |state| {
        call.with_cache(prepare, |cache| add(state, cache))
    })
}

fn blank<S: Scheme>(context: Context) -> Result<State<S>> {
    State::new(context, Sketch::blank())
}

/// A step that has `add` change the group's sketch, in the aggregate's context.
pub fn step_with<S: Scheme>(
    call: &Call,
    add: impl FnOnce(&mut Sketch<S>) -> Result<()>,
) -> Result<Value> {
    call.update_state(blank, |state| state.context.run(|| add(&mut state.sketch)))
}

pub fn merge_step<S: Scheme>(call: &Call) -> Result<Value> {
    call.update_state(blank::<S>, |state| match call.datum(1) {
        Some(_) => state.absorb(&sketch(call, 1)?),
        None => Ok(()),
    })
}

fn settled<S: Scheme>(state: Option<&mut State<S>>) -> Result<Option<&mut State<S>>> {
    let Some(state) = state else {
        return Ok(None);
    };
    state.settle()?;
    // A window function would otherwise add the same batch again for each of its rows.
    if state.used > 0 && state.sketch.words().is_some() {
        state.empty_pending()?;
    }
    Ok(Some(state))
}

pub fn combine<S: Scheme>(call: &Call) -> Result<Value> {
    call.update_state(blank::<S>, |state| {
        call.with_state(1, |other: Option<&mut State<S>>| match settled(other)? {
            Some(other) if other.used == 0 => state.absorb(&other.sketch),
            Some(other) => state.absorb(&other.snapshot()?),
            None => Ok(()),
        })
    })
}

/// The final function, and the serial one too: a state travels as its sketch's bytes.
pub fn finish<S: Scheme>(call: &Call) -> Result<Value> {
    call.with_state(0, |state: Option<&mut State<S>>| match settled(state)? {
        Some(state) if state.used == 0 => value(&state.sketch),
        Some(state) => value(&state.snapshot()?),
        None => value(&Sketch::<S>::blank()),
    })
}

pub fn deserialize<S: Scheme>(call: &Call) -> Result<Value> {
    Ok(Value::state(State::<S>::new(
        Context::current(),
        sketch(call, 0)?,
    )?))
}
