//! The aggregates that build and merge sketches, in parallel plans too.

use super::element::Elements;
use super::{Setting, Sketch, SqlScheme, settings, sketch, value};
use crate::pg::memory::{Context, Words};
use crate::pg::{Call, Value, check_interrupts};
use sketchdiff_compare::Result;
use sketchdiff_sketches::{Carrier, Scheme, Sign, Storage};

/// Elements gathered before they go to a sketch that has its words.
const BATCH: usize = 256;
/// The most words that a group gathers before it makes its sketch, however large that is.
const MAX_PENDING_WORDS: usize = 1 << 16;
/// The first of the settings, after the state and the value.
const FIRST_SETTING: usize = 2;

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
}

/// What one aggregate call keeps between rows.
struct Site<S> {
    elements: Elements,
    /// The settings of the last row as they came, and the empty sketch that they give.
    numbers: [Option<i64>; 2],
    options: Option<Vec<u8>>,
    empty: Sketch<S>,
    /// How that sketch holds a value and the words it then takes, once a value has come.
    plan: Option<(Carrier, usize)>,
    generation: u64,
}

impl<S: SqlScheme> Site<S> {
    fn new(call: &Call) -> Result<Self> {
        let elements = Elements::new(call, 1)?;
        Ok(Self {
            elements,
            numbers: [None; 2],
            options: None,
            empty: Sketch::blank(),
            plan: None,
            generation: 0,
        })
    }

    #[inline]
    fn read_settings(&mut self, call: &Call) -> Result<()> {
        let (mut numbers, mut options) = ([None; 2], None);
        for (place, setting) in S::SETTINGS.iter().enumerate() {
            match setting {
                Setting::Options => options = call.bytes(FIRST_SETTING + place),
                _ => numbers[place] = call.bigint(FIRST_SETTING + place),
            }
        }
        if self.generation == 0 || numbers != self.numbers || options != self.options.as_deref() {
            self.empty = Sketch::new(&settings::<S>(call, FIRST_SETTING)?)?;
            (self.numbers, self.options, self.plan) = (numbers, options.map(<[u8]>::to_vec), None);
            self.generation += 1;
        }
        Ok(())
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
        })
    }

    fn absorb(&mut self, other: &Sketch<S>) -> Result<()> {
        Ok(self
            .context
            .run(|| self.sketch.combine(other, Sign::Plus))?)
    }

    /// Makes room in `pending` for one more element, by growing it or by emptying it.
    #[cold]
    fn make_room(&mut self, sketch_words: usize) -> Result<()> {
        let element = self.carrier.words();
        let batch = BATCH * element;
        let enough = match self.sketch.words() {
            Some(_) => batch,
            None => sketch_words.min(MAX_PENDING_WORDS).max(batch),
        };
        self.context.run(|| {
            let mut wanted = 2 * (self.used + element);
            if self.used >= enough {
                self.sketch.add(
                    self.carrier,
                    &self.pending[..self.used],
                    1,
                    &check_interrupts,
                )?;
                (self.used, wanted) = (0, batch);
            }
            if wanted != self.pending.len() {
                let mut resized = Words::zeroed(wanted)?;
                resized[..self.used].copy_from_slice(&self.pending[..self.used]);
                self.pending = resized;
            }
            Ok(())
        })
    }

    /// The whole sketch, in the current context. The state stays as it is, for window functions.
    fn snapshot(&self) -> Result<Sketch<S>> {
        let mut whole = Sketch::blank();
        whole.combine(&self.sketch, Sign::Plus)?;
        if self.used > 0 {
            whole.add(
                self.carrier,
                &self.pending[..self.used],
                1,
                &check_interrupts,
            )?;
        }
        Ok(whole)
    }
}

pub fn step<S: SqlScheme>(call: &Call) -> Result<Value> {
    let add = |state: &mut State<S>, site: &mut Site<S>| {
        site.read_settings(call)?;
        if state.generation != site.generation {
            state.absorb(&site.empty)?;
            state.generation = site.generation;
        }
        if call.datum(1).is_none() {
            return Ok(());
        }
        let (carrier, sketch_words) = match site.plan {
            Some(plan) => plan,
            None => *site.plan.insert(site.empty.plan(site.elements.class())?),
        };
        state.carrier = carrier;
        if state.used + carrier.words() > state.pending.len() {
            state.make_room(sketch_words)?;
        }
        site.elements.pack(
            call,
            carrier,
            &mut state.pending[state.used..][..carrier.words()],
        )?;
        state.used += carrier.words();
        Ok(())
    };
    call.update_state(blank, |state| {
        call.with_cache(|| Site::new(call), |site| add(state, site))
    })
}

fn blank<S: Scheme>(context: Context) -> Result<State<S>> {
    State::new(context, Sketch::blank())
}

pub fn merge_step<S: Scheme>(call: &Call) -> Result<Value> {
    call.update_state(blank::<S>, |state| match call.datum(1) {
        Some(_) => state.absorb(&sketch(call, 1)?),
        None => Ok(()),
    })
}

pub fn combine<S: Scheme>(call: &Call) -> Result<Value> {
    call.update_state(blank::<S>, |state| {
        call.with_state(1, |other: Option<&mut State<S>>| match other {
            Some(other) if other.used == 0 => state.absorb(&other.sketch),
            Some(other) => state.absorb(&other.snapshot()?),
            None => Ok(()),
        })
    })
}

/// The final function, and the serial one too: a state travels as its sketch's bytes.
pub fn finish<S: Scheme>(call: &Call) -> Result<Value> {
    call.with_state(0, |state: Option<&mut State<S>>| match state {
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
