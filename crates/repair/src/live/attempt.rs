//! One short transaction: lock, see that the rows are still drift, write, check and commit.

use super::{LiveRepair, Sessions};
use crate::repair::Replication;
use crate::sql::{replica, session};
use crate::{Changes, Delivery, Repair, Target};
use sketchdiff_compare::database::TablePair;
use sketchdiff_compare::recheck::{Keys, Note, Session};
use sketchdiff_compare::replication::{self, Feed, Writers};
use sketchdiff_compare::scan::{Spec, Totals};
use sketchdiff_compare::{Condition, Error, Result, Source, Which};
use std::time::{Duration, Instant};

/// How long the target stays locked for the source's commits that are under way.
const WRITERS_PATIENCE: Duration = Duration::from_millis(500);
const POLL: Duration = Duration::from_millis(2);

pub(super) enum Outcome {
    /// Whichever rows were still drift are repaired.
    Done,
    /// The target will not take some of the rows, at least not these alone.
    Rejected,
    /// Another session was in the way.
    Blocked,
}

impl<'a> LiveRepair<'a> {
    /// The notes of each table must lie together.
    pub(super) fn attempt(&mut self, sessions: &mut Sessions, notes: &[Note]) -> Result<Outcome> {
        let Err(error) = self.write(sessions, notes) else {
            return Ok(Outcome::Done);
        };
        let outcome = match error.condition() {
            Condition::BadValue | Condition::RowRefused | Condition::WrongState => {
                Outcome::Rejected
            }
            Condition::Contention => Outcome::Blocked,
            _ => return Err(error),
        };
        sessions.roll_back()?;
        for notes in by_table(notes) {
            if let Some(subject) = self.subjects.get_mut(&notes[0].table()) {
                subject.trouble = Some(self.host.report(&error));
            }
        }
        Ok(outcome)
    }

    fn write(&mut self, sessions: &mut Sessions, notes: &[Note]) -> Result<()> {
        let (target, source) = (self.target, self.target.other());
        self.lock(sessions, notes)?;
        let reader = &mut sessions.sides[source as usize];
        (reader.begin_snapshot())
            .and_then(|()| reader.execute(replica::WAIT_BRIEFLY))
            .map_err(|error| error.on(source))?;
        let mut repair = Repair::new(self.options, Delivery::CallersTransaction, self.host)?;
        let plans = self.pairs.iter().filter_map(TablePair::plan);
        repair.live_tables = plans.map(|plan| plan.source(target).table.oid).collect();
        let (mut keys, mut changes) = (Vec::new(), Vec::new());
        for notes in by_table(notes) {
            let replication = match self.subjects[&notes[0].table()].feed {
                Some(_) => Replication::Confirmed,
                None => Replication::None,
            };
            let (drift, own) = self.gather(sessions, notes, &mut repair, replication)?;
            keys.push(drift);
            changes.push(own);
        }
        (sessions.sides[source as usize].roll_back()).map_err(|error| error.on(source))?;
        self.check_limit(self.total() + repair.changes().total(), true)?;

        let (warnings, writer) = (repair.warnings(), &mut *sessions.sides[target as usize]);
        repair.run(&mut Locked {
            session: writer,
            which: target,
            keys: &keys,
        })?;
        writer.execute(session::COMMIT).map_err(|error| match error.is_fatal() {
            true => {
                let hint = "This happened during a commit, so the target has all of that transaction's changes or none. Run the repair again.";
                error.report().hint(hint).into()
            }
            false => error,
        })?;
        self.warnings.extend(warnings);
        for (keys, changes) in keys.iter().zip(changes) {
            self.vigil.settle(keys);
            self.count(keys.table(), changes);
            if let Some(subject) = self.subjects.get_mut(&keys.table()) {
                subject.is_ahead |= keys.are_followed();
            }
        }
        Ok(())
    }

    /// Begins the target's transaction, and stops replication into the notes' tables.
    fn lock(&self, sessions: &mut Sessions, notes: &[Note]) -> Result<()> {
        let subjects = || by_table(notes).map(|notes| (&self.subjects[&notes[0].table()], notes));
        let names = subjects().map(|(one, _)| one.plan.source(self.target).table.as_scanned());
        let locks: usize = subjects().map(|(one, _)| one.facts.family.len()).sum();
        let begin = replica::begin_briefly(names.collect(), locks);
        sessions.sides[self.target as usize].execute(&begin)?;
        for (subject, notes) in subjects() {
            let Some(feed) = &subject.feed else { continue };
            feed.check(&mut sessions.links())?;
            // A row's deletion may have passed the target by, and not yet show in the source.
            if notes
                .iter()
                .any(|note| note.is_surplus(self.target.other()))
            {
                await_writers(sessions, feed)?;
            }
        }
        Ok(())
    }

    /// Takes the second look at some notes of one table, in the sessions' transactions, and adds
    /// their drift to `repair`.
    pub(super) fn gather(
        &mut self,
        sessions: &mut Sessions,
        notes: &[Note],
        repair: &mut Repair,
        replication: Replication,
    ) -> Result<(Keys<'a>, Changes)> {
        let mut links = sessions.sides.each_mut().map(|side| &mut **side as _);
        let anchor = sessions.is_anchored.then_some(&mut *sessions.anchor as _);
        let keys = self.vigil.drift(&mut links, notes, anchor)?;
        if keys.is_empty() {
            return Ok((keys, Changes::default()));
        }
        let is_source_empty = self.vigil.is_source_empty(keys.table());
        let changes = keys.compare(links, self.host, |comparison, plan| {
            repair.add_part(comparison, plan, self.target, is_source_empty, replication)
        })?;
        if let Some(feed) = &self.subjects[&keys.table()].feed {
            // A row may have left the publication's filter since the comparison.
            let filter = keys.filter(self.target.other())?;
            feed.check_published(&mut sessions.links(), filter.as_ref())?;
            if changes.inserted > 0 {
                feed.check_inserts()?;
            }
        }
        Ok((keys, changes))
    }
}

fn by_table(notes: &[Note]) -> impl Iterator<Item = &[Note]> {
    notes.chunk_by(|one, next| one.table() == next.table())
}

fn await_writers(sessions: &mut Sessions, feed: &Feed) -> Result<()> {
    let (links, started) = (&mut sessions.links(), Instant::now());
    let mut writers = Writers::read(links, feed)?;
    while !writers.are_done(links, feed)? {
        if started.elapsed() > WRITERS_PATIENCE {
            return Err(replication::Refusal::Committing.of(feed).into());
        }
        std::thread::sleep(POLL);
    }
    Ok(())
}

/// The target in its transaction. A table is checked in the rows of the keys that are repaired.
struct Locked<'a> {
    session: &'a mut dyn Session,
    which: Which,
    keys: &'a [Keys<'a>],
}

impl Target for Locked<'_> {
    fn execute(&mut self, statements: &str) -> Result<()> {
        self.session.execute(statements)
    }

    fn scan(&mut self, rows: &Source, spec: Spec) -> Result<Totals> {
        let is_of_table = |keys: &&Keys| keys.source(self.which).table.oid == rows.table.oid;
        let keys = self.keys.iter().find(is_of_table);
        let keys = keys.ok_or_else(|| Error::protocol("a written table has no keys"))?;
        keys.scan(self.session, self.which, spec)
    }
}
