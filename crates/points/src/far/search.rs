//! The left side of one round.

use super::keys::Keys;
use super::plan::Plan;
use super::round::Verdict;
use super::vote;
use crate::{request, rice};
use sketchdiff_party::{Budget, Link, Reader, Result, Writer};
use sketchdiff_sets::{Opening, Options, Recovered};

/// What a round trip is taken to be worth, in bytes.
const TRIP: f64 = 300.0;
/// What a reconciliation costs however little differs, and what each differing key adds.
pub const RECONCILING: f64 = 1500.0 + 3.0 * TRIP;
const DIFFERING_KEY: f64 = 70.0;
/// The most that a listed key adds if it finds no match, in the verdict and in false matches.
pub const VERDICT_BYTES: f64 = 0.5;
/// Bits beyond those that number the left's keys. With these, a match needs no check.
const SURE_BITS: u32 = 36;
/// With these, the false matches cost about as much to find as one more bit would.
pub const SCREEN_BITS: u32 = 8;

fn width(left: usize, spare: u32) -> u32 {
    (left.next_power_of_two().ilog2() + spare).min(64)
}

/// The cheaper way to list so many single entries for `left` points, as bits and bytes: sure of
/// each match, or with `spare` bits and a reconciliation of the matches.
pub fn listing(left: usize, keys: f64, spare: u32) -> (u32, f64) {
    let cost = |spare| TRIP + rice::cost(keys as usize, width(left, spare));
    let checked = cost(spare) + RECONCILING + keys / 4.0;
    match cost(SURE_BITS) {
        sure if sure <= checked => (width(left, SURE_BITS), sure),
        _ => (width(left, spare), checked),
    }
}

/// One round's search for the right's keys that match none of the left's. It ends with a verdict,
/// and the number of further unmatched keys of which the right has been told already.
pub struct Search<'a> {
    pub link: &'a Link,
    /// How many points the left has.
    pub left: usize,
    pub plan: &'a Plan,
    /// The left's distinct keys.
    pub keys: Keys,
    /// How many distinct keys the right has.
    pub theirs: usize,
    pub sets: Link,
}

impl Search<'_> {
    /// Reconciles all keys as sets of sets, unless so many differ that a list is cheaper. It gives
    /// up if both are beyond the `budget`.
    pub async fn reconcile(&self, budget: &Budget) -> Result<Option<(Verdict, usize)>> {
        let sets = self.keys.collection(|_| true)?;
        let opened = Opening::new(&self.sets, &sets, Options::default()).await?;
        // A false match costs more the more keys differ, and so earns more bits.
        let differing = opened.cost() as f64 / DIFFERING_KEY / self.theirs.max(1) as f64;
        let spare = (600.0 * differing).log2().clamp(3.0, SCREEN_BITS.into());
        let (bits, cost) = match self.plan.shape.entries {
            1 => listing(self.left, self.theirs as f64, spare as u32),
            _ => (64, (8 * self.plan.shape.words() * self.theirs) as f64),
        };
        if opened.cost() as f64 <= cost && budget.allows(0, opened.cost()) {
            return Ok(Some((self.verdict_on(&opened.finish().await?)?, 0)));
        }
        if !budget.allows(0, (cost + VERDICT_BYTES * self.theirs as f64) as usize) {
            return Ok(None);
        }
        drop(opened);
        drop(sets);
        let list = |out: &mut Writer| _ = out.u8(request::LIST).u8(bits as u8);
        let reply = self.link.ask(list).await?;
        self.match_list(bits, Reader::new(&reply)).await.map(Some)
    }

    /// Reads a list of the right's keys, cut to `bits` bits.
    pub async fn match_list(&self, bits: u32, mut reader: Reader<'_>) -> Result<(Verdict, usize)> {
        let (context, shape) = (&self.keys.context, self.plan.shape);
        let mut verdict = Verdict::new(context);
        if shape.entries > 1 {
            let mut theirs = Keys::new(context, shape);
            let bytes = reader.bytes(8 * shape.words() * self.theirs)?.as_chunks().0;
            reader.finish()?;
            theirs.words = context.collect(bytes.iter().copied().map(u64::from_le_bytes))?;
            verdict.positions = vote::unmatched(self.plan, &self.keys, &theirs)?;
            return Ok((verdict, 0));
        }
        let listed = rice::read(context, &mut reader)?;
        reader.finish()?;
        let mut matched = context.filled(self.keys.len(), false)?;
        let mut next = 0;
        for (position, &prefix) in listed.iter().enumerate() {
            context.tick(position);
            let mut found = false;
            while let Some(own) = self.keys.words.get(next).map(|key| key >> (64 - bits))
                && own <= prefix
            {
                found = own == prefix;
                matched[next] = found;
                next += 1;
            }
            if !found {
                verdict.positions.push(position as u64)?;
            }
        }
        if bits >= width(self.left, SURE_BITS) {
            return Ok((verdict, 0));
        }
        // So few bits match by accident now and then. Reconciling the whole keys finds where.
        let bytes = verdict.to_bytes(context)?;
        let keep = |out: &mut Writer| _ = out.u8(request::KEEP).bytes(&bytes);
        Reader::new(&self.link.ask(keep).await?).finish()?;
        let sets = self.keys.collection(|at| matched[at])?;
        let recovered = sketchdiff_sets::recover(&self.sets, &sets, Options::default()).await?;
        Ok((self.verdict_on(&recovered)?, verdict.positions.len()))
    }

    /// Names the keys that only the right has, and that match none of the left's.
    fn verdict_on(&self, recovered: &Recovered) -> Result<Verdict> {
        let context = &self.keys.context;
        let mut theirs = Keys::new(context, self.plan.shape);
        let mut sets = recovered.right.sets.iter();
        sets.try_for_each(|set| theirs.push_set(set))?;
        let (theirs, mut verdict) = (theirs.distinct()?, Verdict::new(context));
        if self.plan.shape.entries == 1 {
            verdict.names = theirs.words;
        } else {
            let positions = vote::unmatched(self.plan, &self.keys, &theirs)?;
            let name = |&at: &u64| theirs.name(theirs.get(at as usize));
            verdict.names.extend(positions.iter().map(name))?;
        }
        Ok(verdict)
    }
}
