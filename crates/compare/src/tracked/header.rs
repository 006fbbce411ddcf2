//! What a tracked sketch is a sketch of.

use crate::plan::{MAX_CARRIED_WORDS, shape_words};
use crate::scan::carried::{self, Carried};
use crate::scan::{Cells, Goal, HashRange, Spec};
use crate::{Error, Result};
use sketchdiff_canon::Shape;
use sketchdiff_sketches::Error as SketchError;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::iblt::Layout;

const MAX_CAPACITY: i64 = 370_000;
const MIN_PART: usize = 32;
/// The fewest changes worth rewriting a base for.
const MIN_PENDING: usize = 1024;

/// Hashes descriptions, which nobody gains by colliding.
pub(super) const NAMING: Key = Key([0, u64::from_le_bytes(*b"trackdef")]);

/// What the user asked for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Settings {
    capacity: i64,
    seed: i64,
    digest: bool,
    key: Vec<String>,
}

impl Settings {
    /// Reads a trigger's arguments: the capacity, the seed, `true` or `false` for the digest, and
    /// the key's columns.
    pub fn parse(arguments: &[String]) -> Result<Self> {
        let parsed = || match arguments {
            [capacity, seed, digest, key @ ..] => Some(Self {
                capacity: capacity.parse().ok()?,
                seed: seed.parse().ok()?,
                digest: digest.parse().ok()?,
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
