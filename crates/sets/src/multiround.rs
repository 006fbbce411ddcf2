//! The last steps of Theorems 3.9 and 3.10, once the left knows which ids differ.
//!
//! The left summarises its differing sets. The right finds the nearest of them to each of its own,
//! and sends a patch of that size. What fails is asked for again, larger, and at last whole.

use crate::family::{MAX_COUNT, whole_bytes};
use crate::index::Index;
use crate::ledger::Ledger;
use crate::patch::Patch;
use crate::request::{PAIR, PATCH, read_ids};
use crate::summary::Summary;
use crate::table::salt;
use crate::thrift::{Allowance, Line};
use crate::{Collection, Family};
use sketchdiff_party::{Buffer, Context, Error, Reader, Result, Writer};

/// Pairs of summaries compared before an index is worth its bytes.
const ALL_PAIRS: usize = 1 << 24;
/// Larger patches tried before a set is asked for whole.
const RETRIES: u8 = 2;
const GROWTH: usize = 3;
/// The capacity that stands for the whole set.
const WHOLE: usize = 0;
/// The one by which the right says that it will send a set only packed. No patch is so small.
const WITHHELD: usize = 1;

fn summary_salt(context: &Context) -> u64 {
    salt(context.key(), 0, u8::MAX - 2)
}

/// A set being asked for.
#[derive(Clone, Copy)]
struct Pending {
    /// Its place in the ledger.
    position: usize,
    /// The left's set that it is patched from.
    base: usize,
    capacity: usize,
}

fn pending(ledger: &Ledger) -> Result<Buffer<Pending>> {
    let whole = ledger.missing().map(|position| Pending {
        position,
        base: 0,
        capacity: WHOLE,
    });
    ledger.own.context.collect(whole)
}

/// Gets the missing sets, from the left's differing sets that take more than `small` bytes. In
/// version 2, it leaves those that are better sent packed.
pub async fn patch_missing(line: Line<'_>, ledger: &mut Ledger<'_>, small: usize) -> Result<()> {
    let (context, sets) = (&ledger.own.context, &ledger.recovered.left.sets);
    let mut pending = pending(ledger)?;
    let large = sets
        .iter()
        .enumerate()
        .filter(|(_, set)| whole_bytes(set) > small);
    let bases = context.collect(large.map(|(base, _)| base))?;
    // With far more sets gone than new, the summaries could outweigh what they save.
    let mean = ledger.own.census.whole_bytes / ledger.own.census.sets.max(1);
    let wasteful =
        small > 0 && bases.len() * Summary::BYTES > pending.len().saturating_mul(mean.max(small));
    let indexed = pending.len().saturating_mul(bases.len()) > ALL_PAIRS;
    let bytes = 8 * pending.len() + bases.len() * Summary::bytes(indexed);
    if pending.is_empty() || bases.is_empty() || wasteful || !line.affords(bytes, 0) {
        return fetch_missing(line, ledger).await;
    }

    let salt = summary_salt(context);
    let reply = (line.link)
        .ask(|out| {
            write_ids(ledger, &pending, line.limit(bytes, out).u8(PAIR));
            out.u8(indexed.into()).number(bases.len());
            for &base in bases.iter() {
                context.poll();
                Summary::of(sets.get(base), salt, indexed).write(indexed, out);
            }
        })
        .await?;
    read_patches(&reply, ledger, &mut pending, Some(&bases), 0)?;
    drop(reply);
    for attempt in 1..=RETRIES {
        pending
            .iter_mut()
            .for_each(|set| set.capacity = (set.capacity * GROWTH + 2).min(MAX_COUNT));
        ask_again(line, ledger, &mut pending, attempt).await?;
    }
    fetch_missing(line, ledger).await
}

/// Gets the missing sets whole, as codes, unless they are better sent packed.
pub async fn fetch_missing(line: Line<'_>, ledger: &mut Ledger<'_>) -> Result<()> {
    if !line.prefers_codes() {
        return Ok(());
    }
    ask_again(line, ledger, &mut pending(ledger)?, 0).await
}

async fn ask_again(
    line: Line<'_>,
    ledger: &mut Ledger<'_>,
    pending: &mut Buffer<Pending>,
    attempt: u8,
) -> Result<()> {
    let bytes = 9 * pending.len();
    if pending.is_empty() || !line.affords(bytes, 0) {
        return Ok(());
    }
    let reply = (line.link)
        .ask(|out| {
            let out = line.limit(bytes, out);
            write_ids(ledger, pending, out.u8(PATCH).u8(attempt));
            pending.iter().for_each(|set| _ = out.number(set.capacity));
        })
        .await?;
    read_patches(&reply, ledger, pending, None, attempt)
}

fn write_ids(ledger: &Ledger, pending: &[Pending], out: &mut Writer) {
    out.number(pending.len());
    pending
        .iter()
        .for_each(|set| _ = out.u64(ledger.wanted[set.position].id));
}

/// Leaves in `pending` the sets whose patches failed. With `bases`, the right chose among them.
fn read_patches(
    reply: &[u8],
    ledger: &mut Ledger,
    pending: &mut Buffer<Pending>,
    bases: Option<&[usize]>,
    attempt: u8,
) -> Result<()> {
    let context = &ledger.own.context;
    let mut reader = Reader::new(reply);
    for set in pending.iter_mut() {
        context.poll();
        set.capacity = reader.number(if bases.is_some() {
            MAX_COUNT
        } else {
            set.capacity.max(WITHHELD)
        })?;
        if set.capacity == WHOLE {
            ledger.expect(set.position, Family::new(context).read_set(&mut reader)?)?;
        }
        if set.capacity <= WITHHELD {
            continue;
        }
        if let Some(bases) = bases {
            set.base = bases[reader.number(bases.len() - 1)?];
        }
        let base = ledger.recovered.left.sets.get(set.base);
        if let Some(candidate) =
            Patch::new(context, attempt, set.capacity)?.apply(context, &mut reader, base)?
        {
            ledger.offer(set.position, &candidate)?;
        }
    }
    pending.retain(|set| set.capacity != WITHHELD && !ledger.wanted[set.position].found);
    reader.finish()
}

/// Reads ids in ascending order, and gives a row for each.
pub fn read_rows(own: &Collection, reader: &mut Reader) -> Result<Buffer<usize>> {
    let ids = read_ids(own, reader)?;
    let mut rows = own.context.filled(ids.len(), usize::MAX)?;
    own.locate(&ids, |position, row| {
        rows[position] = row;
        Ok(())
    })?;
    if rows.contains(&usize::MAX) {
        return Err(Error::unverified(
            "the other side asked for a set that this side does not have",
        ));
    }
    Ok(rows)
}

/// Writes a patch, or the whole set if that is no longer, or withholds the set.
fn write_patch(
    context: &Context,
    set: &[u64],
    capacity: usize,
    base: Option<usize>,
    attempt: u8,
    allowance: Option<&mut Allowance>,
    out: &mut Writer,
) -> Result<()> {
    context.poll();
    let patch = (capacity != WHOLE)
        .then(|| Patch::new(context, attempt, capacity))
        .transpose()?;
    let whole = whole_bytes(set);
    let patch = patch.filter(|patch| patch.bytes() < whole);
    // A capacity is half as much again as the distance, of which half is added.
    let (bytes, unknown) =
        (patch.as_ref()).map_or((whole, set.len()), |patch| (patch.bytes(), capacity / 3));
    if allowance.is_some_and(|allowance| !allowance.spend(set.len(), bytes, unknown)) {
        out.number(WITHHELD);
        return Ok(());
    }
    let Some(patch) = patch else {
        Family::write_set(set, out.number(WHOLE));
        return Ok(());
    };
    out.number(capacity);
    if let Some(base) = base {
        out.number(base);
    }
    patch.write(context, set, out)
}

pub fn answer_pair(
    own: &Collection,
    mut allowance: Option<Allowance>,
    reader: &mut Reader,
    out: &mut Writer,
) -> Result<()> {
    let context = &own.context;
    let rows = read_rows(own, reader)?;
    let (indexed, salt) = (reader.number(1)? == 1, summary_salt(context));
    let count = reader.count(Summary::BYTES)?;
    let mut theirs = context.buffer();
    for step in 0..count {
        context.tick(step);
        theirs.push(Summary::read(reader, indexed)?)?;
    }
    let mut index = indexed
        .then(|| Index::new(context, count, |base| theirs[base].keys()))
        .transpose()?;
    for &row in rows.iter() {
        let set = own.sets.get(row);
        context.poll();
        let ours = Summary::of(set, salt, indexed);
        let measure = |base: usize| (ours.distance(&theirs[base]), base);
        let nearest = match &mut index {
            Some(index) => index
                .likely(ours.keys(), |_| true)?
                .into_iter()
                .map(measure)
                .min(),
            None => (0..count).map(measure).min(),
        };
        // Two elements can cancel in a counter, and the estimate's deviation is a quarter of it.
        let capacity = nearest.map_or(WHOLE, |(distance, _)| {
            (distance + distance / 2 + 2).min(MAX_COUNT)
        });
        write_patch(
            context,
            set,
            capacity,
            nearest.map(|(_, base)| base),
            0,
            allowance.as_mut(),
            out,
        )?;
    }
    Ok(())
}

pub fn answer_patch(
    own: &Collection,
    mut allowance: Option<Allowance>,
    reader: &mut Reader,
    out: &mut Writer,
) -> Result<()> {
    let attempt = reader.u8()?;
    for &row in read_rows(own, reader)?.iter() {
        write_patch(
            &own.context,
            own.sets.get(row),
            reader.number(MAX_COUNT)?,
            None,
            attempt,
            allowance.as_mut(),
            out,
        )?;
    }
    Ok(())
}
