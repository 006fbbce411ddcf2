//! Differing sets as records, with their elements in JSON.

use super::places::Places;
use crate::{Outcome, Record, RecordWriter};
use sketchdiff_canon::json;
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sets::{Difference, Element, Set};

/// An abridged set ends with the element that makes it this long.
const ABRIDGED_BYTES: usize = 60;

pub(super) struct Changes {
    pub abridged: bool,
    pub context: Context,
    pub difference: Difference,
    /// Only for a repair.
    pub places: Option<Places>,
}

impl Changes {
    fn array(&self, elements: &[Element]) -> Result<Buffer<u8>> {
        self.array_within(elements, usize::MAX)
    }

    /// Writes `...` for the elements that would start after so many `bytes`.
    fn array_within(&self, elements: &[Element], bytes: usize) -> Result<Buffer<u8>> {
        let mut out = self.context.filled(1, b'[')?;
        for (step, element) in elements.iter().enumerate() {
            self.context.tick(step + 1);
            out.extend((step > 0).then_some(b','))?;
            if out.len() > bytes {
                out.extend_from_slice(b"...")?;
                break;
            }
            match element {
                Element::Integer(value) => {
                    out.extend_from_slice(itoa::Buffer::new().format(*value).as_bytes())?;
                }
                Element::Uuid(bytes) => json::string(&json::uuid(bytes), out.with_room(38)?),
                Element::Text(text) => {
                    json::string(text.as_bytes(), out.with_room(6 * text.len() + 2)?);
                }
                _ => out.extend_from_slice(b"null")?,
            }
        }
        out.push(b']')?;
        Ok(out)
    }

    fn set(&self, set: Option<&Set>, out: &mut RecordWriter) -> Result<()> {
        match set {
            Some(Set::Elements(elements)) => out.bytes(&*self.array(elements)?),
            Some(Set::Null) => out.bytes("null"),
            None => out.nullable(None::<&[u8]>),
        };
        Ok(())
    }
}

impl Outcome for Changes {
    fn count(&self) -> usize {
        self.difference.len()
    }

    fn summary(&self) -> Vec<u8> {
        self.difference.right_digest().to_le_bytes().into()
    }

    fn write(&self, index: usize, out: &mut RecordWriter) -> Result<()> {
        let change = self.difference.get(index)?;
        match (&change.left, &change.right) {
            (Some(Set::Elements(left)), Some(_)) if self.abridged => {
                out.bytes(&*self.array_within(left, ABRIDGED_BYTES)?)
                    .bytes("[...]");
            }
            (left, right) => {
                self.set(left.as_ref(), out)?;
                self.set(right.as_ref(), out)?;
            }
        }
        out.bytes(&*self.array(&change.removed)?)
            .bytes(&*self.array(&change.added)?)
            .number(change.added.len() as u64)
            .number(change.copies.into());
        let Some(places) = &self.places else {
            return Ok(());
        };
        for (step, &row) in change.left_rows.iter().enumerate() {
            self.context.tick(step + 1);
            places.write(row, &change.removed, out)?;
        }
        Ok(())
    }
}

/// A set with its nearest partner, or a set with none. A set is a JSON array in ascending order, or
/// `null` if the row's array is NULL.
#[derive(Debug)]
pub struct SetChange<'a> {
    /// The left side's set, unless only the right has one.
    pub left: Option<&'a [u8]>,
    /// The same of the right side.
    pub right: Option<&'a [u8]>,
    /// The elements that only the left set has.
    pub removed: &'a [u8],
    /// Those that only the right set has.
    pub added: &'a [u8],
    /// The elements in `added`.
    pub added_count: u64,
    /// How many times the change occurs.
    pub copies: u64,
}

impl<'a> SetChange<'a> {
    /// Reads one record of the results.
    pub fn read(record: &mut Record<'a>) -> sketchdiff_compare::Result<Self> {
        Ok(Self {
            left: record.nullable()?,
            right: record.nullable()?,
            removed: record.bytes()?,
            added: record.bytes()?,
            added_count: record.number()?,
            copies: record.number()?,
        })
    }
}
