//! A sketch of one set, from which the holder of a near set can work it out.
//!
//! As in the paper, a small difference takes a characteristic polynomial, which is short, and a
//! large one a child table, which is quick.

use crate::child::ChildTable;
use crate::family::without;
use crate::table::{roomy, salt};
use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};
use sketchdiff_sketches::poly::PolySketch;
use sketchdiff_sketches::{Carrier, Decode, Decoded, Items, Scheme, Settings, Sign, bytes};
use std::ops::Range;

/// The largest capacity that takes a polynomial.
const POLYNOMIAL: usize = 64;
/// The part of a `poly_sketch`'s body that sizes a second try. The sender has done that already.
const SIZE_ESTIMATE: Range<usize> = 24..88;

pub enum Patch {
    Polynomial(PolySketch),
    Table(ChildTable),
}

impl Patch {
    /// The patch for sets that differ in at most `capacity` elements, which is at least 1.
    pub fn new(context: &Context, attempt: u8, capacity: usize) -> Result<Self> {
        let salt = salt(context.key(), attempt, u8::MAX - 1);
        if capacity > POLYNOMIAL {
            return Ok(Self::Table(ChildTable {
                layout: roomy(capacity, 1),
                salt,
            }));
        }
        Ok(Self::Polynomial(PolySketch::new(&Settings::new(
            capacity as i64,
            salt.cast_signed(),
        ))?))
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Polynomial(scheme) => {
                scheme.body_bytes(Carrier::Integer) as usize - SIZE_ESTIMATE.len()
            }
            Self::Table(child) => child.words() * 8,
        }
    }

    fn words(&self, context: &Context, set: &[u64]) -> Result<Buffer<u64>> {
        match self {
            Self::Polynomial(scheme) => {
                let mut words = context.filled(scheme.words(Carrier::Integer) as usize, 0)?;
                scheme.add(Carrier::Integer, &mut words, set, 1, &|| context.poll());
                Ok(words)
            }
            Self::Table(child) => {
                let mut words = context.filled(child.words(), 0)?;
                child.pack(context, set, &mut context.buffer(), &mut words)?;
                Ok(words)
            }
        }
    }

    pub fn write(&self, context: &Context, set: &[u64], out: &mut Writer) -> Result<()> {
        let words = self.words(context, set)?;
        match self {
            Self::Polynomial(scheme) => {
                let body = body(scheme, &words);
                out.bytes(&body[..SIZE_ESTIMATE.start])
                    .bytes(&body[SIZE_ESTIMATE.end..])
            }
            Self::Table(_) => out.words(&words),
        };
        Ok(())
    }

    /// Reads a patch, and gives the set that it seems to stand for.
    pub fn apply(
        &self,
        context: &Context,
        reader: &mut Reader,
        base: &[u64],
    ) -> Result<Option<Buffer<u64>>> {
        let (sent, ours) = (reader.bytes(self.bytes())?, self.words(context, base)?);
        let mut theirs = context.filled(ours.len(), 0)?;
        let scheme = match self {
            Self::Polynomial(scheme) => scheme,
            Self::Table(child) => {
                Reader::new(sent).words(&mut theirs)?;
                return child.decode(context, &theirs, &ours, base);
            }
        };
        let (totals, sums) = sent.split_at(SIZE_ESTIMATE.start);
        let whole = [totals, &body(scheme, &ours)[SIZE_ESTIMATE], sums].concat();
        let read = scheme.read_body(
            Carrier::Integer,
            &mut bytes::Reader::new(&whole),
            &mut theirs,
        );
        read.map_err(|_| Error::malformed("a patch is out of range"))?;
        scheme.combine(Carrier::Integer, &mut theirs, &ours, Sign::Minus);
        match scheme.decode(Carrier::Integer, &mut theirs, &|| context.poll())? {
            Decoded::Items(edits) => edited(context, base, &edits).map(Some),
            Decoded::Overflow { .. } => Ok(None),
        }
    }
}

fn body(scheme: &PolySketch, words: &[u64]) -> Vec<u8> {
    let mut body = Vec::new();
    scheme.write_body(Carrier::Integer, words, &mut body);
    body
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
