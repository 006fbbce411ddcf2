//! Noting the differences, waiting out the lag, and repairing what is left, until the time is up.

use super::{LiveRepair, Sessions};
use crate::error::Refusal;
use crate::repair::Replication;
use crate::{Delivery, Repair, Target};
use sketchdiff_compare::recheck::{Note, Notes};
use sketchdiff_compare::replication::{self, Mark, Writers};
use sketchdiff_compare::{Connection, Error, Result, Which};
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

/// What a subscription gets to catch up for the first time, however little the user gave. Even an
/// idle one may need most of this.
const LEAST_PATIENCE: Duration = Duration::from_secs(4);
/// Bounds on the length of a round that follows one in which nothing was repaired.
const LEAST_REST: Duration = Duration::from_millis(250);
const MOST_REST: Duration = Duration::from_secs(4);
const POLL: Duration = Duration::from_millis(50);

/// The time that is allowed.
struct Clock {
    started: Instant,
    patience: Duration,
}

impl Clock {
    fn start(patience: Duration) -> Self {
        let started = Instant::now();
        Self { started, patience }
    }

    fn spare(&self) -> Duration {
        self.patience.saturating_sub(self.started.elapsed())
    }
}

impl Sessions<'_> {
    pub(super) fn links(&mut self) -> [&mut dyn Connection; 2] {
        self.sides.each_mut().map(|side| &mut **side as _)
    }

    /// Ends the transactions of both sides.
    pub(super) fn roll_back(&mut self) -> Result<()> {
        let mut sides = Which::BOTH.into_iter().zip(&mut self.sides);
        sides.try_for_each(|(which, side)| side.roll_back().map_err(|error| error.on(which)))
    }

    fn set_anchored(&mut self, is_anchored: bool, source: Which) -> Result<()> {
        let outcome = match (self.is_anchored, is_anchored) {
            (false, true) => self.anchor.begin_snapshot(),
            (true, false) => self.anchor.roll_back(),
            _ => Ok(()),
        };
        self.is_anchored = is_anchored;
        outcome.map_err(|error| error.on(source))
    }
}

impl LiveRepair<'_> {
    /// Gives the number of differences that are left.
    pub(super) fn run_rounds(
        &mut self,
        sessions: &mut Sessions,
        patience: Duration,
        script: Option<&mut dyn Target>,
        progress: &dyn Fn(u64),
    ) -> Result<u64> {
        let mut clock = Clock::start(patience);
        let left = self.repeat(sessions, &mut clock, script, progress)?;
        self.await_updates(sessions, &clock).map(|()| left)
    }

    /// Fails unless each subscription gets past the updates that rows were written ahead of. Only the
    /// first and last versions of such a row were seen, and one in between may collide with it.
    fn await_updates(&self, sessions: &mut Sessions, clock: &Clock) -> Result<()> {
        let ahead = self.subjects.values().filter(|subject| subject.is_ahead);
        let (links, grace) = (&mut sessions.links(), Clock::start(LEAST_PATIENCE));
        for feed in ahead.filter_map(|subject| subject.feed.as_ref()) {
            let mut mark = Mark::read(links, self.target.other())?;
            while !mark.is_applied(links, feed)? {
                if clock.spare().max(grace.spare()).is_zero() {
                    return Err(replication::Refusal::Unconfirmed.of(feed).into());
                }
                self.host.check()?;
                std::thread::sleep(POLL);
            }
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        sessions: &mut Sessions,
        clock: &mut Clock,
        script: Option<&mut dyn Target>,
        progress: &dyn Fn(u64),
    ) -> Result<u64> {
        let source = self.target.other();
        if self.vigil.clear(&mut sessions.sides, Duration::ZERO)? == 0 {
            return Ok(0);
        }
        // Only the clock vouches for these, so it starts once they are taken.
        let timed = self.note(sessions, false)?;
        if !timed.is_empty() {
            *clock = Clock::start(clock.patience);
        }
        let stays_anchored = sessions.is_anchored;
        let mut printed = match script {
            Some(_) => Some(Repair::new(self.options, Delivery::Script, self.host)?),
            None => None,
        };
        let (mut timed, mut rest) = (Some(timed), Duration::ZERO);
        let mut grace = Clock::start(LEAST_PATIENCE);
        while timed.is_some() {
            let (fed, before) = (self.note(sessions, true)?, self.total());
            let clocks = [&*clock, &grace, &Clock::start(rest)];
            let Some(mut ready) = self.wait(sessions, &fed, clocks, progress)? else {
                return Ok(0);
            };
            grace.patience = Duration::ZERO;
            let timed = timed.take_if(|_| clock.spare().is_zero());
            ready.extend(timed.iter().flat_map(Notes::tables));
            let all = [fed].into_iter().chain(timed);
            let drift = self.survey(sessions, all, &ready, printed.as_mut())?;
            self.write_all(sessions, drift)?;
            sessions.set_anchored(stays_anchored, source)?;
            rest = match self.total() > before {
                true => Duration::ZERO,
                false => (2 * rest).clamp(LEAST_REST, MOST_REST),
            };
        }
        sessions.set_anchored(false, source)?;
        if let (Some(repair), Some(script)) = (printed, script) {
            self.warnings.extend(repair.warnings());
            repair.run(script)?;
        }
        self.vigil.clear(&mut sessions.sides, Duration::ZERO)
    }

    /// Notes the differences of the tables that have a subscription, or else of the others. The
    /// anchor stays if it was down before, or if a row may have to be followed.
    fn note(&mut self, sessions: &mut Sessions, are_fed: bool) -> Result<Notes> {
        let (subjects, source) = (&self.subjects, self.target.other());
        let is_wanted = |place| subjects[&place].feed.is_some() == are_fed;
        if !subjects.keys().copied().any(is_wanted) {
            return Notes::new(self.host);
        }
        let was_anchored = sessions.is_anchored;
        sessions.set_anchored(true, source)?;
        let notes = self.vigil.note(&mut sessions.sides, &is_wanted)?;
        let is_needed = was_anchored || notes.need_anchor(self.target);
        sessions.set_anchored(is_needed, source).map(|()| notes)
    }

    /// Clears lag until the subscriptions have applied all that was noted, and gives the tables for
    /// which they have, or nothing if no difference is left. It stops when `clock` runs out, and
    /// `grace` too, and otherwise not before `rest` does.
    fn wait(
        &mut self,
        sessions: &mut Sessions,
        fed: &Notes,
        [clock, grace, rest]: [&Clock; 3],
        progress: &dyn Fn(u64),
    ) -> Result<Option<BTreeSet<usize>>> {
        let (mut awaited, mut ready) = (Vec::new(), BTreeSet::new());
        for place in fed.tables() {
            if let Some(feed) = self.subjects[&place].feed.clone() {
                let links = &mut sessions.links();
                let writers = Writers::read(links, &feed)?;
                let mark = Mark::read(links, self.target.other())?;
                awaited.push((place, feed, writers, mark));
            }
        }
        loop {
            let spare = match awaited[..] {
                [] => clock.spare(),
                _ => clock.spare().max(grace.spare()),
            };
            match self.vigil.clear(&mut sessions.sides, spare)? {
                0 => return Ok(None),
                left => progress(left),
            }
            for (place, feed, writers, mark) in &mut awaited {
                let links = &mut sessions.links();
                let is_applied = mark.is_applied(links, feed)?;
                let hindrance = match (is_applied, writers.are_done(links, feed)?) {
                    (_, false) => Some(replication::Refusal::Committing),
                    (false, _) => Some(replication::Refusal::Behind),
                    _ => None,
                };
                ready.extend(hindrance.is_none().then_some(*place));
                // The end of the time may cut a later wait short, through no fault of the target.
                let subject = self.subjects.get_mut(place);
                if let Some(subject) = subject.filter(|subject| subject.hindrance.is_some()) {
                    subject.hindrance = hindrance;
                }
            }
            awaited.retain(|(place, ..)| !ready.contains(place));
            let may_be_fed = self.subjects.values().any(|subject| subject.feed.is_some());
            if spare.is_zero() || (may_be_fed && awaited.is_empty() && rest.spare().is_zero()) {
                return Ok(Some(ready));
            }
        }
    }

    /// Takes the second look with no lock, and gives the notes of drift that is to be written. It
    /// fails, with nothing more written, if the drift is too much or may not be repaired. With a
    /// `script`, the drift goes into that.
    fn survey(
        &mut self,
        sessions: &mut Sessions,
        all: impl Iterator<Item = Notes>,
        ready: &BTreeSet<usize>,
        mut script: Option<&mut Repair>,
    ) -> Result<Notes> {
        let (mut drift, mut needed) = (Notes::new(self.host)?, self.total());
        for notes in all {
            let mut notes = notes.read()?;
            while let Some(batch) = notes.batch()? {
                let tables = batch.chunk_by(|one, next| one.table() == next.table());
                for notes in tables.filter(|notes| ready.contains(&notes[0].table())) {
                    let script = script.as_deref_mut();
                    needed += self.survey_table(sessions, notes, script, &mut drift)?;
                }
            }
        }
        self.check_limit(needed, script.is_none())?;
        let mut found = self.changes().filter(|(_, changes)| changes.total() > 0);
        match found.find_map(|(place, _)| self.subjects[&place].feed.as_ref()) {
            Some(feed) if script.is_some() => Err(replication::Refusal::Script.of(feed).into()),
            _ => Ok(drift),
        }
    }

    /// Gives the number of changes that the drift among some notes of one table takes.
    fn survey_table(
        &mut self,
        sessions: &mut Sessions,
        notes: &[Note],
        script: Option<&mut Repair>,
        drift: &mut Notes,
    ) -> Result<i64> {
        for which in [self.target, self.target.other()] {
            let side = &mut sessions.sides[which as usize];
            side.begin_snapshot().map_err(|error| error.on(which))?;
        }
        let is_script = script.is_some();
        let mut dry = Repair::new(self.options, Delivery::CallersTransaction, self.host)?;
        let repair = script.unwrap_or(&mut dry);
        let (keys, changes) = self.gather(sessions, notes, repair, Replication::None)?;
        sessions.roll_back()?;
        if is_script {
            self.vigil.settle(&keys);
            self.count(keys.table(), changes);
        } else {
            let numbers = (0..notes.len()).filter(|&number| keys.has(number));
            drift.extend(numbers.map(|number| &notes[number]))?;
        }
        Ok(changes.total())
    }

    /// Fails if `needed` changes in all are more than the options allow.
    pub(super) fn check_limit(&self, needed: i64, is_writing: bool) -> Result<()> {
        let Some(allowed) = (self.options.max_changes).filter(|&most| needed.unsigned_abs() > most)
        else {
            return Ok(());
        };
        let report = Refusal::TooManyChanges { needed, allowed }.report();
        Err(Error::from(match self.total() {
            made @ 1.. if is_writing => report.detail(format!(
                "Of those, {made} were made before the others were known to be drift."
            )),
            _ => report,
        }))
    }
}
