//! One side's sets, loaded in one scan.

use crate::element::Coder;
use crate::family::{MAX_COUNT, whole_bytes};
use crate::{Element, ElementType, Family, Labels, Names};
use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Reader, Result, Writer};
use sketchdiff_sketches::hash::{Key, scale};

/// The 64-bit name by which both sides know the set of these sorted codes.
#[inline]
pub fn set_id(key: Key, codes: &[u64]) -> u64 {
    key.hash_words(codes) as u64
}

/// What a side says of itself.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Census {
    /// The sum of the 128-bit hashes of every set, and of every text or uuid in each.
    pub digest: u128,
    pub sets: usize,
    /// The elements in the largest set (the paper's h).
    pub largest: usize,
    /// The bytes that all sets take when sent whole.
    pub whole_bytes: usize,
}

impl Census {
    pub fn write(&self, out: &mut Writer) {
        out.u128(self.digest)
            .number(self.sets)
            .number(self.largest)
            .number(self.whole_bytes);
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            digest: reader.u128()?,
            sets: reader.number(MAX_COUNT)?,
            largest: reader.number(MAX_COUNT)?,
            whole_bytes: reader.number(usize::MAX)?,
        })
    }
}

/// A multiset of multisets. Its *rows* are the sets, numbered from 0 as they are added.
///
/// After an error it must be dropped.
pub struct Collection {
    pub(crate) context: Context,
    pub(crate) coder: Coder,
    pub(crate) sets: Family,
    pub(crate) ids: Buffer<u64>,
    pub(crate) names: Names,
    pub(crate) census: Census,
    pub(crate) labels: Option<Labels>,
}

impl Collection {
    /// An empty collection. Any element but NULL that is not of `element_type` will be refused.
    pub fn new(context: &Context, element_type: ElementType) -> Result<Self> {
        Ok(Self {
            context: context.clone(),
            coder: Coder::new(context.key(), element_type),
            sets: Family::new(context),
            ids: context.buffer(),
            names: Names::new(context)?,
            census: Census::default(),
            labels: None,
        })
    }

    /// The key that the sets are hashed under, and the limit that they count against.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The rows' codes.
    pub fn sets(&self) -> &Family {
        &self.sets
    }

    /// A hash of all the sets that does not depend on their order.
    pub fn digest(&self) -> u128 {
        self.census.digest
    }

    /// Each row's [`set_id`].
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// Adds an element to the row that [`Self::end_set`] will end.
    #[inline]
    pub fn push(&mut self, element: Element) -> Result<()> {
        let code = self.admit(element)?;
        self.sets.push(code)
    }

    /// The code of an element that some row is about to hold.
    #[inline]
    pub(crate) fn admit(&mut self, element: Element) -> Result<u64> {
        let coded = self.coder.code(element)?;
        if let Some((name, hash)) = coded.name {
            self.names.define(coded.code, name)?;
            self.census.digest = self.census.digest.wrapping_add(hash);
        }
        Ok(coded.code)
    }

    /// Makes a row of the elements pushed since the last one, which may be none.
    #[inline]
    pub fn end_set(&mut self) -> Result<()> {
        let set = self.sets.close()?;
        let hash = self.context.key().hash_words(set);
        self.census = Census {
            digest: self.census.digest.wrapping_add(hash),
            sets: self.census.sets + 1,
            largest: self.census.largest.max(set.len()),
            whole_bytes: self.census.whole_bytes + whole_bytes(set),
        };
        self.ids.push(hash as u64)
    }

    /// Adds a row. Its elements may come in any order, and repeats count.
    pub fn add<'a>(&mut self, set: impl IntoIterator<Item = Element<'a>>) -> Result<()> {
        for (step, element) in set.into_iter().enumerate() {
            self.context.tick(step + 1);
            self.push(element)?;
        }
        self.end_set()
    }

    /// Adds a row of integers, given as their codes.
    pub fn add_codes(&mut self, set: impl IntoIterator<Item = u64>) -> Result<()> {
        self.add(
            set.into_iter()
                .map(|code| Element::Integer(code.cast_signed())),
        )
    }

    /// Adds a row whose set is NULL, which is not the empty set.
    pub fn add_null(&mut self) -> Result<()> {
        self.sets.push(self.coder.null_set)?;
        self.end_set()
    }

    /// Gives the rows their labels, for [`crate::Difference::labels`], once all are added.
    pub fn set_labels(&mut self, labels: Labels) -> Result<()> {
        if labels.len() != self.sets.len() {
            let message = format!("{} labels for {} sets", labels.len(), self.sets.len());
            return Err(Error::new(ErrorKind::Input, message));
        }
        self.labels = Some(labels);
        Ok(())
    }

    /// The code of a text or uuid from the other side. It goes into `names` if it is new here.
    pub(crate) fn learn_name(&self, name: &[u8], names: &mut Names) -> Result<u64> {
        if self.coder.element_type.parse(name).is_none() {
            return Err(Error::malformed("an element is not a valid value"));
        }
        let code = self.coder.hash(name) as u64;
        if self.names.by_code(code).is_none() {
            names.define(code, name)?;
        }
        Ok(code)
    }

    /// Calls `found(position in ids, row)` for every row whose id is among `ids`, which are sorted.
    pub(crate) fn locate(
        &self,
        ids: &[u64],
        mut found: impl FnMut(usize, usize) -> Result<()>,
    ) -> Result<()> {
        // Ids are uniform, so a directory by their high bits rules most rows out at one look.
        let slots = ids.len() * 4 + 1024;
        let mut first = self.context.filled(slots, u32::MAX)?;
        for (position, &id) in ids.iter().enumerate().rev() {
            first[scale(id, slots)] = position as u32;
        }
        for (row, &id) in self.ids.iter().enumerate() {
            self.context.tick(row);
            let Some(rest) = ids.get(first[scale(id, slots)] as usize..) else {
                continue;
            };
            let near = if rest.get(8).is_some_and(|&far| far > id) {
                &rest[..8]
            } else {
                rest
            };
            if let Ok(offset) = near.binary_search(&id) {
                found(ids.len() - rest.len() + offset, row)?;
            }
        }
        Ok(())
    }
}
