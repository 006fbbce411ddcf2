//! Which rows are written together.
//!
//! A transaction takes one table's share of a batch. Rows that the target rejects are tried again
//! with those of other tables, which a foreign key may tie them to, and then in ever smaller parts,
//! so that one bad row holds back no others. What still fails may need a later batch to go first.

use super::attempt::Outcome;
use super::{LiveRepair, Sessions};
use sketchdiff_compare::Result;
use sketchdiff_compare::recheck::{Note, Notes};
use std::collections::BTreeMap;

/// The rejections after which a batch is split no further.
const MAX_REJECTIONS: u32 = 32;
/// The setbacks of one kind after which a sweep spares a table, whose writers each try holds up.
const MAX_SETBACKS: u32 = 3;

/// One pass over the notes. It counts each table's setbacks.
#[derive(Default)]
struct Sweep {
    /// The tries in which another session was in the way.
    blocked: Setbacks,
    /// The batches of which no part could be written.
    fruitless: Setbacks,
}

#[derive(Default)]
struct Setbacks(BTreeMap<usize, u32>);

impl Setbacks {
    fn count(&mut self, notes: &[Note]) {
        for notes in notes.chunk_by(|one, next| one.table() == next.table()) {
            *self.0.entry(notes[0].table()).or_default() += 1;
        }
    }

    /// Whether the tables of all these notes have had too many.
    fn rule_out(&self, notes: &[Note]) -> bool {
        (notes.iter()).all(|note| self.0.get(&note.table()) >= Some(&MAX_SETBACKS))
    }
}

impl LiveRepair<'_> {
    /// Goes over the notes for as long as that gets some written.
    pub(super) fn write_all(&mut self, sessions: &mut Sessions, mut notes: Notes) -> Result<()> {
        let mut blocked_sweeps = 0;
        while !notes.is_empty() {
            let (mut from, before, mut sweep) = (notes.read()?, self.total(), Sweep::default());
            notes = Notes::new(self.host)?;
            while let Some(batch) = from.batch()? {
                self.host.check()?;
                notes.extend(&self.write_batch(sessions, batch, &mut sweep)?)?;
            }
            if self.total() == before {
                blocked_sweeps += 1;
                if sweep.blocked.0.is_empty() || blocked_sweeps >= MAX_SETBACKS {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Gives the notes that are yet to be written, in the order of their tables.
    fn write_batch(
        &mut self,
        sessions: &mut Sessions,
        batch: Vec<Note>,
        sweep: &mut Sweep,
    ) -> Result<Vec<Note>> {
        let (tables, mut rejected, mut left) = (by_table(batch), Vec::new(), Vec::new());
        let is_one_table = tables.len() == 1;
        for part in tables {
            rejected.extend(self.write_part(sessions, part, sweep, &mut left)?);
        }
        let (before, mut rejections) = (self.total(), 0);
        let mut parts = match (sweep.fruitless.rule_out(&rejected), is_one_table) {
            (true, _) => {
                left.extend(rejected);
                Vec::new()
            }
            (_, true) => self.split(rejected, &mut left),
            (_, false) => vec![rejected],
        };
        while let Some(part) = parts.pop_if(|_| rejections < MAX_REJECTIONS) {
            let rejected = self.write_part(sessions, part, sweep, &mut left)?;
            rejections += u32::from(!rejected.is_empty());
            parts.extend(self.split(rejected, &mut left));
        }
        left.extend(parts.into_iter().flatten());
        left.sort_by_key(Note::table);
        if rejections > 0 && self.total() == before {
            sweep.fruitless.count(&left);
        }
        Ok(left)
    }

    /// Gives the notes back if they are rejected. If they are blocked, they go to `left`.
    fn write_part(
        &mut self,
        sessions: &mut Sessions,
        part: Vec<Note>,
        sweep: &mut Sweep,
        left: &mut Vec<Note>,
    ) -> Result<Vec<Note>> {
        let outcome = match sweep.blocked.rule_out(&part) {
            true => Outcome::Blocked,
            false => self.attempt(sessions, &part)?,
        };
        match outcome {
            Outcome::Done => {}
            Outcome::Rejected => return Ok(part),
            Outcome::Blocked => {
                sweep.blocked.count(&part);
                left.extend(part);
            }
        }
        Ok(Vec::new())
    }

    /// Parts the deletions from the other changes, or else halves the notes. Those that cannot be
    /// tried apart go to `left`.
    fn split(&self, mut notes: Vec<Note>, left: &mut Vec<Note>) -> Vec<Vec<Note>> {
        let is_deletion = |note: &Note| note.is_surplus(self.target);
        if notes.len() <= 1 {
            left.extend(notes);
            return Vec::new();
        } else if notes.iter().all(is_deletion) || !notes.iter().any(is_deletion) {
            return vec![notes.split_off(notes.len() / 2), notes];
        }
        let (deletions, others): (Vec<Note>, Vec<Note>) = notes.into_iter().partition(is_deletion);
        // Without a key, the row to delete may be the old form of one that cannot be inserted.
        let must_wait = |note: &Note| {
            self.subjects[&note.table()].plan.key().is_empty()
                && others.iter().any(|other| other.table() == note.table())
        };
        let (waiting, deletions): (Vec<Note>, _) = deletions.into_iter().partition(must_wait);
        left.extend(waiting);
        vec![deletions, others]
    }
}

fn by_table(notes: Vec<Note>) -> Vec<Vec<Note>> {
    let mut tables: Vec<Vec<Note>> = Vec::new();
    for note in notes {
        match tables.last_mut() {
            Some(last) if last[0].table() == note.table() => last.push(note),
            _ => tables.push(vec![note]),
        }
    }
    tables
}
