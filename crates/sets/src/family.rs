//! Multisets of codes, each kept as a sorted run.

use sketchdiff_party::{Buffer, Context, Error, ErrorKind, Reader, Result, Writer};
use std::cmp::Ordering;

/// The most sets on a side, elements in a set, or distinct names.
pub(crate) const MAX_COUNT: usize = 1 << 28;

/// The number for an item that follows `count` others.
#[inline]
pub(crate) fn next_number(count: usize) -> Result<u32> {
    if count >= MAX_COUNT {
        let message =
            format!("cannot hold more than {MAX_COUNT} sets, labels or elements of one set");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    Ok(count as u32)
}

/// A list of multisets of codes.
pub struct Family {
    codes: Buffer<u64>,
    ends: Buffer<usize>,
    context: Context,
}

impl Family {
    /// An empty list, which counts against the context's memory limit.
    pub fn new(context: &Context) -> Self {
        Self {
            codes: context.buffer(),
            ends: context.buffer(),
            context: context.clone(),
        }
    }

    /// The number of sets.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there is no set, not even an empty one.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The codes in all sets together.
    pub(crate) fn elements(&self) -> usize {
        self.codes.len()
    }

    #[inline]
    fn start(&self, set: usize) -> usize {
        set.checked_sub(1).map_or(0, |last| self.ends[last])
    }

    /// A set's codes, in ascending order.
    #[inline]
    pub fn get(&self, set: usize) -> &[u64] {
        &self.codes[self.start(set)..self.ends[set]]
    }

    /// The sets in order. It polls as it goes.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        (0..self.len()).map(|set| self.visit(set))
    }

    /// As [`Self::get`], with a poll for about every 1,000 sets or codes visited in order.
    #[inline]
    fn visit(&self, set: usize) -> &[u64] {
        let (start, end) = (self.start(set), self.ends[set]);
        if (start + set) >> 10 != (end + set + 1) >> 10 {
            self.context.poll();
        }
        &self.codes[start..end]
    }

    /// Adds a code to the set that [`Self::close`] will end.
    #[inline]
    pub(crate) fn push(&mut self, code: u64) -> Result<()> {
        self.codes.push(code)
    }

    #[inline]
    pub(crate) fn close(&mut self) -> Result<&[u64]> {
        let (set, start) = (self.len(), self.start(self.len()));
        next_number(set.max(self.codes.len() - start))?;
        self.ends.push(self.codes.len())?;
        self.context.sort(&mut self.codes[start..]);
        Ok(self.visit(set))
    }

    /// Adds a set, whose codes may come in any order, and returns them sorted.
    #[inline]
    pub fn add(&mut self, codes: impl IntoIterator<Item = u64>) -> Result<&[u64]> {
        self.codes.extend(codes)?;
        self.close()
    }

    /// Appends a set that [`Self::write_set`] wrote.
    pub fn read_set(&mut self, reader: &mut Reader) -> Result<&[u64]> {
        let size = reader.count(1)?;
        self.codes.reserve(size)?;
        let mut code = 0u64;
        for _ in 0..size {
            let next = code.checked_add(reader.varint()?);
            code = next.ok_or_else(|| Error::malformed("an element has more than 64 bits"))?;
            self.codes.push(code)?;
        }
        self.close()
    }

    /// Writes sorted codes as their number and their gaps.
    pub fn write_set(set: &[u64], out: &mut Writer) {
        out.number(set.len());
        gaps(set).for_each(|gap| _ = out.varint(gap));
    }
}

#[inline]
fn gaps(set: &[u64]) -> impl Iterator<Item = u64> {
    set.iter()
        .scan(0, |last, &code| Some(code - std::mem::replace(last, code)))
}

/// The bytes that [`Family::write_set`] takes.
#[inline]
pub(crate) fn whole_bytes(set: &[u64]) -> usize {
    Writer::varint_bytes(set.len() as u64) + gaps(set).map(Writer::varint_bytes).sum::<usize>()
}

/// The codes of `set` that are left when each of `other` cancels one. Both are sorted.
pub(crate) fn without<'a>(set: &'a [u64], other: &'a [u64]) -> impl Iterator<Item = u64> + 'a {
    let mut at = 0;
    set.iter().copied().filter(move |&code| {
        loop {
            match other.get(at).map(|next| next.cmp(&code)) {
                Some(Ordering::Less) => at += 1,
                Some(Ordering::Equal) => {
                    at += 1;
                    return false;
                }
                _ => return true,
            }
        }
    })
}

/// The elements to remove and add to turn one sorted multiset into another.
pub fn distance(first: &[u64], second: &[u64]) -> usize {
    2 * without(first, second).count() + second.len() - first.len()
}
