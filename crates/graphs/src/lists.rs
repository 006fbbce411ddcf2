//! A list of vertices for each vertex, in one array.

use sketchdiff_party::{Buffer, Context, Result};

/// Stands for no vertex.
pub const NONE: u32 = u32::MAX;

pub struct Lists {
    starts: Buffer<usize>,
    items: Buffer<u32>,
}

impl Lists {
    /// Puts each `(owner, item)` in its owner's list, in the order given.
    pub fn new(
        context: &Context,
        owners: usize,
        entries: impl Iterator<Item = (u32, u32)> + Clone,
    ) -> Result<Self> {
        let mut starts = context.filled(owners + 2, 0)?;
        for (step, (owner, _)) in entries.clone().enumerate() {
            context.tick(step);
            starts[owner as usize + 2] += 1;
        }
        for at in 1..starts.len() {
            starts[at] += starts[at - 1];
        }
        let mut items = context.filled(starts[owners + 1], 0)?;
        for (step, (owner, item)) in entries.enumerate() {
            context.tick(step);
            let next = &mut starts[owner as usize + 1];
            items[*next] = item;
            *next += 1;
        }
        starts.pop();
        Ok(Self { starts, items })
    }

    pub fn owners(&self) -> usize {
        self.starts.len() - 1
    }

    /// An owner past the last has an empty list.
    #[inline]
    pub fn of(&self, owner: u32) -> &[u32] {
        match self.starts.get(owner as usize..) {
            Some(&[start, end, ..]) => &self.items[start..end],
            _ => &[],
        }
    }

    pub fn of_mut(&mut self, owner: u32) -> &mut [u32] {
        &mut self.items[self.starts[owner as usize]..self.starts[owner as usize + 1]]
    }
}
