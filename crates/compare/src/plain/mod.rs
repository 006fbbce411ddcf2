//! Comparing tables on servers that lack the extension, without reading their rows out.
//!
//! Both servers hash their rows in plain SQL, with SHA-256 under the run's key. They can keep nothing
//! from one query to the next, so a diff narrows in three steps:
//!
//! 1. One scan gives the totals, and a short digest for each *bucket* of rows. A row's bucket follows from
//!    its *locator*: its integer key, or else a quick hash of the columns that identify it.
//! 2. A second hashes only the rows of the buckets that differ, into cells that list the locators that do.
//! 3. The rows of those locators are fetched with their hashes, which must account for the totals.
//!
//! So the tables are proved the same in all other rows, and the fetched ones are compared as usual.

mod answers;
mod cells;
mod choice;
mod fetched;
mod locate;

pub(crate) use cells::{Layout, PRIME};
pub use choice::{Decision, Dialect, Hashing, IN_SQL};
pub use fetched::Remainder;
pub(crate) use fetched::Trailers;

use crate::scan::Totals;
use crate::sql::plain::Hasher;
use crate::{
    Comparison, Condition, Connection, Error, Fields, Plan, Report, Result, Side, Source, Volume,
    Which,
};
use sketchdiff_sketches::hash::Key;

/// What a scan in plain SQL gives.
#[derive(Debug, Clone, Default)]
pub struct Reply {
    totals: Totals,
    bytes: Vec<u8>,
}

/// A hash, or a sum of hashes, from its two halves.
fn joined([high, low]: [i128; 2]) -> u128 {
    (high << 64).wrapping_add(low).cast_unsigned()
}

/// The bytes of all groups, from an answer that ends with the last group that has rows.
fn padded(bytes: &[u8], length: usize) -> Result<Vec<u8>> {
    let mut all = vec![0; length];
    let start = all.get_mut(..bytes.len());
    (start.ok_or_else(|| Error::protocol("a sketch is too long"))?).copy_from_slice(bytes);
    Ok(all)
}

impl Reply {
    fn read(row: &mut Fields) -> Result<Self> {
        let rows = row.integer()?;
        let mut sum = || (row.text()?.parse()).map_err(|_| Error::protocol("a sum is no number"));
        let sum = joined([sum()?, sum()?]);
        Ok(Self {
            totals: Totals { rows, sum },
            bytes: row.bytes()?.to_vec(),
        })
    }
}

fn link(side: &mut dyn Side) -> Result<&mut dyn Connection> {
    side.link()
        .ok_or_else(|| Error::protocol("a side has no connection"))
}

/// Sends scans, each with its check.
fn start<'s>(
    link: &mut dyn Connection,
    scans: impl IntoIterator<Item = (&'s Source, String)>,
) -> Result<()> {
    let each = scans.into_iter();
    let queries =
        Vec::from_iter(each.flat_map(|(source, query)| source.scan_check().around(query)));
    match queries.is_empty() {
        true => Ok(()),
        false => link.start(queries, Volume::Small),
    }
}

fn finish(link: &mut dyn Connection, source: &Source) -> Result<Reply> {
    let mut check = source.scan_check();
    check.begin(link)?;
    let reply = link
        .single(Reply::read)
        .map_err(|error| check.explain(error))?;
    check.finish(link, true).map(|()| reply)
}

/// The same as [`start`], but for the scans that a side remembers.
fn start_new<'s>(
    side: &mut dyn Side,
    scans: impl IntoIterator<Item = (&'s Source, String)>,
) -> Result<()> {
    let mut scans = Vec::from_iter(scans);
    scans.retain(|(_, query)| {
        !side
            .replies()
            .is_some_and(|known| known.contains_key(query))
    });
    start(link(side)?, scans)
}

fn finish_new(side: &mut dyn Side, source: &Source, query: String) -> Result<Reply> {
    if let Some(known) = side.replies().and_then(|known| known.get(&query)) {
        return Ok(known.clone());
    }
    let reply = finish(link(side)?, source)?;
    side.replies()
        .map(|known| known.insert(query, reply.clone()));
    Ok(reply)
}

impl Comparison<'_> {
    /// Those of both sides, if they are to hash their rows in plain SQL. Both must, if either does.
    pub(crate) fn dialects(&mut self) -> Result<Option<[Dialect; 2]>> {
        if self.on_both(|_, side| Ok(side.wants_plain_sql()))? == [false; 2] {
            return Ok(None);
        }
        let [left, right] = self.on_both(|_, side| side.dialect())?;
        Ok(left.zip(right).map(Into::into))
    }

    /// Says why a table's rows are not hashed in plain SQL, if they were to be.
    pub(crate) fn streaming_because(&mut self, plan: &Plan, reason: &str) -> Result<()> {
        if self.dialects()?.is_some() {
            let name = &plan.source(Which::Left).table.display_name;
            self.host.notice(&Report::new(
                "00000",
                format!("streaming the rows of {name}, as {reason}"),
            ));
        }
        Ok(())
    }

    /// Has both servers run the scan that `query` makes, unless their rows are not for plain SQL to hash.
    fn scan_in_sql(
        &mut self,
        plan: &Plan,
        key: Key,
        query: impl Fn(&Hasher) -> String,
    ) -> Result<Option<([Hasher; 2], [Reply; 2])>> {
        let Some(dialects) = self.dialects()? else {
            return Ok(None);
        };
        let hashers = match hashers(plan, &dialects, key) {
            Ok(hashers) => hashers,
            Err(reason) => return self.streaming_because(plan, &reason).map(|()| None),
        };
        self.host.phase("scanning");
        let queries = hashers.each_ref().map(query);
        self.on_both(|which, side| {
            start_new(
                side,
                [(plan.source(which), queries[which as usize].clone())],
            )
        })?;
        match self.finish_in_sql(plan, &queries) {
            Err(error) if error.condition() == Condition::TooLarge => {
                self.reset()?;
                let reason = format!("plain SQL met a limit: {}", error.report().message);
                self.streaming_because(plan, &reason).map(|()| None)
            }
            replies => Ok(Some((hashers, replies?))),
        }
    }

    /// Starts a scan for the totals of each table that plain SQL can hash, and gives their queries.
    pub(crate) fn start_totals_in_sql(
        &mut self,
        plans: &[&Plan],
        dialects: &[Dialect; 2],
        key: Key,
    ) -> Result<Vec<Option<[String; 2]>>> {
        let query = |plan| {
            Some(
                hashers(plan, dialects, key)
                    .ok()?
                    .each_ref()
                    .map(Hasher::totals),
            )
        };
        let queries = Vec::from_iter(plans.iter().copied().map(query));
        self.on_both(|which, side| {
            let each = plans.iter().zip(&queries);
            let scans = each.filter_map(|(plan, queries)| {
                Some((
                    plan.source(which),
                    queries.as_ref()?[which as usize].clone(),
                ))
            });
            start_new(side, scans)
        })?;
        Ok(queries)
    }

    /// Waits for the next of those scans.
    pub(crate) fn finish_totals_in_sql(
        &mut self,
        plan: &Plan,
        queries: &[String; 2],
    ) -> Result<[Totals; 2]> {
        Ok(self.finish_in_sql(plan, queries)?.map(|reply| reply.totals))
    }

    fn finish_in_sql(&mut self, plan: &Plan, queries: &[String; 2]) -> Result<[Reply; 2]> {
        self.on_both(|which, side| {
            finish_new(side, plan.source(which), queries[which as usize].clone())
        })
    }
}

/// Those of both sides, or the reason why there are none.
fn hashers(
    plan: &Plan,
    dialects: &[Dialect; 2],
    key: Key,
) -> std::result::Result<[Hasher; 2], String> {
    if (plan.sources.iter()).any(|source| source.table.shard_keys.is_some()) {
        return Err("its shards hash them in the extension".to_owned());
    }
    let hasher = |which| {
        Hasher::new(plan, which, dialects, key)
            .map_err(|name| format!("plain SQL cannot hash the type {name} in these encodings"))
    };
    Ok([hasher(Which::Left)?, hasher(Which::Right)?])
}
