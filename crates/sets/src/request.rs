//! What the left side may ask for. `docs/internals/formats-sets.md` specifies the bytes.

use crate::collection::Census;
use crate::family::MAX_COUNT;
use crate::levels::Plan;
use crate::packed::Weight;
use crate::table::roomy;
use crate::{Collection, ElementType, Options, Protocol, auto};
use sketchdiff_party::{Budget, Buffer, Error, Reader, Result, Writer};

/// That of release 0.1.0, and the one that adds packed copies and labels.
pub const FIRST_VERSION: u8 = 1;
pub const VERSION: u8 = 2;

pub const OPEN: u8 = 1;
const ALL: u8 = 2;
const IDS: u8 = 3;
const LEVELS: u8 = 4;
pub const PAIR: u8 = 5;
pub const PATCH: u8 = 6;
pub const NAMES: u8 = 7;
pub const ESTIMATE: u8 = 8;
pub const COPY: u8 = 9;
pub const FETCH: u8 = 10;
pub const WITHIN: u8 = 11;
pub const LABELS: u8 = 12;

/// The capacity of the table of ids that opens a run of unknown difference. It lists a small
/// difference outright, and measures a larger one.
pub const FIRST_CAPACITY: usize = 24;

/// Something that the right side says about all of its sets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Survey {
    /// Every set, as codes.
    All,
    /// Every set, packed.
    Copy,
    Ids {
        capacity: usize,
    },
    Levels(Plan),
}

impl Survey {
    pub fn write(&self, attempt: u8, out: &mut Writer) {
        match self {
            Self::All => _ = out.u8(ALL),
            Self::Copy => _ = out.u8(COPY),
            Self::Ids { capacity } => _ = out.u8(IDS).u8(attempt).number(*capacity),
            Self::Levels(plan) => plan.write(out.u8(LEVELS).u8(attempt)),
        }
    }

    /// Reads the survey that starts with `tag`, and its attempt.
    pub fn read(tag: u8, reader: &mut Reader) -> Result<(u8, Self)> {
        Ok(match tag {
            ALL => (0, Self::All),
            COPY => (0, Self::Copy),
            IDS => (
                reader.u8()?,
                Self::Ids {
                    capacity: reader.number(2 * MAX_COUNT)?,
                },
            ),
            LEVELS => (reader.u8()?, Self::Levels(Plan::read(reader)?)),
            _ => return Err(Error::malformed("its request is unknown")),
        })
    }

    /// The length of the reply, from the `right` side whose copy has this `weight`.
    pub fn bytes(&self, right: &Census, weight: Weight) -> usize {
        match self {
            Self::All => right.whole_bytes,
            Self::Copy => weight.bytes,
            Self::Ids { capacity } => roomy(*capacity, 1).bytes(),
            Self::Levels(plan) => plan.bytes(),
        }
    }

    /// What to send in place of this first survey, so as to leave room for a copy.
    pub fn first_within(self, right: &Census, weight: Weight) -> Self {
        let smallest = Self::Ids {
            capacity: FIRST_CAPACITY,
        };
        let bytes = self.bytes(right, weight);
        let survey = match self {
            // A one-round protocol is chosen for its one round, which the copy keeps.
            Self::Levels(_) if bytes >= weight.bytes => self,
            _ if Budget::allows_first(weight.bytes, bytes) => self,
            _ => smallest,
        };
        match survey.bytes(right, weight) < weight.bytes {
            true => survey,
            false => Self::Copy,
        }
    }

    /// What the right sends with its first reply when the sides differ.
    pub fn first(options: Options, left: &Census, right: &Census) -> Self {
        let (protocol, max_difference) = (options.protocol, options.max_difference);
        let total = max_difference.map(|bound| bound.min(MAX_COUNT as u64) as usize);
        let differing = |total: usize| (2 * total).min(left.sets + right.sets);
        match total {
            _ if protocol == Protocol::Auto => auto::first(total.map(differing), left, right),
            None => Self::Ids {
                capacity: FIRST_CAPACITY,
            },
            Some(total) if protocol.is_one_round() => Self::Levels(Plan {
                protocol,
                sets: differing(total),
                total,
                each: total,
                largest: left.largest.max(right.largest),
            }),
            Some(total) => Self::Ids {
                capacity: differing(total),
            },
        }
    }
}

/// Writes the first request.
pub fn write_open(own: &Collection, version: u8, options: Options, out: &mut Writer) {
    own.context.greet(version, out.u8(OPEN));
    out.u8(own.coder.element_type as u8)
        .u8(options.protocol as u8);
    out.varint(
        options
            .max_difference
            .map_or(0, |bound| bound.saturating_add(1)),
    );
    own.census.write(out);
}

/// Reads the first request past its tag: its version, and the left's options and census.
pub fn read_open(own: &Collection, reader: &mut Reader) -> Result<(u8, Options, Census)> {
    let greeting = reader.array::<5>()?;
    let version = greeting[0].clamp(FIRST_VERSION, VERSION);
    (own.context).read_greeting(version, &mut Reader::new(&greeting))?;
    let known = ElementType::from_code(reader.u8()?).zip(Protocol::from_code(reader.u8()?));
    let (element_type, protocol) =
        known.ok_or_else(|| Error::malformed("its type or protocol is unknown"))?;
    element_type.expect(own.coder.element_type)?;
    let options = Options {
        protocol,
        max_difference: reader.varint()?.checked_sub(1),
    };
    Ok((version, options, Census::read(reader)?))
}

/// Reads ids, which must be in ascending order.
pub fn read_ids(own: &Collection, reader: &mut Reader) -> Result<Buffer<u64>> {
    let mut ids = own.context.filled(reader.count(8)?, 0)?;
    reader.words(&mut ids)?;
    if !ids.is_sorted_by(|a, b| a < b) {
        return Err(Error::malformed("its ids are out of order"));
    }
    Ok(ids)
}
