//! Differing sets as records, with their elements in JSON.

use super::choices::Extras;
use super::places::Places;
use crate::{Outcome, Record, RecordWriter};
use sketchdiff_canon::json;
use sketchdiff_party::{Buffer, Context, Error, Result};
use sketchdiff_sets::{Difference, Element, Set, is_whole_text};

/// An abridged set ends with the element that makes it this long.
const ABRIDGED_BYTES: usize = 60;

/// Stands between the JSON of two columns in a label. No text holds this byte.
pub(super) const LABEL_SEPARATOR: u8 = 0;

pub(super) struct Changes {
    pub abridged: bool,
    pub context: Context,
    pub difference: Difference,
    /// Only for a repair.
    pub places: Option<Places>,
    pub extras: Extras,
}

impl Changes {
    /// All but the hash of a whole document, which is no shingle.
    fn members<'e>(&self, elements: &'e [Element]) -> impl Iterator<Item = &'e Element<'e>> {
        let is_document = self.extras.shingles.is_some();
        (elements.iter()).filter(move |element| !(is_document && is_whole_text(element)))
    }

    /// Writes `...` for the elements that would start after so many `bytes`.
    fn array(&self, elements: &[Element], bytes: usize) -> Result<Buffer<u8>> {
        let mut out = self.context.filled(1, b'[')?;
        for (step, element) in self.members(elements).enumerate() {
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

    /// The elements, or their number.
    fn listed(&self, elements: &[Element], bytes: usize) -> Result<Buffer<u8>> {
        match self.extras.counts {
            true => {
                let count = self.members(elements).count();
                (self.context).collect(itoa::Buffer::new().format(count).bytes())
            }
            false => self.array(elements, bytes),
        }
    }

    fn set(&self, set: &Set, bytes: usize) -> Result<Buffer<u8>> {
        match set {
            Set::Elements(elements) => self.listed(elements, bytes),
            Set::Null => self.context.collect(*b"null"),
        }
    }

    /// The set, or the returned columns of its row.
    fn shown(&self, set: &Set, label: Option<&[u8]>, bytes: usize) -> Result<Buffer<u8>> {
        if self.extras.returned.is_empty() {
            return self.set(set, bytes);
        }
        let mut values = label.map(|label| label.split(|&byte| byte == LABEL_SEPARATOR));
        let mut out = self.context.buffer();
        for column in &self.extras.returned {
            out.push(if out.is_empty() { b'{' } else { b',' })?;
            let name = column.name.as_bytes();
            json::string(name, out.with_room(6 * name.len() + 2)?);
            out.push(b':')?;
            match (column.is_set, &mut values) {
                (true, _) => out.extend_from_slice(&self.set(set, bytes)?)?,
                (false, None) => out.extend_from_slice(b"null")?,
                (false, Some(values)) => {
                    let value = values.next();
                    out.extend_from_slice(
                        value.ok_or_else(|| Error::malformed("a label is cut short"))?,
                    )?;
                }
            }
        }
        out.push(b'}')?;
        Ok(out)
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
        let is_pair = change.left.is_some() && change.right.is_some();
        let lengths = match self.abridged && is_pair {
            true => [ABRIDGED_BYTES, 0],
            false => [usize::MAX; 2],
        };
        let sides = [&change.left, &change.right].into_iter();
        for ((set, label), bytes) in sides.zip(self.difference.labels(index)).zip(lengths) {
            let shown = set.as_ref().map(|set| self.shown(set, label, bytes));
            out.nullable(shown.transpose()?.as_deref());
        }
        out.bytes(&*self.listed(&change.removed, usize::MAX)?)
            .bytes(&*self.listed(&change.added, usize::MAX)?)
            .number(self.members(&change.added).count() as u64)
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
/// `null` if the row's array is NULL. [`super::Choices`] may put objects and counts in their place.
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
