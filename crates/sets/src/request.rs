//! What the left side may ask for. `docs/internals/formats-sets.md` specifies the bytes.

use crate::collection::Census;
use crate::family::MAX_COUNT;
use crate::levels::Plan;
use crate::{Collection, ElementType, Options, Protocol, auto};
use sketchdiff_party::{Error, Reader, Result, Writer};

const VERSION: u8 = 1;

pub const OPEN: u8 = 1;
const ALL: u8 = 2;
const IDS: u8 = 3;
const LEVELS: u8 = 4;
pub const PAIR: u8 = 5;
pub const PATCH: u8 = 6;
pub const NAMES: u8 = 7;
pub const ESTIMATE: u8 = 8;

/// The capacity of the table of ids that opens a run of unknown difference. It lists a small
/// difference outright, and measures a larger one.
pub const FIRST_CAPACITY: usize = 24;

/// Something that the right side says about all of its sets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Survey {
    All,
    Ids { capacity: usize },
    Levels(Plan),
}

impl Survey {
    pub fn write(&self, attempt: u8, out: &mut Writer) {
        match self {
            Self::All => _ = out.u8(ALL),
            Self::Ids { capacity } => _ = out.u8(IDS).u8(attempt).number(*capacity),
            Self::Levels(plan) => plan.write(out.u8(LEVELS).u8(attempt)),
        }
    }

    /// Reads the survey that starts with `tag`, and its attempt.
    pub fn read(tag: u8, reader: &mut Reader) -> Result<(u8, Self)> {
        Ok(match tag {
            ALL => (0, Self::All),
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
pub fn write_open(own: &Collection, options: Options, out: &mut Writer) {
    own.context.greet(VERSION, out.u8(OPEN));
    out.u8(own.coder.element_type as u8)
        .u8(options.protocol as u8);
    out.varint(
        options
            .max_difference
            .map_or(0, |bound| bound.saturating_add(1)),
    );
    own.census.write(out);
}

/// Reads the first request past its tag: the left's options and census.
pub fn read_open(own: &Collection, reader: &mut Reader) -> Result<(Options, Census)> {
    own.context.read_greeting(VERSION, reader)?;
    let known = ElementType::from_code(reader.u8()?).zip(Protocol::from_code(reader.u8()?));
    let (element_type, protocol) =
        known.ok_or_else(|| Error::malformed("its type or protocol is unknown"))?;
    element_type.expect(own.coder.element_type)?;
    let options = Options {
        protocol,
        max_difference: reader.varint()?.checked_sub(1),
    };
    Ok((options, Census::read(reader)?))
}
