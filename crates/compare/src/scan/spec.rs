//! What a side is asked to scan for, and what it is asked afterwards, with their wire forms.

use super::carried::{self, Carried};
use super::{Cells, HashRange, RowWriter};
use crate::plan::carried_words;
use crate::{Error, Result, Source};
use sketchdiff_adversarial::exchange;
use sketchdiff_canon::{Grid, Tolerance};
use sketchdiff_sketches::bytes::{Reader, put_words};
use sketchdiff_sketches::hash::Key;
use sketchdiff_sketches::{MAX_SKETCH_BYTES, reserve};

/// Both ends must agree on this, or their hashes would differ.
const VERSION: u8 = 1;
/// The version of a spec that names types to print. A library that cannot do so refuses it.
const VERSION_WITH_PRINTED: u8 = 2;
/// PostgreSQL passes an aggregate at most 99 arguments, and the spec is one.
const MAX_LOOSE_COLUMNS: usize = 98;
const MAX_PRINTED_TYPES: usize = 1024;
/// A name of 63 bytes, once it is in UTF-8.
const MAX_NAME_BYTES: usize = 4 * 63;
/// More than an invitation or an empty private sketch takes.
const MAX_GOAL_BYTES: usize = 1024;

/// What a scan gathers beside the totals.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Goal {
    /// Nothing more.
    Totals,
    /// An IBLT with `part` cells a part, of the rows in `range`.
    Cells {
        /// The cells in each part.
        part: usize,
        /// The rows that go in.
        range: HashRange,
    },
    /// A sketch that estimates how many rows differ.
    Estimator,
    /// A digest, whose safety rests on no secret.
    Digest,
    /// The private sketch that this invitation asks for, under a secret that the side draws.
    Invited(Vec<u8>),
    /// The same once the secret is drawn, as the bytes of the empty sketch. It stays on its side.
    Private(Vec<u8>),
}

/// What a side must know to scan a table as the other does.
#[derive(Debug, Clone, PartialEq)]
pub struct Spec {
    /// That of the rows' hashes.
    pub key: Key,
    /// How many each row has.
    pub columns: usize,
    pub(crate) carried: Carried,
    /// One entry a column, or none at all.
    tolerances: Vec<Option<Tolerance>>,
    /// The types that count by their text although they have a binary form.
    printed: Vec<String>,
    /// What to gather.
    pub goal: Goal,
}

impl Spec {
    /// For a scan of `source`'s compared columns.
    pub fn new(key: Key, source: &Source, goal: Goal) -> Self {
        let mut carried = Vec::new();
        if source.carries_key && matches!(goal, Goal::Cells { .. }) {
            for &column in &source.key {
                let words = carried_words(&source.columns[column]).unwrap_or(0);
                carried.extend((0..words).map(|word| (column, word)));
            }
        }
        let columns = source.columns.len();
        Self {
            key,
            columns,
            carried,
            tolerances: source.tolerances.clone(),
            printed: source.printed.clone(),
            goal,
        }
    }

    /// With no tolerance.
    pub(crate) fn exact(key: Key, columns: usize, carried: Carried, goal: Goal) -> Self {
        Self {
            key,
            columns,
            carried,
            tolerances: Vec::new(),
            printed: Vec::new(),
            goal,
        }
    }

    /// The names of the types that count by their text although they have a binary form.
    #[doc(hidden)]
    pub fn printed_types(&self) -> &[String] {
        &self.printed
    }

    /// What writes rows as this scan hashes them.
    pub fn writer(&self) -> RowWriter {
        RowWriter::new(self.columns, self.grids())
    }

    /// The grid of each column that has a tolerance. Where none has, the list is empty.
    pub(crate) fn grids(&self) -> Vec<Option<Grid>> {
        let grid = |(column, tolerance): (usize, &Option<Tolerance>)| {
            tolerance.map(|tolerance| tolerance.grid(self.key.hash_words(&[column as u64]) as u64))
        };
        self.tolerances.iter().enumerate().map(grid).collect()
    }

    /// Draws the side's secret, if the goal needs one. All processes of one scan must share it.
    pub fn accepted(mut self) -> Result<Self> {
        if let Goal::Invited(invitation) = &self.goal {
            self.goal = Goal::Private(exchange::accept::<Vec<u64>>(invitation)?.to_bytes()?);
        }
        Ok(self)
    }

    /// Whether the columns go to the extension as one `ROW(…)` rather than one by one. It takes
    /// them one by one in any case, as version 0.1.0 sends 99 of them.
    pub fn packs_columns(&self) -> bool {
        !(1..=MAX_LOOSE_COLUMNS).contains(&self.columns)
    }

    /// Whether the library of version 0.1.0 would refuse the scan.
    pub(crate) fn is_past_0_1(&self) -> bool {
        self.columns == MAX_LOOSE_COLUMNS + 1 || !self.printed.is_empty()
    }

    /// The table of cells that the scan builds, if that is its goal.
    pub fn cells(&self) -> Option<Cells> {
        match self.goal {
            Goal::Cells { part, range } => Some(Cells::new(self.carried.len(), part, range)),
            _ => None,
        }
    }

    /// The form in which it goes to the extension.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![VERSION];
        if !self.printed.is_empty() {
            out = vec![VERSION_WITH_PRINTED];
            out.extend((self.printed.len() as u16).to_le_bytes());
            for name in &self.printed {
                out.extend(
                    (name.len() as u16)
                        .to_le_bytes()
                        .into_iter()
                        .chain(name.bytes()),
                );
            }
        }
        put_words(&mut out, &self.key.0);
        out.extend((self.columns as u16).to_le_bytes());
        carried::write(&self.carried, &mut out);
        out.extend((self.tolerances.len() as u16).to_le_bytes());
        for tolerance in &self.tolerances {
            match tolerance {
                None => out.push(0),
                Some(Tolerance::Number(number)) => {
                    out.extend([1].iter().chain(&number.to_le_bytes()))
                }
                Some(Tolerance::Microseconds(count)) => {
                    out.extend([2].iter().chain(&count.to_le_bytes()))
                }
            }
        }
        match &self.goal {
            Goal::Totals => out.push(0),
            Goal::Cells { part, range } => {
                out.push(1);
                put_words(&mut out, &[*part as u64, range.first, range.last]);
            }
            Goal::Estimator => out.push(2),
            Goal::Digest => out.push(3),
            Goal::Invited(invitation) => out.extend([4].iter().chain(invitation)),
            Goal::Private(empty) => out.extend([5].iter().chain(empty)),
        }
        out
    }

    /// Reads what [`Self::to_bytes`] wrote. It takes any bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let printed = match reader.u8()? {
            VERSION => Vec::new(),
            VERSION_WITH_PRINTED => type_names(&mut reader)?,
            version => {
                return Err(Error::protocol(format!(
                    "protocol version {version}, where this side speaks up to {VERSION_WITH_PRINTED}"
                )));
            }
        };
        let key = Key([reader.u64()?, reader.u64()?]);
        let columns = reader.u16()?.into();
        let carried = carried::read(&mut reader, columns)?;
        let tolerances = (0..reader.u16()?)
            .map(|_| tolerance(&mut reader))
            .collect::<Result<_>>()?;
        let goal = match reader.u8()? {
            0 => Goal::Totals,
            1 => Goal::Cells {
                part: part(&mut reader, 1)?,
                range: range(&mut reader)?,
            },
            2 => Goal::Estimator,
            3 => Goal::Digest,
            4 => Goal::Invited(rest(&mut reader, MAX_GOAL_BYTES)?),
            5 => Goal::Private(rest(&mut reader, MAX_GOAL_BYTES)?),
            goal => return Err(Error::protocol(format!("scan goal {goal} is unknown"))),
        };
        reader.finish()?;
        Ok(Self {
            key,
            columns,
            carried,
            tolerances,
            printed,
            goal,
        })
    }
}

fn type_names(reader: &mut Reader) -> Result<Vec<String>> {
    let count = usize::from(reader.u16()?);
    if !(1..=MAX_PRINTED_TYPES).contains(&count) {
        return Err(Error::protocol("a number of types is out of range"));
    }
    let name = |_| {
        let length = reader.u16()?.into();
        let name = str::from_utf8(reader.take(length)?).ok();
        let name = name.filter(|name| name.len() <= MAX_NAME_BYTES);
        Ok(name
            .ok_or_else(|| Error::protocol("a type's name is damaged"))?
            .to_owned())
    };
    (0..count).map(name).collect()
}

fn tolerance(reader: &mut Reader) -> Result<Option<Tolerance>> {
    match reader.u8()? {
        0 => Ok(None),
        1 => Ok(Some(Tolerance::Number(f64::from_bits(reader.u64()?)))),
        2 => Ok(Some(Tolerance::Microseconds(reader.i64()?))),
        kind => Err(Error::protocol(format!("tolerance kind {kind} is unknown"))),
    }
}

/// A copy of all that is left, which may be at most `most` bytes.
fn rest(reader: &mut Reader, most: usize) -> Result<Vec<u8>> {
    let (length, mut copy) = (reader.remaining(), Vec::new());
    if length > most {
        return Err(Error::protocol(format!(
            "{length} bytes, where the limit is {most}"
        )));
    }
    reserve(&mut copy, length)?;
    copy.extend_from_slice(reader.take(length)?);
    Ok(copy)
}

fn part(reader: &mut Reader, least: usize) -> Result<usize> {
    let part = usize::try_from(reader.u64()?).ok();
    let part = part.filter(|part| (least..=Cells::MAX_PART).contains(part));
    part.ok_or_else(|| Error::protocol("a number of cells is out of range"))
}

fn range(reader: &mut Reader) -> Result<HashRange> {
    let (first, last) = (reader.u64()?, reader.u64()?);
    Ok(HashRange { first, last })
}

/// A question about a finished scan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Request {
    /// The cells of the fold with `part` cells a part, less those that follow from the fold with
    /// `known`, which may be 0.
    Fold {
        /// The cells in each part of the fold that is wanted.
        part: usize,
        /// Those of the fold that the asker has.
        known: usize,
    },
    /// All of an estimator or a digest.
    Whole,
    /// The private sketch's reply to the other side's last message, which is empty at first.
    Exchange(Vec<u8>),
    /// Has a scan that listed its rows answer from now on as one for this [`Goal::Cells`] would.
    #[doc(hidden)]
    Resize { part: usize, range: HashRange },
}

impl Request {
    /// The form in which it goes to the extension.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            &Self::Fold { part, known } => {
                out.push(1);
                put_words(&mut out, &[part as u64, known as u64]);
            }
            Self::Whole => out.push(2),
            Self::Exchange(message) => out.extend([3].iter().chain(message)),
            &Self::Resize { part, range } => {
                out.push(4);
                put_words(&mut out, &[part as u64, range.first, range.last]);
            }
        }
        out
    }

    /// Reads what [`Self::to_bytes`] wrote. It takes any bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::new(bytes);
        let request = match reader.u8()? {
            1 => Self::Fold {
                part: part(&mut reader, 1)?,
                known: part(&mut reader, 0)?,
            },
            2 => Self::Whole,
            3 => Self::Exchange(rest(&mut reader, MAX_SKETCH_BYTES)?),
            4 => Self::Resize {
                part: part(&mut reader, 1)?,
                range: range(&mut reader)?,
            },
            request => return Err(Error::protocol(format!("request {request} is unknown"))),
        };
        reader.finish()?;
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_read(key_words: usize, invitation_bytes: usize) -> bool {
        let goal = Goal::Invited(vec![0; invitation_bytes]);
        let spec = Spec::exact(Key([0; 2]), 1, vec![(0, 0); key_words], goal);
        Spec::from_bytes(&spec.to_bytes()).is_ok_and(|read| read == spec)
    }

    #[test]
    fn only_a_spec_with_printed_types_has_the_later_version() {
        let mut spec = Spec::exact(Key([0; 2]), 1, Vec::new(), Goal::Totals);
        assert_eq!(spec.to_bytes()[0], 1);
        spec.printed = vec!["cube".to_owned(), "é".to_owned()];
        assert_eq!(spec.to_bytes()[0], 2);
        assert_eq!(Spec::from_bytes(&spec.to_bytes()).unwrap(), spec);
    }

    #[test]
    fn a_spec_is_read_up_to_its_limits() {
        assert!(is_read(3, MAX_GOAL_BYTES));
        assert!(!is_read(4, MAX_GOAL_BYTES));
        assert!(!is_read(3, MAX_GOAL_BYTES + 1));
    }
}
