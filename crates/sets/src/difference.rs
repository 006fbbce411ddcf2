//! The result that a user sees.

use crate::family::without;
use crate::labels::Holders;
use crate::{Collection, Element, Labels, Pair, Recovered, pair};
use sketchdiff_party::{Buffer, Context, Result};

/// How the left's sets differ from the right's, verified against the right's 128-bit hash.
pub struct Difference {
    own: Collection,
    recovered: Recovered,
    /// Each pair, and where its rows start in `recovered.left_rows`.
    pairs: Buffer<(Pair, u32)>,
    /// The right's labels, and the number among them of each pair's.
    theirs: Option<(Labels, Buffer<u32>)>,
}

/// A set's elements in ascending order, NULLs last.
#[derive(Debug)]
pub enum Set<'a> {
    /// The row's set is NULL.
    Null,
    /// An element is here once for each of its copies.
    Elements(Buffer<Element<'a>>),
}

/// A set with its nearest partner, or a set with none.
#[derive(Debug)]
pub struct Change<'a> {
    /// The left's set, or `None` if the right's is wholly new.
    pub left: Option<Set<'a>>,
    /// The right's set, or `None` if the left's has no partner there.
    pub right: Option<Set<'a>>,
    /// The elements that only `left` has. Without a partner, that is all of them.
    pub removed: Buffer<Element<'a>>,
    /// The elements that only `right` has.
    pub added: Buffer<Element<'a>>,
    /// How many times the change occurs.
    pub copies: u32,
    /// The left row of each copy, or none if `left` is missing.
    pub left_rows: &'a [u32],
}

/// Each pair, and where its rows start in `recovered.left_rows`.
fn in_order_of_rows(
    context: &Context,
    pairs: &[Pair],
    recovered: &Recovered,
) -> Result<Buffer<(Pair, u32)>> {
    let starts = recovered.left.copies.iter().scan(0, |next, copies| {
        Some(std::mem::replace(next, *next + copies))
    });
    let mut starts = context.collect(starts)?;
    let mut ordered = context.buffer();
    for &pair in pairs {
        let (start, row) = pair.left.map_or((0, u32::MAX), |left| {
            let start = starts[left as usize];
            starts[left as usize] += pair.copies;
            (start, recovered.left_rows[start as usize])
        });
        ordered.push((row, pair, start))?;
    }
    context.sort(&mut ordered);
    context.collect(ordered.iter().map(|&(_, pair, start)| (pair, start)))
}

impl Difference {
    pub(crate) fn new(own: Collection, recovered: Recovered) -> Result<Self> {
        let holders = (own.labels.as_ref()).map(|_| Holders::unasked(&own.context, &recovered));
        Self::with_holders(own, recovered, holders.transpose()?)
    }

    pub(crate) fn with_holders(
        own: Collection,
        mut recovered: Recovered,
        holders: Option<Holders>,
    ) -> Result<Self> {
        let context = &own.context;
        let pairs = pair(context, &recovered.left, &recovered.right)?;
        let (pairs, theirs) = match holders.zip(own.labels.as_ref()) {
            None => (in_order_of_rows(context, &pairs, &recovered)?, None),
            Some((holders, labels)) => {
                let assigned = holders.assign(labels, &pairs)?;
                recovered.left_rows = context.collect(assigned.iter().map(|copy| copy.0))?;
                let numbers = context.collect(assigned.iter().map(|copy| copy.2))?;
                let pairs = context.collect(assigned.iter().map(|copy| copy.1).zip(0..))?;
                (pairs, Some((holders.theirs, numbers)))
            }
        };
        Ok(Self {
            own,
            recovered,
            pairs,
            theirs,
        })
    }

    /// The [`Collection::digest`] of the right's sets.
    pub fn right_digest(&self) -> u128 {
        self.recovered.digest
    }

    /// The number of changes, whatever their copies.
    pub fn len(&self) -> usize {
        self.pairs.len()
    }

    /// Whether the two sides hold the same sets, equally often.
    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// The changes in the order of the left's rows, then the sets that are wholly new.
    pub fn iter(&self) -> impl Iterator<Item = Result<Change<'_>>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Change number `index`, which is below [`Self::len`].
    pub fn get(&self, index: usize) -> Result<Change<'_>> {
        let (pair, start) = self.pairs[index];
        let (ours, theirs) = (&self.recovered.left.sets, &self.recovered.right.sets);
        let left = pair.left.map(|set| ours.get(set as usize));
        let right = pair.right.map(|set| theirs.get(set as usize));
        let (old, new) = (left.unwrap_or(&[]), right.unwrap_or(&[]));
        let rows = left.map_or(0..0, |_| start..start + pair.copies);
        Ok(Change {
            left: left.map(|codes| self.set(codes)).transpose()?,
            right: right.map(|codes| self.set(codes)).transpose()?,
            removed: self.elements(without(old, new))?,
            added: self.elements(without(new, old))?,
            copies: pair.copies,
            left_rows: &self.recovered.left_rows[rows.start as usize..rows.end as usize],
        })
    }

    /// The labels of the left and the right row of change number `index`, as far as they are known.
    /// Where the left's rows have labels, each change is of one copy.
    pub fn labels(&self, index: usize) -> [Option<&[u8]>; 2] {
        let (ours, theirs) = (self.own.labels.as_ref(), self.theirs.as_ref());
        [
            ours.and_then(|labels| labels.get(self.recovered.left_rows[index])),
            theirs.and_then(|(labels, numbers)| labels.get(numbers[index])),
        ]
    }

    fn set(&self, codes: &[u64]) -> Result<Set<'_>> {
        if codes == [self.own.coder.null_set] {
            return Ok(Set::Null);
        }
        self.elements(codes.iter().copied()).map(Set::Elements)
    }

    fn elements(&self, codes: impl Iterator<Item = u64>) -> Result<Buffer<Element<'_>>> {
        let context = &self.own.context;
        let mut elements = context.buffer();
        for (step, code) in codes
            .filter(|&code| code != self.own.coder.null_set)
            .enumerate()
        {
            context.tick(step);
            elements.push(self.recovered.element(&self.own, code)?)?;
        }
        context.sort(&mut elements);
        Ok(elements)
    }
}
