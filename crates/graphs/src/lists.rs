//! Lists of vertices.

use sketchdiff_party::{Buffer, Context, Result};

/// Stands for no vertex.
pub const NONE: u32 = u32::MAX;

/// A list for each vertex, in one array.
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

/// For each hash that two sorted lists of hashed vertices both have, its run in each.
pub fn shared_classes<'a>(
    ours: &'a [(u64, u32)],
    theirs: &'a [(u64, u32)],
) -> impl Iterator<Item = [&'a [(u64, u32)]; 2]> {
    let mut theirs = theirs.chunk_by(|a, b| a.0 == b.0).peekable();
    ours.chunk_by(|a, b| a.0 == b.0).filter_map(move |class| {
        while theirs.next_if(|other| other[0].0 < class[0].0).is_some() {}
        Some([class, theirs.next_if(|other| other[0].0 == class[0].0)?])
    })
}
