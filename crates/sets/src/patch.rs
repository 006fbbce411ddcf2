//! A sketch of one set, from which the holder of a near set can work it out.

use crate::child::Child;
use crate::family::without;
use crate::table::{roomy, salt};
use sketchdiff_party::{Buffer, Context, Reader, Result, Writer};
use sketchdiff_sketches::Items;

#[derive(Debug, Clone, Copy)]
pub struct Patch(Child);

impl Patch {
    /// The patch for sets that differ in at most `capacity` elements.
    pub fn new(context: &Context, attempt: u8, capacity: usize) -> Self {
        let salt = salt(context.key(), attempt, u8::MAX - 1);
        Self(Child {
            layout: roomy(capacity, 1),
            salt,
        })
    }

    pub fn bytes(self) -> usize {
        self.0.words() * 8
    }

    fn of(self, context: &Context, set: &[u64]) -> Result<Buffer<u64>> {
        let mut words = context.filled(self.0.words(), 0)?;
        self.0
            .pack(context, set, &mut context.buffer(), &mut words)?;
        Ok(words)
    }

    pub fn write(self, context: &Context, set: &[u64], out: &mut Writer) -> Result<()> {
        out.words(&self.of(context, set)?);
        Ok(())
    }

    /// Reads a patch, and gives the set that it seems to stand for.
    pub fn apply(
        self,
        context: &Context,
        reader: &mut Reader,
        base: &[u64],
    ) -> Result<Option<Buffer<u64>>> {
        let mut body = Reader::new(reader.bytes(self.bytes())?);
        let mut theirs = context.filled(self.0.words(), 0)?;
        body.words(&mut theirs)?;
        self.0
            .decode(context, &theirs, &self.of(context, base)?, base)
    }
}

/// `base` with the copies in `edits` added or removed, in order.
pub fn edited(context: &Context, base: &[u64], edits: &Items) -> Result<Buffer<u64>> {
    let (mut added, mut removed) = (context.buffer(), context.buffer());
    for (code, copies) in edits.iter() {
        let list = if copies > 0 { &mut added } else { &mut removed };
        list.extend(std::iter::repeat_n(code[0], copies.unsigned_abs() as usize))?;
    }
    context.sort(&mut removed);
    context.sort(&mut added);
    let mut added = added.iter().copied().peekable();
    let mut set = context.buffer();
    set.reserve(base.len() + added.len())?;
    for code in without(base, &removed) {
        while let Some(earlier) = added.next_if(|&next| next < code) {
            set.push(earlier)?;
        }
        set.push(code)?;
    }
    set.extend(added)?;
    Ok(set)
}
