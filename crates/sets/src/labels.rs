//! Telling which rows hold the sets that differ.
//!
//! A row's *label* is any bytes, and is not compared. Where several rows hold one set and only
//! some of them are surplus, those are taken whose labels the other side's holders lack.

use crate::family::without;
use crate::request::{self, read_ids};
use crate::{Collection, Pair, Recovered, Surplus, set_id};
use sketchdiff_party::{Buffer, Context, Error, Link, Reader, Result, Writer};

/// Stands for the row or the label of a set that is missing.
pub(crate) const NONE: u32 = u32::MAX;

/// A label for each row of a [`Collection`], in their order.
pub struct Labels {
    bytes: Buffer<u8>,
    ends: Buffer<usize>,
    context: Context,
}

impl Labels {
    /// An empty list, which counts against the context's memory limit.
    pub fn new(context: &Context) -> Self {
        Self {
            bytes: context.buffer(),
            ends: context.buffer(),
            context: context.clone(),
        }
    }

    /// The number of labels, which is also the row that the next is for.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether no label has been added.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Adds the next row's label.
    pub fn push(&mut self, label: &[u8]) -> Result<()> {
        self.bytes.extend_from_slice(label)?;
        self.ends.push(self.bytes.len())
    }

    pub(crate) fn get(&self, row: u32) -> Option<&[u8]> {
        let end = *self.ends.get(row as usize)?;
        let start = row
            .checked_sub(1)
            .map_or(0, |last| self.ends[last as usize]);
        Some(&self.bytes[start..end])
    }

    fn hash(&self, row: u32) -> u64 {
        self.context.key().hash(self.get(row).unwrap_or_default()) as u64
    }

    /// The hash that is sent. A collision only picks another holder of the same set.
    fn short_hash(&self, row: u32) -> u32 {
        self.hash(row) as u32
    }

    fn write_hashes(&self, rows: &[(u32, u32)], out: &mut Writer) {
        out.number(rows.len());
        for (step, &(_, row)) in rows.iter().enumerate() {
            self.context.tick(step);
            out.bytes(&self.short_hash(row).to_le_bytes());
        }
    }

    /// Reads the hashes of the other side's holders, and gives `count` of `rows` that match none.
    fn unmatched(
        &self,
        rows: &[(u32, u32)],
        count: usize,
        reader: &mut Reader,
    ) -> Result<Buffer<u32>> {
        let context = &self.context;
        let length = reader.count(4)? * 4;
        let theirs = reader.bytes(length)?.as_chunks().0.iter();
        let theirs = context.sorted(theirs.map(|&hash| u64::from(u32::from_le_bytes(hash))))?;
        let ours = context.sorted(rows.iter().map(|&(_, row)| (self.short_hash(row), row)))?;
        let hashes = context.collect(ours.iter().map(|&(hash, _)| u64::from(hash)))?;
        let mut rest = ours.iter();
        let found = without(&hashes, &theirs)
            .filter_map(|hash| Some(rest.find(|own| u64::from(own.0) == hash)?.1));
        let mut found = context.sorted(found)?;
        if found.len() < count {
            return Err(Error::malformed("it counts too many rows of a set"));
        }
        found.truncate(count);
        Ok(found)
    }
}

/// Each row whose set has one of the sorted `ids`, after that id's position, in order.
fn holders_of(own: &Collection, ids: &[u64]) -> Result<Buffer<(u32, u32)>> {
    let mut rows = own.context.buffer();
    own.locate(ids, |position, row| {
        rows.push((position as u32, row as u32))
    })?;
    own.context.sort(&mut rows);
    Ok(rows)
}

/// The entries that start with `first`.
fn run_of(sorted: &[(u32, u32)], first: usize) -> &[(u32, u32)] {
    let start = sorted.partition_point(|entry| (entry.0 as usize) < first);
    let rest = &sorted[start..];
    &rest[..rest.partition_point(|entry| entry.0 as usize == first)]
}

pub(crate) fn answer(own: &Collection, reader: &mut Reader, out: &mut Writer) -> Result<()> {
    let unknown = || Error::malformed("it asks for labels, and this side has none");
    let labels = own.labels.as_ref().ok_or_else(unknown)?;
    let ids = read_ids(own, reader)?;
    let holders = holders_of(own, &ids)?;
    let mut reply = own.context.writer();
    for position in 0..ids.len() {
        own.context.tick(position);
        let rows = run_of(&holders, position);
        match reader.number(rows.len())? {
            0 => labels.write_hashes(rows, &mut reply),
            count => {
                for &row in labels.unmatched(rows, count, reader)?.iter() {
                    reply.blob(labels.get(row).unwrap_or_default());
                }
            }
        }
    }
    let _charge = own.context.charge(reply.written())?;
    out.deflated(&own.context, &reply.finish()?);
    Ok(())
}

/// Who holds each surplus copy of the sets that differ.
pub(crate) struct Holders {
    /// A position in the left's surplus, and a row.
    left: Buffer<(u32, u32)>,
    /// A position in the right's surplus, and a number in `theirs` or [`NONE`].
    right: Buffer<(u32, u32)>,
    pub theirs: Labels,
}

/// Each position in `surplus`, once for each of its copies.
fn each_copy(surplus: &Surplus) -> impl Iterator<Item = u32> {
    let sets = (0..).zip(surplus.copies.iter());
    sets.flat_map(|(set, &copies)| std::iter::repeat_n(set, copies as usize))
}

impl Holders {
    /// For a right side that cannot be asked. The left's first rows with each set are taken.
    pub fn unasked(context: &Context, recovered: &Recovered) -> Result<Self> {
        let rows = recovered.left_rows.iter().copied();
        Ok(Self {
            left: context.collect(each_copy(&recovered.left).zip(rows))?,
            right: context.collect(each_copy(&recovered.right).map(|set| (set, NONE)))?,
            theirs: Labels::new(context),
        })
    }

    pub async fn ask(
        link: &Link,
        own: &Collection,
        labels: &Labels,
        recovered: &Recovered,
    ) -> Result<Self> {
        let context = &own.context;
        // Each differing set's id, whether the right has the surplus, its position and its copies.
        let mut differing = context.buffer();
        for (surplus, is_right) in [(&recovered.left, false), (&recovered.right, true)] {
            for (position, set) in surplus.sets.iter().enumerate() {
                let copies = surplus.copies[position] as usize;
                differing.push((
                    set_id(context.key(), set),
                    is_right,
                    position as u32,
                    copies,
                ))?;
            }
        }
        context.sort(&mut differing);
        let ids = context.collect(differing.iter().map(|set| set.0))?;
        let rows = holders_of(own, &ids)?;
        let mut holders = Self {
            left: context.buffer(),
            right: context.buffer(),
            theirs: Labels::new(context),
        };
        let mut asked = context.buffer();
        for (at, &(id, is_right, position, copies)) in differing.iter().enumerate() {
            context.tick(at);
            let rows = run_of(&rows, at);
            if is_right || rows.len() > copies {
                asked.push((id, is_right, position, copies, rows))?;
            } else {
                (holders.left).extend(rows.iter().map(|&(_, row)| (position, row)))?;
            }
        }
        if asked.is_empty() {
            return Ok(holders);
        }

        let request = |out: &mut Writer| {
            out.u8(request::LABELS).number(asked.len());
            asked.iter().for_each(|set| _ = out.u64(set.0));
            for &(_, is_right, _, copies, rows) in asked.iter() {
                match is_right {
                    true => labels.write_hashes(rows, out.number(copies)),
                    false => _ = out.number(0),
                }
            }
        };
        let reply = Reader::whole(&link.ask(request).await?, |reader| reader.inflated(context))?;
        let mut reader = Reader::new(&reply);
        for &(_, is_right, position, copies, rows) in asked.iter() {
            if !is_right {
                let rows = labels.unmatched(rows, copies, &mut reader)?;
                (holders.left).extend(rows.iter().map(|&row| (position, row)))?;
                continue;
            }
            for _ in 0..copies {
                context.tick(holders.theirs.len());
                (holders.right).push((position, holders.theirs.len() as u32))?;
                holders.theirs.push(reader.blob()?)?;
            }
        }
        reader.finish().map(|()| holders)
    }

    /// Gives each copy of each pair its left row and its right label, equal labels together where
    /// the pairs allow it. The result is in the order of the rows.
    pub fn assign(&self, ours: &Labels, pairs: &[Pair]) -> Result<Buffer<(u32, Pair, u32)>> {
        let context = &ours.context;
        let mut pairs = context.sorted(pairs.iter().copied())?;
        let by_label = |holders: &[(u32, u32)], labels: &Labels| {
            context.sorted(holders.iter().map(|&(set, at)| (labels.hash(at), set, at)))
        };
        let (left, right) = (
            by_label(&self.left, ours)?,
            by_label(&self.right, &self.theirs)?,
        );
        let (mut assigned, mut free) = (context.buffer(), [context.buffer(), context.buffer()]);
        let mut right = right.iter().peekable();
        for (step, &(hash, set, row)) in left.iter().enumerate() {
            context.tick(step);
            while let Some(&(_, other, label)) = right.next_if(|next| next.0 < hash) {
                free[1].push((other, label))?;
            }
            let namesake = right.peek().filter(|next| next.0 == hash);
            let found = namesake.and_then(|&&(_, other, label)| {
                let wanted = (Some(set), Some(other));
                let at = pairs.binary_search_by_key(&wanted, |pair| (pair.left, pair.right));
                Some((at.ok().filter(|&at| pairs[at].copies > 0)?, label))
            });
            match found {
                Some((at, label)) => {
                    right.next();
                    pairs[at].copies -= 1;
                    assigned.push((row, single(pairs[at]), label))?;
                }
                None => free[0].push((set, row))?,
            }
        }
        free[1].extend(right.map(|&(_, other, label)| (other, label)))?;

        let [left, right] = free;
        let (mut left, mut right) = (Queues::new(context, left)?, Queues::new(context, right)?);
        for &pair in pairs.iter() {
            for _ in 0..pair.copies {
                context.tick(assigned.len());
                assigned.push((left.take(pair.left), single(pair), right.take(pair.right)))?;
            }
        }
        context.sort(&mut assigned);
        Ok(assigned)
    }
}

fn single(pair: Pair) -> Pair {
    Pair { copies: 1, ..pair }
}

/// The holders of each set that are not yet assigned.
struct Queues {
    holders: Buffer<(u32, u32)>,
    /// At the first holder of each set, how many of them are taken.
    taken: Buffer<u32>,
}

impl Queues {
    fn new(context: &Context, mut holders: Buffer<(u32, u32)>) -> Result<Self> {
        context.sort(&mut holders);
        let taken = context.filled(holders.len(), 0)?;
        Ok(Self { holders, taken })
    }

    /// A set has as many holders as its pairs have copies.
    fn take(&mut self, set: Option<u32>) -> u32 {
        set.map_or(NONE, |set| {
            let first = self.holders.partition_point(|holder| holder.0 < set);
            self.taken[first] += 1;
            self.holders[first + self.taken[first] as usize - 1].1
        })
    }
}
