//! `equal` and `estimate` in plain SQL. Where equal rows may have different hashes, as in `jsonb`, sums
//! that differ prove nothing, and a diff has the last word.

use super::Reply;
use crate::diff::Change;
use crate::scan::Totals;
use crate::sql::plain::Hasher;
use crate::{Comparison, Estimate, Plan, Result};
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::estimator;

impl Reply {
    /// The estimator that [`Hasher::counters`] stands for.
    fn estimator(&self) -> Result<Vec<u64>> {
        let mut words = vec![0; estimator::WORDS];
        Reader::new(&self.totals.to_bytes()).words(&mut words[..Totals::BYTES / 8])?;
        for &[_, column, a, b, c, d, e, f, g, h] in self.bytes.as_chunks().0 {
            let level = u32::from_be_bytes([a, b, c, d]).trailing_zeros() as usize;
            let weight = i32::from_be_bytes([e, f, g, h]).rem_euclid(i32::MAX);
            estimator::add_weight(
                &mut words,
                level,
                column.into(),
                weight.unsigned_abs().into(),
            );
        }
        Ok(words)
    }
}

impl Comparison<'_> {
    /// Whether the tables are equal, and their rows.
    pub(crate) fn equal_in_sql(&mut self, plan: &Plan) -> Result<Option<(bool, [i64; 2])>> {
        let Some((hashers, replies)) = self.scan_in_sql(plan, self.next_key(), Hasher::totals)?
        else {
            return Ok(None);
        };
        let [left, right] = replies.map(|reply| reply.totals);
        let is_settled = left == right || left.rows != right.rows || hashers[0].is_exact;
        let is_equal = if is_settled {
            left == right
        } else {
            self.differing_versions(plan)? == 0
        };
        Ok(Some((is_equal, [left.rows, right.rows])))
    }

    pub(crate) fn estimate_in_sql(&mut self, plan: &Plan) -> Result<Option<Estimate>> {
        let query = |hasher: &Hasher| hasher.counters(estimator::COLUMNS);
        let Some((hashers, [left, right])) = self.scan_in_sql(plan, self.next_key(), query)? else {
            return Ok(None);
        };
        if left.totals == right.totals {
            return Ok(Some(Estimate::SAME));
        } else if hashers[0].is_exact {
            let estimators = [left.estimator()?, right.estimator()?];
            return Estimate::between(&estimators, [left.totals, right.totals]).map(Some);
        }
        let versions = self.differing_versions(plan)?;
        let either = (left.totals.rows as f64 + right.totals.rows as f64 + versions as f64) / 2.0;
        Ok(Some(Estimate {
            estimate: versions,
            low: versions,
            high: versions,
            jaccard: Some((1.0 - versions as f64 / either).max(0.0)),
        }))
    }

    fn differing_versions(&mut self, plan: &Plan) -> Result<i64> {
        let (mut plan, mut versions) = (plan.clone(), 0);
        plan.skip_rendering();
        plan.tracked = false;
        let mut differences = self.diff(&plan)?;
        while let Some(difference) = differences.read()? {
            versions += 1 + i64::from(difference.change == Change::Changed);
        }
        Ok(versions)
    }
}
