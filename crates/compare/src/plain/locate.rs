//! A diff in plain SQL, from the buckets' digests to the fetched rows.

use super::{Layout, Remainder, Trailers, link, padded};
use crate::comparison::fresh_key;
use crate::diff::{Collector, Differences, STREAM_SHARE};
use crate::scan::Totals;
use crate::sql::plain::{self as queries, DIGEST_SHIFT, Hasher, Weights};
use crate::{Comparison, Error, Plan, Result, Volume, Which};
use sketchdiff_sketches::hash::Key;

/// The digests of this many take 16 kB a side, and their groups fit the default `work_mem`.
const MAX_BUCKETS: u64 = 4096;
const MIN_BUCKETS: u64 = 64;
const BYTES_A_BUCKET: u64 = 16 << 10;
/// The most locators that one scan lists, whose cells fit this memory in each process.
const LOCATORS_A_SCAN: f64 = 70_000.0;
const WORK_MEM: &str = "32MB";
/// The scans for more would take as long as streaming.
const MAX_LOCATORS: f64 = 4e6;

fn buckets(plan: &Plan) -> usize {
    let sizes = plan.sources.iter().map(|source| source.table.bytes);
    let each = sizes.map(|bytes| bytes.map_or(MAX_BUCKETS / 4, |bytes| bytes / BYTES_A_BUCKET));
    let most = each.max().unwrap_or(0);
    most.clamp(MIN_BUCKETS, MAX_BUCKETS).next_power_of_two() as usize
}

/// About how many locators differ, from how far each bucket's digests are apart, and a number that is
/// seldom exceeded.
fn load(mut gaps: Vec<u32>) -> (f64, f64) {
    let (buckets, equal) = (
        gaps.len() as f64,
        gaps.iter().filter(|&&gap| gap == 0).count() as f64,
    );
    if equal >= buckets / 10.0 {
        let each = (buckets / equal).ln();
        let deviation = (buckets * (each.exp_m1() - each)).sqrt();
        return (each * buckets, each * buckets + 3.0 * deviation);
    }
    // Each row version moves its digest by a uniform number. The median passes over the few buckets
    // that many copies of one row have moved far.
    let middle = gaps.len() / 2;
    let median = f64::from(*gaps.select_nth_unstable(middle).1);
    let deviation = (1u64 << (64 - DIGEST_SHIFT)) as f64 / 12f64.sqrt();
    let likely = buckets * (median / (0.6745 * deviation)).powi(2).max(2.0);
    (likely, likely * (1.0 + 6.0 / buckets.sqrt()))
}

impl<'a> Comparison<'a> {
    /// The differences, if the sides are to hash these rows in plain SQL.
    pub(crate) fn diff_in_sql<'p>(&mut self, plan: &'p Plan) -> Result<Option<Differences<'p>>>
    where
        'a: 'p,
    {
        // A digest hides a difference about once in 50 million, and a quick weight may too. The sums then show it.
        match self.try_diff_in_sql(plan, self.next_key(), Weights::Quick) {
            Err(Error::Unverified) => self.try_diff_in_sql(plan, fresh_key(), Weights::Sure),
            found => found,
        }
    }

    fn try_diff_in_sql<'p>(
        &mut self,
        plan: &'p Plan,
        key: Key,
        weights: Weights,
    ) -> Result<Option<Differences<'p>>>
    where
        'a: 'p,
    {
        let buckets = buckets(plan);
        let Some((hashers, [left, right])) =
            self.scan_in_sql(plan, key, |one| one.buckets(buckets))?
        else {
            return Ok(None);
        };
        let totals = [left.totals, right.totals];
        let found = match left.totals == right.totals {
            true => Some(Vec::new()),
            false => {
                let gaps = gaps([&left.bytes, &right.bytes], buckets)?;
                self.locators(
                    (&hashers, weights),
                    gaps,
                    totals[0].rows as f64 + totals[1].rows as f64,
                )?
            }
        };
        let mut collector = Collector::new(plan, key, self.host);
        let Some(batches) = found else {
            collector.fetch_all(self)?;
            self.check_whole(plan, &collector, totals)?;
            let totals = collector.each_side();
            return Differences::new(plan, collector.into_sorted()?, key, totals).map(Some);
        };
        let mut trailers = Trailers::default();
        for locators in &batches {
            collector.fetch_hashed(
                self,
                hashers.each_ref().map(|one| one.fetch(locators)),
                &mut trailers,
            )?;
        }
        let [rest, other] = [0, 1].map(|side| totals[side] - trailers.totals[side]);
        if rest != other {
            return Err(Error::Unverified);
        }
        let fetched = collector.each_side();
        let differences = Differences::new(plan, collector.into_sorted()?, key, fetched)?;
        Ok(Some(
            differences.beside(Remainder::new(hashers, batches, key, rest)),
        ))
    }

    /// Fails unless the tables that were read out whole are those that were scanned.
    fn check_whole(
        &mut self,
        plan: &Plan,
        collector: &Collector,
        scanned: [Totals; 2],
    ) -> Result<()> {
        let check = |which| plan.source(which).scan_check();
        self.on_both(|which, side| link(side)?.start(check(which).queries(), Volume::Small))?;
        self.on_both(|which, side| check(which).finish(link(side)?, true))?;
        match collector.each_side().map(|read| read.rows) == scanned.map(|totals| totals.rows) {
            true => Ok(()),
            false => Err(Error::Unverified),
        }
    }

    /// The locators whose rows differ, in batches. With too many, both tables must be read whole.
    fn locators(
        &mut self,
        hashers: (&[Hasher; 2], Weights),
        gaps: Vec<u32>,
        rows: f64,
    ) -> Result<Option<Vec<Vec<i64>>>> {
        let buckets = gaps.len();
        let differing = Vec::from_iter((0..buckets).filter(|&bucket| gaps[bucket] != 0));
        let (likely, at_most) = load(gaps);
        if likely > STREAM_SHARE * rows || likely > MAX_LOCATORS {
            return Ok(None);
        }
        let (mut waiting, mut batches, mut listed) =
            (vec![(&differing[..], at_most)], Vec::new(), 0);
        while let Some((own, locators)) = waiting.pop().filter(|(own, _)| !own.is_empty()) {
            let is_split = locators > LOCATORS_A_SCAN;
            if listed as f64 > 2.0 * MAX_LOCATORS
                || locators > 4.0 * rows + 64.0
                || (is_split && own.len() == 1)
            {
                return Ok(None);
            } else if is_split {
                let (first, second) = own.split_at(own.len() / 2);
                let share = |half: &[usize]| 1.02 * locators * half.len() as f64 / own.len() as f64;
                waiting.extend([(second, share(second)), (first, share(first))]);
                continue;
            }
            let mut chosen = vec![0; buckets / 8];
            own.iter()
                .for_each(|bucket| chosen[bucket / 8] |= 1 << (bucket % 8));
            match self.list(hashers, &chosen, &Layout::new(locators, &mut rand::rng()))? {
                Some(mut found) => {
                    found.sort_unstable();
                    listed += found.len();
                    batches.push(found);
                }
                None => waiting.push((own, 2.0 * locators + 8.0)),
            }
        }
        Ok(Some(batches))
    }

    /// One scan of some buckets. The sums check what it finds, so it needs no check of its own.
    fn list(
        &mut self,
        (hashers, weights): (&[Hasher; 2], Weights),
        chosen: &[u8],
        layout: &Layout,
    ) -> Result<Option<Vec<i64>>> {
        self.host.check()?;
        self.host.phase("narrowing the difference");
        self.on_both(|which: Which, side| {
            let usual = side
                .dialect()?
                .map(|dialect| dialect.work_mem)
                .unwrap_or_default();
            let [roomy, usual] = [WORK_MEM, &usual].map(queries::set_work_mem);
            let cells = hashers[which as usize].cells(chosen, layout, weights);
            link(side)?.start(vec![roomy, cells, usual], Volume::Small)
        })?;
        let [left, right] = self.on_both(|_, side| {
            let link = link(side)?;
            link.single(|_| Ok(()))?;
            let cells = link.reply()?;
            link.single(|_| Ok(())).map(|()| cells)
        })?;
        layout.peel([&left, &right])
    }
}

/// How far the two digests of each bucket are apart.
fn gaps(replies: [&[u8]; 2], buckets: usize) -> Result<Vec<u32>> {
    let [left, right] = replies.map(|reply| padded(reply, 4 * buckets));
    let replies = [left?, right?];
    let [left, right] = (replies.each_ref())
        .map(|reply| reply.as_chunks().0.iter().copied().map(i32::from_be_bytes));
    Ok(left
        .zip(right)
        .map(|(left, right)| left.wrapping_sub(right).unsigned_abs())
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    #[test]
    fn the_digests_tell_how_many_rows_differ() {
        let mut random = StdRng::seed_from_u64(19);
        for rows in [1, 30, 1000, 9000, 12_000, 100_000, 1_000_000] {
            let mut sums = vec![0i32; 4096];
            for _ in 0..rows {
                let sum = &mut sums[random.random_range(0..4096)];
                *sum = sum.wrapping_add((random.random::<i64>() >> DIGEST_SHIFT) as i32);
            }
            let (likely, at_most) = load(sums.into_iter().map(i32::unsigned_abs).collect());
            let rows = f64::from(rows);
            assert!((likely / rows - 1.0).abs() < 0.25, "{likely} for {rows}");
            assert!(at_most > 0.85 * rows, "at most {at_most} for {rows}");
        }
    }
}
