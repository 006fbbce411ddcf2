//! What a tracked sketch is a sketch of.

use crate::plan::{MAX_CARRIED_WORDS, shape_words};
use crate::scan::carried::{self, Carried};
use crate::scan::{Cells, Goal, HashRange, Spec};
use crate::{Error, Result};
use sketchdiff_adversarial::{self as adversarial, Terms};
use sketchdiff_canon::Shape;
use sketchdiff_sketches::Error as SketchError;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::iblt::Layout;

const MAX_CAPACITY: i64 = 370_000;
const MIN_PART: usize = 32;
/// The fewest changes worth rewriting a base for.
const MIN_PENDING: usize = 1024;
/// A writer's commit may have to add so many changes to a private sketch, and to rewrite this much.
const MAX_PRIVATE_PENDING: u64 = 1 << 16;
const MAX_PRIVATE_BYTES: usize = 64 << 20;

/// Hashes descriptions, which nobody gains by colliding.
pub(super) const NAMING: Key = Key([0, u64::from_le_bytes(*b"trackdef")]);

/// What the user asked for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Settings {
    capacity: i64,
    seed: i64,
    digest: bool,
    private: Option<Terms>,
    key: Vec<String>,
}

impl Settings {
    /// Reads a trigger's arguments: the capacity, the seed, `true` or `false` for the digest, and
    /// the key's columns. A private sketch's JSON object stands in place of `true`.
    pub fn parse(arguments: &[String]) -> Result<Self> {
        let parsed = || match arguments {
            [capacity, seed, kept, key @ ..] => Some(Self {
                capacity: capacity.parse().ok()?,
                seed: seed.parse().ok()?,
                digest: kept != "false",
                private: match &**kept {
                    "true" | "false" => None,
                    object if key.is_empty() => {
                        Some(Terms::parse(object, adversarial::Cells::Counts)?)
                    }
                    // A table with a key is a set.
                    object => Some(Terms::parse(object, adversarial::Cells::Bits)?),
                },
                key: key.to_vec(),
            }),
            _ => None,
        };
        match parsed() {
            Some(settings) if (1..=MAX_CAPACITY).contains(&settings.capacity) => Ok(settings),
            Some(Self { capacity, .. }) => Err(Error::Argument(format!(
                "capacity must be from 1 to {MAX_CAPACITY}, not {capacity}"
            ))),
            None => Err(Error::Argument(
                "a tracking trigger takes a capacity, a seed and true or false".to_owned(),
            )),
        }
    }

    /// The plan and the side of the private sketch, if one is kept. This takes a while.
    pub fn private_terms(&self) -> Result<Option<(adversarial::Plan, adversarial::Side)>> {
        let Some(terms) = &self.private else {
            return Ok(None);
        };
        let limit = MAX_PRIVATE_BYTES;
        let needed = match terms.plan() {
            Ok((plan, _)) if plan.cells() == adversarial::Cells::Weights => {
                return Err(Error::Argument(
                    "the rows of a tracked table have no weights".to_owned(),
                ));
            }
            Ok((plan, side)) if plan.bytes() <= limit as u128 => return Ok(Some((plan, side))),
            Ok((plan, _)) => plan.bytes(),
            Err(SketchError::TooLarge { needed, .. }) => needed,
            Err(error) => return Err(error.into()),
        };
        let report = Error::from(SketchError::TooLarge { needed, limit }).report();
        let hint = "Give a lower max_difference or a greater ratio. A table with a primary key needs 32 times less.";
        Err(report.hint(hint).into())
    }

    /// About how many changes wait before they are added to the base. A private sketch takes so
    /// many that rewriting it costs less than adding them.
    pub fn pending_changes(&self, header: &Header) -> u32 {
        let changes = self.private.as_ref().map_or(0, Terms::bits_a_sample);
        (header.pending_changes()).max(changes.min(MAX_PRIVATE_PENDING) as u32)
    }
}

/// Records add up only under one header.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Header {
    pub(super) seed: i64,
    /// A power of two, so that tables of any two capacities fold to one size.
    pub(super) part: usize,
    pub(super) digest: bool,
    /// A hash of the columns' names and types.
    definition: u64,
    columns: usize,
    pub(super) carried: Carried,
}

impl Header {
    /// `columns` has each column's name and type, in the order in which they are hashed.
    pub fn new(
        settings: &Settings,
        columns: &[(String, u32)],
        shape: impl Fn(u32) -> Result<Shape>,
    ) -> Result<Self> {
        let mut definition = Vec::new();
        for (name, type_oid) in columns {
            definition.extend(name.bytes().chain([0]).chain(type_oid.to_le_bytes()));
        }
        let mut carried = Some(Vec::new());
        for name in &settings.key {
            let column = columns.iter().position(|(other, _)| other == name);
            let words = match column {
                Some(column) => shape_words(&shape(columns[column].1)?),
                None => None,
            };
            match (&mut carried, column.zip(words)) {
                (Some(carried), Some((column, words))) => {
                    carried.extend((0..words).map(|word| (column, word)))
                }
                _ => carried = None,
            }
        }
        // 1.4 cells an element, in four parts.
        let part = (settings.capacity as usize * 7).div_ceil(20);
        Ok(Self {
            seed: settings.seed,
            part: part.max(MIN_PART).next_power_of_two(),
            digest: settings.digest,
            definition: NAMING.hash(&definition) as u64,
            columns: columns.len(),
            carried: carried
                .filter(|carried| carried.len() <= MAX_CARRIED_WORDS)
                .unwrap_or_default(),
        })
    }

    /// About how many changes wait before they are added to the base. A larger base takes more
    /// of them, so that rewriting it costs each change the same.
    pub fn pending_changes(&self) -> u32 {
        self.part.max(MIN_PENDING) as u32
    }

    pub(super) fn key(&self) -> Key {
        Key::from_seed(self.seed, *b"tracking")
    }

    /// The scan that would give this sketch's cells, folded to `part`.
    pub(super) fn spec(&self, part: usize) -> Spec {
        let range = HashRange::ALL;
        let goal = Goal::Cells { part, range };
        Spec::exact(self.key(), self.columns, self.carried.clone(), goal)
    }

    pub(super) fn layout(&self) -> Layout {
        Layout {
            hashes: Cells::HASHES,
            part: self.part,
            element_words: self.carried.len() + 1,
        }
    }

    /// Stands for the header in each change.
    pub(super) fn stamp(&self) -> u64 {
        NAMING.hash(&self.to_bytes()) as u64
    }

    /// The form in which it is stored and sent.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = self.seed.to_le_bytes().to_vec();
        out.extend(self.definition.to_le_bytes());
        out.extend((self.columns as u16).to_le_bytes());
        out.push(self.part.ilog2() as u8);
        out.push(self.digest.into());
        carried::write(&self.carried, &mut out);
        out
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        let (seed, definition, columns) = (reader.i64()?, reader.u64()?, reader.u16()?.into());
        let [part, digest] = reader.array()?;
        let carried = carried::read(reader, columns)?;
        if !(MIN_PART.ilog2()..=Cells::MAX_PART.ilog2()).contains(&part.into()) || digest > 1 {
            return Err(SketchError::Damaged("its header is out of range".into()).into());
        }
        Ok(Self {
            seed,
            part: 1 << part,
            digest: digest == 1,
            definition,
            columns,
            carried,
        })
    }
}
