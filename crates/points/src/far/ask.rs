//! The left side, which steers the rounds.

use super::Gap;
use super::plan::Plan;
use super::search::{RECONCILING, SCREEN_BITS, Search, VERDICT_BYTES, listing};
use crate::nearest::Tree;
use crate::request::{self, Census};
use crate::{Points, fingerprint};
use sketchdiff_party::{Budget, Link, Reader, Result, Script, Writer};

const MAX_ROUNDS: u8 = 24;
/// Below this share of keys matched, voting does better than more rounds of single entries.
const POOR_SHARE: f64 = 0.15;

/// The left party. It ends with the right's points that are farther than `far` from all of `own`,
/// in the right's order.
pub fn far_points(own: Points, gap: Gap) -> Script<'static, Points> {
    Script::new(own.context.clone(), async move |link| {
        let mut theirs = Census::ask(&link, &own).await?;
        if fingerprint::is_same(&link, &own, &mut theirs).await? {
            return own.select([]);
        }
        let mut rounds = Rounds {
            link: &link,
            own: &own,
            theirs,
            budget: Budget::new(&link, theirs.copy_bytes),
            suspects: theirs.points as f64,
            done: 0,
            verdict: None,
        };
        if !own.is_empty() {
            rounds.run(gap).await?;
        }
        let mut suspects = Points::new(&own.context);
        let first = |out: &mut Writer| rounds.close(out.u8(request::FETCH));
        theirs.fetch(&link, &mut suspects, first).await?;

        let mut tree = Tree::new(&own, gap.metric, suspects.len())?;
        suspects.select((0..suspects.len()).filter(|&row| {
            let near = tree.any_within(suspects.point(row), gap.far, |_| true);
            near.is_none()
        }))
    })
}

struct Rounds<'a> {
    link: &'a Link,
    own: &'a Points,
    theirs: Census,
    budget: Budget,
    /// About how many suspects the last verdict leaves.
    suspects: f64,
    done: u8,
    /// The last round's verdict, which travels with the next request.
    verdict: Option<Vec<u8>>,
}

impl Rounds<'_> {
    fn close(&self, out: &mut Writer) {
        match &self.verdict {
            Some(verdict) => out.u8(1).bytes(verdict),
            None => out.u8(0),
        };
    }

    async fn run(&mut self, gap: Gap) -> Result<()> {
        let (dimensions, left) = (self.own.dimensions(), self.own.len());
        let point_bytes = self.theirs.point_bytes() as f64;
        let single = Plan::single(gap, dimensions, left);
        let voting = Plan::voting(gap, dimensions, left, self.theirs.point_bytes());
        let enough = if voting.is_some() { POOR_SHARE } else { 0.0 };

        // The first round is tried on trust, since `near` may be far above the true noise.
        let mut saving = self.suspects * point_bytes * f64::from(single.agreement >= enough);
        let mut share = None;
        while self.done < MAX_ROUNDS
            && saving > 1.5 * listing(self.own.len(), self.suspects, SCREEN_BITS).1
        {
            let Some((before, matched)) = self.round(&single).await? else {
                break;
            };
            let share = *share.get_or_insert(matched);
            // Of the near points that it left, the next round should clear the same share.
            saving = before * matched * (1.0 - share) * point_bytes * f64::from(share >= enough);
        }
        let unfinished = share.is_none_or(|share| share < 0.5);
        if let Some(plan) = voting.filter(|_| unfinished)
            && self.suspects * point_bytes > 4.0 * RECONCILING
        {
            self.round(&plan).await?;
        }
        Ok(())
    }

    /// Whether there would still be room for the suspects after so many `bytes` had cleared none.
    fn affords(&self, bytes: f64) -> bool {
        let cleared = self.theirs.points as f64 - self.suspects;
        let saved = cleared * self.theirs.point_bytes() as f64;
        self.budget.allows(0, bytes as usize) || self.link.traffic().bytes() as f64 + bytes < saved
    }

    /// Runs a round, unless it might cost too much of a copy. Returns the suspects that it began
    /// with, and the share of their keys that it matched.
    async fn round(&mut self, plan: &Plan) -> Result<Option<(f64, f64)>> {
        // Only while every point is a suspect do most keys of the two sides cancel.
        let (bits, cost) = listing(self.own.len(), self.suspects, SCREEN_BITS);
        let reconciling = self.done == 0 && (cost > RECONCILING || plan.shape.entries > 1);
        let cost = match plan.shape.entries {
            _ if reconciling => RECONCILING,
            1 => cost + VERDICT_BYTES * self.suspects,
            _ => ((8 * plan.shape.words()) as f64 + VERDICT_BYTES) * self.suspects,
        };
        if !self.affords(cost) {
            return Ok(None);
        }
        let opening = |out: &mut Writer| {
            self.close(out.u8(request::ROUND));
            plan.shape.write(out.u8(self.done));
            out.u8(if reconciling { 0 } else { bits as u8 });
        };
        let reply = self.link.ask(opening).await?;
        let mut reader = Reader::new(&reply);
        let suspects = reader.number(self.theirs.points)?;
        let keys = plan.shape.keys(self.done, self.own, 0..self.own.len())?;
        let round = Search {
            link: self.link,
            left: self.own.len(),
            plan,
            keys: keys.distinct()?,
            theirs: reader.number(suspects)?,
            sets: self.link.channel(request::SETS),
        };
        drop(keys);
        let (verdict, told) = if reconciling {
            reader.finish()?;
            let Some(outcome) = round.reconcile(&self.budget).await? else {
                // Only a new start ends a round with no verdict.
                return Census::ask(self.link, self.own).await.map(|_| None);
            };
            outcome
        } else {
            round.match_list(bits, reader).await?
        };
        let unmatched = told + verdict.positions.len() + verdict.names.len();
        let matched = 1.0 - (unmatched as f64 / round.theirs.max(1) as f64).min(1.0);
        self.suspects = suspects as f64 * (1.0 - matched);
        self.verdict = Some(verdict.to_bytes(&self.own.context)?);
        self.done += 1;
        Ok(Some((suspects as f64, matched)))
    }
}
