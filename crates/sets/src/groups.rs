//! Sets given as (group, element) rows, in any order.

use crate::{Collection, Element, ElementType, Names};
use sketchdiff_party::{Buffer, Context, Result};

/// After an error it must be dropped.
pub struct Groups {
    collection: Collection,
    keys: Names,
    /// Each element's group, and its code.
    owners: Buffer<u32>,
    codes: Buffer<u64>,
}

impl Groups {
    /// Starts with no groups. Each distinct group will become one row of a [`Collection`].
    pub fn new(context: &Context, element_type: ElementType) -> Result<Self> {
        Ok(Self {
            collection: Collection::new(context, element_type)?,
            keys: Names::new(context)?,
            owners: context.buffer(),
            codes: context.buffer(),
        })
    }

    /// Gives the row that the group's set will have.
    #[inline]
    pub fn add(&mut self, group: &[u8], element: Element) -> Result<u32> {
        let owner = match self.owners.last() {
            Some(&last) if self.keys.get(last) == group => last,
            _ => self.keys.intern(group)?,
        };
        self.owners.push(owner)?;
        self.codes.push(self.collection.admit(element)?)?;
        Ok(owner)
    }

    /// The sets, and the group of each by its row.
    pub fn finish(self) -> Result<(Collection, Names)> {
        let mut collection = self.collection;
        let context = collection.context.clone();
        // A counting sort. Each entry goes from its group's size to its start, then to its end.
        let mut ends = context.filled(self.keys.len(), 0usize)?;
        for (step, &owner) in self.owners.iter().enumerate() {
            context.tick(step);
            ends[owner as usize] += 1;
        }
        ends.iter_mut()
            .fold(0, |start, entry| start + std::mem::replace(entry, start));
        let mut sorted = context.filled(self.codes.len(), 0)?;
        for (step, (&owner, &code)) in self.owners.iter().zip(self.codes.iter()).enumerate() {
            context.tick(step);
            sorted[ends[owner as usize]] = code;
            ends[owner as usize] += 1;
        }
        drop((self.owners, self.codes));
        let mut start = 0;
        for &end in ends.iter() {
            for step in std::mem::replace(&mut start, end)..end {
                context.tick(step);
                collection.sets.push(sorted[step])?;
            }
            collection.end_set()?;
        }
        Ok((collection, self.keys))
    }
}
