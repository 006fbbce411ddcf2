//! Differing sets as records, with their elements in JSON.

use super::load::{NULL_GROUP, Places};
use crate::{Outcome, Record, RecordWriter};
use sketchdiff_canon::json;
use sketchdiff_party::{Buffer, Context, Result};
use sketchdiff_sets::{Difference, Element, Set};

pub(super) struct Changes {
    pub context: Context,
    pub difference: Difference,
    pub places: Places,
}

impl Changes {
    fn array(&self, elements: &[Element]) -> Result<Buffer<u8>> {
        let mut out = self.context.filled(1, b'[')?;
        for (step, element) in elements.iter().enumerate() {
            self.context.tick(step + 1);
            out.extend((step > 0).then_some(b','))?;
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

    fn write(&self, index: usize, out: &mut RecordWriter) -> Result<()> {
        let change = self.difference.get(index)?;
        self.set(change.left.as_ref(), out)?;
        self.set(change.right.as_ref(), out)?;
        out.bytes(&*self.array(&change.removed)?)
            .bytes(&*self.array(&change.added)?)
            .number(change.copies.into());
        let rows = match self.places {
            Places::Unwanted => &[],
            _ => change.left_rows,
        };
        out.number(rows.len() as u64);
        for (step, &row) in rows.iter().enumerate() {
            self.context.tick(step + 1);
            match &self.places {
                Places::Rows(places) => out.bytes(places[row as usize]),
                Places::Groups(keys) => {
                    out.nullable(Some(keys.get(row)).filter(|&key| key != NULL_GROUP))
                }
                Places::Unwanted => out,
            };
        }
        Ok(())
    }
}

/// A set with its nearest partner, or a set with none. A set is a JSON array in ascending order, or
/// `null` if the row's array is NULL.
#[derive(Debug)]
pub struct SetChange<'a> {
    pub left: Option<&'a [u8]>,
    pub right: Option<&'a [u8]>,
    pub removed: &'a [u8],
    pub added: &'a [u8],
    /// How many times the change occurs.
    pub copies: u64,
}

impl<'a> SetChange<'a> {
    pub fn read(record: &mut Record<'a>) -> sketchdiff_compare::Result<Self> {
        Self::read_with_places(record, |_, _| Ok(()))
    }

    /// Also calls `visit` for each copy of the left set, with its group's label, or with its row's
    /// `tableoid` and `ctid` in their binary forms.
    pub fn read_with_places(
        record: &mut Record<'a>,
        mut visit: impl FnMut(&Self, Option<&[u8]>) -> sketchdiff_compare::Result<()>,
    ) -> sketchdiff_compare::Result<Self> {
        let change = Self {
            left: record.nullable()?,
            right: record.nullable()?,
            removed: record.bytes()?,
            added: record.bytes()?,
            copies: record.number()?,
        };
        for _ in 0..record.number()? {
            visit(&change, record.nullable()?)?;
        }
        Ok(change)
    }
}
