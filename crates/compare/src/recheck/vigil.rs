//! Watching differences until each is cleared as lag, or is proved to be drift.
//!
//! The proof takes two looks. The first notes the versions of a key's rows in the target, and then
//! in the source. The caller waits until the target must have applied all that the source then had.
//! If the second look finds the same versions, no change to the key was on its way, and the target
//! is wrong.

use super::history::Sighting;
use super::keys::Keys;
use super::note::{self, Note, Notes};
use super::session::{Latest, Session};
use super::standing::Standing;
use super::suspect::{self, Suspect};
use super::versions::{self, Seen};
use super::{PAUSE, Persistent, Watch, probe, sleep};
use crate::database::TablePair;
use crate::diff::Difference;
use crate::replication::Links;
use crate::spool::{Replay, Spool};
use crate::sql;
use crate::{Comparison, Connection, Error, Host, Result, Which};
use ahash::AHashMap;
use std::time::{Duration, Instant};

struct Watched {
    standing: [Standing; 2],
    /// If a row may be followed through its updates, the columns that must not change.
    unique: Option<Vec<usize>>,
    /// Whether a row that the target has may be followed too.
    is_subscribed: bool,
    is_source_empty: bool,
}

/// The differences that a repair of live tables is watching.
pub struct Vigil<'a> {
    watch: Watch<'a>,
    target: Which,
    /// The differences that are not cleared, as they were last written.
    suspects: Spool,
    tables: AHashMap<usize, Watched>,
}

impl<'a> Vigil<'a> {
    /// One that watches none of `pairs` yet.
    pub fn new(pairs: &'a [TablePair], target: Which, host: &'a dyn Host) -> Result<Self> {
        Ok(Self {
            watch: Watch::new(pairs, host),
            target,
            suspects: Spool::new(host)?,
            tables: AHashMap::new(),
        })
    }

    /// Compares the table at `place`, watches the differences that `is_wanted`, and says whether
    /// there are any. Add tables in order.
    pub fn add(
        &mut self,
        comparison: &mut Comparison,
        place: usize,
        mut is_wanted: impl FnMut(&Difference) -> bool,
    ) -> Result<bool> {
        let plan = self.watch.plan(place)?;
        let (mut differences, mut any) = (comparison.diff(plan)?, false);
        while let Some(difference) = differences.read()? {
            if is_wanted(&difference) {
                self.suspects.push(&suspect::of(place, &difference))?;
                any = true;
            }
        }
        if any {
            let mut read = |which| {
                let standing = Standing::read(comparison.link(which)?, &plan.source(which).table);
                standing.map_err(|error| error.on(which))
            };
            let standing = [read(Which::Left)?, read(Which::Right)?];
            let watched = Watched {
                standing,
                unique: None,
                is_subscribed: false,
                is_source_empty: differences.table_rows()[self.target.other() as usize] == 0,
            };
            self.tables.insert(place, watched);
        }
        Ok(any)
    }

    /// Lets a row that the target lacks count as drift although it keeps changing, as long as it is
    /// only updated, and not in the columns `unique`. If the table `is_subscribed`, so may a row with
    /// a wrong large value, which its updates do not carry.
    ///
    /// Such a row is written as the source has it now. The updates that are still on their way then
    /// take it through its earlier versions, and end at the same one.
    pub fn follow_updates(&mut self, place: usize, unique: Vec<usize>, is_subscribed: bool) {
        if let Some(table) = self.tables.get_mut(&place) {
            (table.unique, table.is_subscribed) = (Some(unique), is_subscribed);
        }
    }

    /// Whether the table has no key, and rows that the target lacked have changed in the source.
    /// Drift in such a row looks like lag, and a surplus row may be the target's only trace of it.
    pub fn has_lost_track(&self, place: usize) -> bool {
        self.has_vanished_rows(place)
            && self
                .watch
                .plan(place)
                .is_ok_and(|plan| plan.key().is_empty())
    }

    /// Whether rows that the target lacked have left the source. They were deleted, or else they go
    /// by another key, which is not watched.
    pub fn has_vanished_rows(&self, place: usize) -> bool {
        self.watch.churned.contains(&(place, self.target.other()))
    }

    /// Whether the source gave no row at all in the comparison.
    pub fn is_source_empty(&self, place: usize) -> bool {
        (self.tables.get(&place)).is_some_and(|table| table.is_source_empty)
    }

    fn take_suspects(&mut self) -> Result<Replay<'static>> {
        std::mem::replace(&mut self.suspects, Spool::new(self.watch.host)?).replay()
    }

    /// Looks at every difference once, clears what it can, and counts the rest. For up to `spare`,
    /// it also follows the keys that move, or rests if none does.
    pub fn clear(&mut self, sides: &mut [&mut dyn Session; 2], spare: Duration) -> Result<u64> {
        let begun = Instant::now();
        let [left, right] = sides;
        let mut left = Latest::begin(&mut **left).map_err(|error| error.on(Which::Left))?;
        let mut right = Latest::begin(&mut **right).map_err(|error| error.on(Which::Right))?;
        let pass = loop {
            let (mut from, follows) = (self.take_suspects()?, || begun.elapsed() < spare);
            let links = &mut [&mut left as _, &mut right as _];
            let pass = (self.watch).pass(links, &mut from, &mut self.suspects, &follows)?;
            if let Some(report) = self.watch.failures.values().next() {
                return Err(report.clone().into());
            } else if !pass.faulted {
                break pass;
            }
        };
        left.end().map_err(|error| error.on(Which::Left))?;
        right.end().map_err(|error| error.on(Which::Right))?;
        if pass.left > 0 && !pass.moved {
            let rest = spare.saturating_sub(begun.elapsed());
            sleep(begun.elapsed().max(PAUSE).min(rest), self.watch.host)?;
        }
        Ok(pass.left)
    }

    /// Takes the first look at the differences of some tables.
    pub fn note(
        &mut self,
        sides: &mut [&mut dyn Session; 2],
        is_wanted: &dyn Fn(usize) -> bool,
    ) -> Result<Notes> {
        let (mut from, mut notes) = (self.take_suspects()?, Notes::new(self.watch.host)?);
        let mut last = None;
        while let Some(mut batch) = note::batch(|| self.next_key(&mut from, is_wanted, &mut last))?
        {
            for some in batch.chunk_by_mut(|one, next| one.table() == next.table()) {
                let mut keys = Keys::new(some[0].table(), some, &mut self.watch)?;
                for which in [self.target, self.target.other()] {
                    let session = &mut *sides[which as usize];
                    session.begin_snapshot().map_err(|error| error.on(which))?;
                    let seen = self.look(&mut keys, session, which)?;
                    session.roll_back().map_err(|error| error.on(which))?;
                    (some.iter_mut().zip(seen))
                        .for_each(|(note, seen)| note.seen[which as usize] = seen);
                }
                let differs = |note: &&Note| note.seen[0].rows != note.seen[1].rows;
                notes.extend(some.iter().filter(differs))?;
            }
        }
        Ok(notes)
    }

    /// Copies suspects until one is of a wanted table, and of another key than the `last`.
    fn next_key(
        &mut self,
        from: &mut Replay,
        is_wanted: &dyn Fn(usize) -> bool,
        last: &mut Option<u128>,
    ) -> Result<Option<Note>> {
        while let Some(suspect) = from.read::<Suspect>()? {
            self.watch.host.check()?;
            self.suspects.push(&suspect)?;
            if is_wanted(suspect.table) {
                let plan = self.watch.plan(suspect.table)?;
                let row = suspect.row(plan)?;
                let identity =
                    Some((self.watch).hash(suspect.table, &row, probe::identity(plan))?);
                if std::mem::replace(last, identity) != identity {
                    let seen = Default::default();
                    return Ok(Some(Note { suspect, seen }));
                }
            }
        }
        Ok(None)
    }

    /// What a side holds for each key. A key whose state the other side has shown too is cleared.
    fn look(
        &mut self,
        keys: &mut Keys,
        link: &mut dyn Connection,
        which: Which,
    ) -> Result<Vec<Seen>> {
        let table = &keys.plan.source(which).table;
        let watched = self.tables.get(&keys.table());
        let watched = watched.ok_or_else(|| Error::protocol("a table is not watched"))?;
        let unique = watched.unique.as_deref().unwrap_or_default();
        let seen = keys.look(link, which, unique).and_then(|seen| {
            match Standing::read(link, table)? == watched.standing[which as usize] {
                true => Ok(seen),
                false => Err(Error::Rewritten(table.display_name.clone())),
            }
        });
        let seen = seen.map_err(|error| error.on(which))?;
        for number in (0..seen.len()).filter(|&number| keys.has(number)) {
            let identity = keys.identities[number];
            if self.watch.record(which, identity, seen[number].rows) == Sighting::Shared {
                self.watch.settle(identity);
            }
        }
        Ok(seen)
    }

    /// Takes the second look at notes of one table, and gives the keys that are drift. The source's
    /// snapshot must be newer than the target's rows.
    ///
    /// `anchor` is a transaction on the source whose snapshot is older than the notes. Without one,
    /// no row is followed through its updates.
    pub fn drift(
        &mut self,
        links: &mut [&mut dyn Connection; 2],
        notes: &[Note],
        anchor: Option<&mut dyn Session>,
    ) -> Result<Keys<'a>> {
        let (target, source) = (self.target, self.target.other());
        let place = notes.first().map_or(0, Note::table);
        let mut keys = Keys::new(place, notes, &mut self.watch)?;
        let own = self.look(&mut keys, links[target as usize], target)?;
        let theirs = self.look(&mut keys, links[source as usize], source)?;
        let watched = &self.tables[&place];
        let (mut is_drift, mut moving, mut moves) = (vec![false; notes.len()], vec![], vec![]);
        for (number, note) in notes.iter().enumerate() {
            let [was_own, was_theirs] = [target, source].map(|which| &note.seen[which as usize]);
            let (own, theirs) = (&own[number], &theirs[number]);
            let is_missing = [was_own, own].map(|seen| seen.rows.rows) == [0, 0];
            let keeps_wrong_value = watched.is_subscribed
                && was_own.differs_in_large_values(was_theirs)
                && own.differs_in_large_values(theirs)
                && [own.large, theirs.large] == [was_own.large, was_theirs.large];
            if own.is_unmoved_since(was_own) && theirs.is_unmoved_since(was_theirs) {
                is_drift[number] = !(note.is_surplus(target) && self.has_lost_track(place));
            } else if (is_missing || keeps_wrong_value)
                && watched.unique.is_some()
                && theirs.may_follow(was_theirs)
                // A key that comes and goes, as when it is itself updated, was cleared by that.
                && !self.watch.is_settled(keys.identities[number])
            {
                moving.push(number);
                moves.push([was_theirs.place, theirs.place]);
            }
        }
        if let Some(anchor) = anchor.filter(|_| !moves.is_empty()) {
            let answers = versions::are_updates(links[source as usize], &moves);
            // The answers count only if the anchor has lasted until now.
            let answers =
                answers.and_then(|answers| anchor.execute(sql::recheck::PING).map(|()| answers));
            for (number, is_update) in moving
                .into_iter()
                .zip(answers.map_err(|error| error.on(source))?)
            {
                is_drift[number] = is_update;
                keys.are_followed |= is_update;
            }
        }
        keys.retain(|number| is_drift[number]);
        Ok(keys)
    }

    /// Clears keys that have been repaired.
    pub fn settle(&mut self, keys: &Keys) {
        for number in (0..keys.identities.len()).filter(|&number| keys.has(number)) {
            self.watch.settle(keys.identities[number]);
        }
    }

    /// The differences that are left, which it then no longer watches.
    pub fn take_rest(&mut self) -> Result<Persistent<'a>> {
        let mut suspects = self.take_suspects()?;
        Ok(Persistent {
            next: suspects.read()?,
            suspects,
            failures: AHashMap::new(),
        })
    }
}
