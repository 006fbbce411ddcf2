//! The `set_sketch` type: the message of a one-round protocol, as a linear sketch.

mod adding;
mod reading;

use crate::element::Coder;
use crate::family::MAX_COUNT;
use crate::levels::{Level, Plan};
use crate::table::roomy;
use crate::{ElementType, Protocol};
use serde_json::Value;
use sketchdiff_party::{Context, Error, ErrorKind, Result};
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::iblt::{Layout, Mark};
use sketchdiff_sketches::totals::{self, TOTALS};
use sketchdiff_sketches::{self as sketches, Carrier, Poll, Scheme, Settings, Sign, ValueClass};
use std::ops::Range;

const MAX_BOUND: u32 = MAX_COUNT as u32;

/// The [`Scheme`] of a sketch of sets. It is read against a table, by [`Self::diff`].
#[derive(Debug, Clone)]
pub struct SetSketch {
    plan: Plan,
    seed: i64,
    width: u16,
    levels: Vec<Level>,
}

fn element_type(carrier: Carrier) -> ElementType {
    match carrier {
        Carrier::Integer => ElementType::Integer,
        Carrier::Uuid => ElementType::Uuid,
        _ => ElementType::Text,
    }
}

impl SetSketch {
    /// The key of the [`Context`] that the other methods take.
    pub fn key(&self) -> Key {
        Key::from_seed(self.seed, *b"sd.sets1")
    }

    /// A table of every occurrence of a text or uuid. One that the reader has never seen is in
    /// its difference, which is no larger than that of the sets.
    fn names(&self, carrier: Carrier) -> Option<Layout> {
        (carrier != Carrier::Integer).then(|| roomy(self.plan.total, carrier.words()))
    }

    fn name_mark(&self, packed: &[u64]) -> Mark {
        self.key().hash_words(packed).into()
    }

    /// The levels' tables, then that of the names, each with its place among the words.
    fn tables(&self, carrier: Carrier) -> impl Iterator<Item = (Layout, Range<usize>)> {
        let layouts = self
            .levels
            .iter()
            .map(|level| level.table.layout)
            .chain(self.names(carrier));
        layouts.scan(TOTALS, |end, layout| {
            let start = std::mem::replace(end, end.saturating_add(layout.words()));
            Some((layout, start..*end))
        })
    }

    fn check_key(&self, context: &Context) -> Result<()> {
        if context.key() == self.key() {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Mismatch,
            "the sets were not loaded under the sketch's seed",
        ))
    }
}

impl Scheme for SetSketch {
    const NAME: &'static str = "set_sketch";
    const CODE: u8 = 9;
    const VERSION: u8 = 1;

    fn new(settings: &Settings) -> sketches::Result<Self> {
        settings.allow_only(&["protocol", "max_set_size", "max_set_difference", "width"])?;
        let refuse = |message: &str| sketches::Error::Parameter(message.to_owned());
        let total = settings.capacity("max_difference", 1..=MAX_BOUND)?;
        let each = settings
            .integer("max_set_difference", 1..=total)?
            .unwrap_or(total);
        let largest = settings.integer("max_set_size", 1..=MAX_BOUND)?;
        let width = settings.width()?;
        let name = settings
            .options
            .get("protocol")
            .map_or(Some("auto"), Value::as_str);
        let plan = |protocol| Plan {
            protocol,
            sets: 2 * total as usize,
            total: total as usize,
            each: each as usize,
            largest: largest.unwrap_or(MAX_BOUND) as usize,
        };
        let plan = match name.and_then(|name| name.parse().ok()) {
            Some(Protocol::Naive) if largest.is_none() => {
                return Err(refuse("protocol naive needs the option max_set_size"));
            }
            Some(Protocol::Auto) => {
                let plans = [Protocol::Naive, Protocol::Nested, Protocol::Cascade].map(plan);
                let smallest = plans.into_iter().min_by_key(Plan::bytes);
                smallest.expect("there are three plans")
            }
            Some(protocol) if protocol.is_one_round() => plan(protocol),
            _ => {
                return Err(refuse(
                    "protocol of a stored sketch must be auto, naive, nested or cascade",
                ));
            }
        };
        let mut scheme = Self {
            plan,
            seed: settings.seed,
            width,
            levels: Vec::new(),
        };
        scheme.levels = plan.levels(scheme.key(), 0);
        Ok(scheme)
    }

    fn parameters(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("max_difference", self.plan.total.into()),
            ("max_set_difference", self.plan.each.into()),
            ("max_set_size", self.plan.largest.into()),
            ("seed", self.seed.into()),
            ("width", self.width.into()),
            // Last, since a mismatch names the first that differs, and `auto` derives this one.
            ("protocol", self.plan.protocol.name().into()),
        ]
    }

    fn write_parameters(&self, out: &mut Vec<u8>) {
        out.push(self.plan.protocol as u8);
        for bound in [self.plan.total, self.plan.each, self.plan.largest] {
            out.extend((bound as u32).to_le_bytes());
        }
        out.extend(self.seed.to_le_bytes());
        out.extend(self.width.to_le_bytes());
    }

    fn read_parameters(reader: &mut Reader) -> sketches::Result<Self> {
        let protocol = Protocol::from_code(reader.u8()?).filter(|protocol| protocol.is_one_round());
        let protocol =
            protocol.ok_or_else(|| sketches::Error::damaged("its protocol is unknown"))?;
        let (total, each, largest) = (reader.u32()?, reader.u32()?, reader.u32()?);
        let settings = Settings::new(total.into(), reader.i64()?)
            .with_option("protocol", protocol.name())
            .with_option("max_set_difference", each)
            .with_option("max_set_size", largest);
        Self::new(&settings.with_option("width", reader.u16()?))
    }

    fn carrier(&self, class: ValueClass) -> sketches::Result<Carrier> {
        match class {
            ValueClass::Integer | ValueClass::Uuid | ValueClass::Text => {
                Ok(Carrier::exact(class, self.width))
            }
            _ => Err(sketches::Error::Unsupported(
                "set_sketch holds sets of integers, text or uuids".into(),
            )),
        }
    }

    fn words(&self, carrier: Carrier) -> u128 {
        self.tables(carrier)
            .last()
            .map_or(TOTALS, |(_, place)| place.end) as u128
    }

    /// Adds each element as a set of its own. [`Self::add_set`] adds any set.
    fn add(&self, carrier: Carrier, words: &mut [u64], elements: &[u64], copies: i64, poll: Poll) {
        let context = Context::new(self.key(), usize::MAX, &|| ());
        let coder = Coder::new(self.key(), element_type(carrier));
        for element in elements.chunks_exact(carrier.words()) {
            poll();
            let name = self
                .names(carrier)
                .and_then(|_| carrier.unpack(element).ok());
            let hash = name.map(|name| coder.hash(&name));
            let code = hash.map_or(element[0], |hash| hash as u64);
            self.add_codes(
                &context,
                carrier,
                words,
                (&[code], hash.unwrap_or(0)),
                copies,
            )
            .expect("memory for one cell of a sketch");
        }
        self.add_names(carrier, words, elements, copies, poll);
    }

    fn combine(&self, carrier: Carrier, words: &mut [u64], other: &[u64], sign: Sign) {
        totals::combine(words, other, sign);
        for (layout, place) in self.tables(carrier) {
            layout.combine(&mut words[place.clone()], &other[place], sign);
        }
    }

    fn body_bytes(&self, carrier: Carrier) -> u128 {
        self.tables(carrier)
            .map(|(layout, _)| layout.bytes() as u128)
            .sum::<u128>()
            + TOTALS as u128 * 8
    }

    fn write_body(&self, carrier: Carrier, words: &[u64], out: &mut Vec<u8>) {
        put_words(out, &words[..TOTALS]);
        self.tables(carrier)
            .for_each(|(layout, place)| layout.write(&words[place], out));
    }

    fn read_body(
        &self,
        carrier: Carrier,
        reader: &mut Reader,
        words: &mut [u64],
    ) -> sketches::Result<()> {
        reader.words(&mut words[..TOTALS])?;
        self.tables(carrier)
            .try_for_each(|(layout, place)| layout.read(reader, &mut words[place]))
    }

    fn contents(&self, _: Carrier, words: &[u64]) -> Vec<(&'static str, Value)> {
        vec![
            ("count", totals::count(words).into()),
            ("levels", self.levels.len().into()),
        ]
    }
}
