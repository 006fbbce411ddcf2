//! Answering from tracked sketches, and saying why where that cannot be done.

use super::{Header, Tracking};
use crate::scan::{Goal, HashRange, Spec, Totals};
use crate::{Comparison, Plan, Report, Result, Which};
use sketchdiff_sketches::hash::Key;

/// The header of each side whose sketch is to be used. The other side is scanned under its key.
pub(crate) type Headers = [Option<Header>; 2];

/// What the sides hold, as they would after a scan.
pub(crate) struct Loaded {
    pub spec: Spec,
    pub totals: [Totals; 2],
}

impl Comparison<'_> {
    /// Has the sides hold what a scan for `goal` would give, unless no tracked sketch can serve.
    /// Cells come in the largest size that both sides have, whichever size is asked for.
    pub(crate) fn load_tracked(&mut self, plan: &Plan, goal: &Goal) -> Result<Option<Loaded>> {
        let mut headers = self.headers(plan)?;
        if *goal == Goal::Digest {
            let hint = "Track it with digest => true.";
            self.keep(plan, &mut headers, "keeps no digest", hint, |own| {
                own.digest
            });
        } else if let [Some(Header { seed, .. }), _] = headers {
            let hint = format!("Track it with seed => {seed}.");
            let reason = "is tracked under another seed than the left one";
            self.keep(plan, &mut headers, reason, &hint, |own| own.seed == seed);
        }
        let mut goal = goal.clone();
        if let Goal::Cells { .. } = goal {
            let wanted = Spec::new(Key([0; 2]), plan.source(Which::Left), goal.clone()).carried;
            let fits = |own: &Header| own.carried == wanted;
            // Totals do not depend on the key.
            if let [Some(left), Some(right)] = &headers
                && !(fits(left) && fits(right))
                && let Some(same) = self.load(plan, &headers, &Goal::Totals)?
                && same.totals[0] == same.totals[1]
            {
                return self.confirmed(plan, &headers, same);
            }
            let reason = "is tracked by another key than the comparison can use";
            let hint = "Give both tables the same primary key, and track them again.";
            self.keep(plan, &mut headers, reason, hint, fits);
            let parts = headers.iter().flatten().map(|own| own.part);
            goal = Goal::Cells {
                part: parts.min().unwrap_or(0),
                range: HashRange::ALL,
            };
        }
        if goal != Goal::Digest && headers.iter().flatten().count() == 1 {
            self.streaming_because(plan, "a tracked sketch has the extension's hashes")?;
        }
        match self.load(plan, &headers, &goal)? {
            Some(loaded) if goal != Goal::Digest => self.confirmed(plan, &headers, loaded),
            other => Ok(other),
        }
    }

    /// Says that tracked sketches did not serve.
    pub(crate) fn scanning_because(&self, reason: &str, hint: Option<&str>) {
        let mut notice = Report::new("00000", format!("{reason}; scanning instead"));
        notice.hint = hint.map(str::to_owned);
        self.host.notice(&notice);
    }

    pub(super) fn headers(&mut self, plan: &Plan) -> Result<Headers> {
        if !plan.tracked {
            return Ok([None, None]);
        } else if let Some(choice) = uncovered(plan) {
            let reason = format!("a tracked sketch does not cover {choice}");
            self.scanning_because(&reason, None);
            return Ok([None, None]);
        }
        self.on_both(|which, side| side.start_tracking(plan.source(which)))?;
        let found = self.on_both(|_, side| side.finish_tracking())?;
        let mut headers = Which::BOTH.map(|which| match &found[which as usize] {
            Tracking::Current(header) => Some(header.clone()),
            Tracking::Unusable { reason, hint } => {
                self.scanning_because(&format!("{which} side: {reason}"), hint.as_deref());
                None
            }
        });
        for which in Which::BOTH {
            if let Some(name) = plan.source(which).printed.first()
                && headers[which as usize].take().is_some()
            {
                let reason = format!("{which} side: only here does type {name} have a binary form");
                let hint = "Give both sides the same version of the type's extension.";
                self.scanning_because(&reason, Some(hint));
            }
        }
        Ok(headers)
    }

    /// Gives up the sketches that do not fit.
    fn keep(
        &self,
        plan: &Plan,
        headers: &mut Headers,
        reason: &str,
        hint: &str,
        fits: impl Fn(&Header) -> bool,
    ) {
        for which in Which::BOTH {
            if headers[which as usize].take_if(|own| !fits(own)).is_some() {
                let name = &plan.source(which).table.display_name;
                self.scanning_because(&format!("{which} side: table {name} {reason}"), Some(hint));
            }
        }
    }

    fn load(&mut self, plan: &Plan, headers: &Headers, goal: &Goal) -> Result<Option<Loaded>> {
        let Some(first) = headers.iter().flatten().next() else {
            return Ok(None);
        };
        let totals = self.load_each(plan, headers, first.key(), [goal.clone(), goal.clone()])?;
        let spec = Spec::new(first.key(), plan.source(Which::Left), goal.clone());
        Ok(Some(Loaded { spec, totals }))
    }

    /// Has each side hold a sketch for its goal. One without a header is scanned under `key`.
    pub(crate) fn load_each(
        &mut self,
        plan: &Plan,
        headers: &Headers,
        key: Key,
        goals: [Goal; 2],
    ) -> Result<[Totals; 2]> {
        if *headers == [None, None] {
            return self.scan_each(plan, key, goals);
        }
        self.on_both(|which, side| {
            let source = plan.source(which);
            let spec = |key| Spec::new(key, source, goals[which as usize].clone());
            match &headers[which as usize] {
                Some(header) => side.start_tracked(source, &spec(header.key())),
                None => side.start_scans(&[(source, spec(key))]),
            }
        })?;
        self.finish_scan()
    }

    /// Writers who know the seed can make totals agree. Where both sides keep a digest, it has the
    /// last word on "the same".
    fn confirmed(
        &mut self,
        plan: &Plan,
        headers: &Headers,
        loaded: Loaded,
    ) -> Result<Option<Loaded>> {
        let has_digest = |own: &Option<Header>| own.as_ref().is_some_and(|own| own.digest);
        if loaded.totals[0] == loaded.totals[1] && headers.iter().all(has_digest) {
            self.load(plan, headers, &Goal::Digest)?;
            let [left, right] = self.held_digests()?;
            if !sketchdiff_adversarial::equal(&left, &right)? {
                self.scanning_because("the tracked sums agree but the digests do not", None);
                return Ok(None);
            }
        }
        Ok(Some(loaded))
    }
}

/// A tracked sketch holds all rows and all columns, exactly.
fn uncovered(plan: &Plan) -> Option<&'static str> {
    plan.sources.iter().find_map(|source| {
        if source.filter.is_some() {
            Some("a row filter")
        } else if source.columns.len() != source.table.columns.len() {
            Some("a choice of columns")
        } else {
            (!source.tolerances.is_empty()).then_some("a tolerance")
        }
    })
}
