//! What other sessions may do to a table between its planning and its turn.

use crate::{Comparison, Connection, Error, Plan, Result, Which, sql};
use ahash::AHashMap;

/// A number that tells a database from another that has taken its name. Their tables may well have the
/// same OIDs, as after a copy from a template or a restore into a new cluster.
fn origin(link: &mut dyn Connection) -> Result<i64> {
    let (oid, may_ask) = link.query_one(sql::catalog::database(), |row| {
        Ok((row.oid()?, row.boolean()?))
    })?;
    let cluster = match may_ask {
        true => link.query_one(sql::catalog::CLUSTER.to_owned(), |row| row.integer())?,
        false => 0,
    };
    Ok(cluster ^ i64::from(oid) << 32)
}

impl Comparison<'_> {
    /// The processes whose locks keep readers from one side's table. `None` is a prepared transaction.
    #[doc(hidden)]
    pub fn blockers(&mut self, plan: &Plan, which: Which) -> Result<Vec<Option<i64>>> {
        let query = sql::catalog::blockers(plan.source(which).table.oid);
        self.on(which, |side| match side.link() {
            Some(link) => link.query(query, |row| {
                let pid = row.nullable()?.map(sketchdiff_canon::wire::integer);
                Ok(pid.transpose()?)
            }),
            None => Ok(Vec::new()),
        })
    }

    /// A number for each side of each plan, which changes when a table that it reads is truncated or
    /// rewritten, when a view that it reads is replaced, and when the whole database is.
    #[doc(hidden)]
    pub fn file_stamps(&mut self, plans: &[&Plan]) -> Result<Vec<[i64; 2]>> {
        let stamps = self.on_both(|which, side| {
            let oids = Vec::from_iter(plans.iter().map(|plan| plan.source(which).table.oid));
            let Some(link) = side.link() else {
                return Ok(Default::default());
            };
            let query = sql::catalog::replaced_files(&oids);
            let found = link.query(query, |row| Ok((row.oid()?, row.integer()?)))?;
            Ok((origin(link)?, AHashMap::from_iter(found)))
        })?;
        let stamp = |plan: &Plan, which| {
            let (origin, files) = &stamps[which as usize];
            origin ^ files.get(&plan.source(which).table.oid).unwrap_or(&0)
        };
        Ok(Vec::from_iter(
            plans
                .iter()
                .map(|plan| Which::BOTH.map(|which| stamp(plan, which))),
        ))
    }

    /// Fails unless the tables are still as they were planned. A scan makes sure of that only from its
    /// own snapshot on, so a plan from an earlier snapshot needs this first.
    #[doc(hidden)]
    pub fn check_plans(&mut self, plans: &[&Plan]) -> Result<()> {
        self.on_both(|which, side| {
            let planned = || plans.iter().map(|plan| &plan.source(which).table);
            let now = side.describe(&Vec::from_iter(planned().map(|table| table.oid)))?;
            for then in planned() {
                let is_same = matches!(now.get(&then.oid), Some(Ok(now)) if
                    (&now.display_name, &now.columns, now.stands_alone)
                        == (&then.display_name, &then.columns, then.stands_alone));
                if !is_same {
                    return Err(Error::Rewritten(then.display_name.clone()));
                }
            }
            Ok(())
        })
        .map(drop)
    }
}
