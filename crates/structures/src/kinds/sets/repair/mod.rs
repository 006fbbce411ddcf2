//! Making the left's sets equal the right's.
//!
//! In one transaction, run [`Sets::lock`]'s statement, then [`Sets::repair`] and
//! [`Repair::confirm`], then the repair's statements, and commit only if [`Repair::check`] passes.

mod batch;
mod replica;
mod sql;

use super::column::SetColumn;
use super::load::Goal;
use super::places::RowPlace;
use super::{KIND, SetChange, Sets};
use crate::{Record, Results, Session, reported};
use batch::Batches;
use replica::Subscribed;
use sketchdiff_canon::{Scalar, Shape, json};
use sketchdiff_compare::replication::LockWait;
use sketchdiff_compare::{Error, Report, Result, Which};
use sketchdiff_party::Context;
use sketchdiff_sets::Options;
use sketchdiff_sketches::hash::Key;

/// The statements that change the left table, and the rows that they change.
pub struct Repair {
    pub inserted: u64,
    pub updated: u64,
    pub deleted: u64,
    sets: SetColumn,
    deletes: Batches,
    updates: Batches,
    inserts: Batches,
    /// The number after which new groups' labels start, once one was needed.
    last_label: Option<i128>,
    key: Key,
    /// That of the right's sets under `key`.
    digest: [u8; 16],
    /// Whether a subscription writes to the left table, or why it may not be repaired at all.
    subscribed: Result<Option<Subscribed>>,
}

impl Sets {
    /// The statement that keeps other writers out of the left table, but not readers.
    pub fn lock(&self, mut session: Session) -> Result<String> {
        // The repair itself gives the warnings.
        session.host = None;
        let relation = self.column(session.relation(&self.tables)?)?.relation;
        if !b"rp".contains(&relation.table.kind) {
            let message = format!("{} is not a table", relation.table.display_name);
            return Err(
                relation.error(Report::new("42809", message).hint("Only a table can be repaired."))
            );
        }
        let lock = sql::lock(&relation.table);
        let wait = LockWait::of(&mut session, Which::Left, &relation.table)?;
        Ok(wait.map(|wait| wait.around(&lock)).unwrap_or(lock))
    }

    pub fn repair(&self, session: Session, options: Options) -> Result<Repair> {
        let context = Context::new(session.key, session.memory_limit, session.poll);
        let memory_limit = session.memory_limit;
        let (mut results, [sets, source]) = self.run(session, Goal::Repair, options)?;
        let mut repair = Repair {
            inserted: 0,
            updated: 0,
            deleted: 0,
            deletes: Batches::new(&context, sql::delete(&sets)),
            updates: Batches::new(&context, sql::update(&sets)),
            inserts: Batches::new(&context, sql::insert(&sets)),
            last_label: None,
            key: context.key(),
            digest: results.summary()?,
            subscribed: Ok(None),
            sets,
        };
        // New groups come last, since naming one takes a query of its own.
        let mut new_sets = context.buffer();
        let mut ends = context.buffer();
        results.for_each(|record| {
            let change = SetChange::read(record)?;
            if change.left.is_some() {
                return (0..change.copies).try_for_each(|_| repair.alter(&change, record));
            }
            new_sets
                .extend_from_slice(change.right.unwrap_or_default())
                .map_err(reported)?;
            ends.push((new_sets.len(), change.added_count, change.copies))
                .map_err(reported)
        })?;
        // Sets have no key, so one that is changed into another is as good as deleted.
        if repair.updated + repair.deleted > 0 {
            let (target, is_empty) = (&repair.sets.relation.extent, repair.digest == [0; 16]);
            if let Some(doubt) = source.relation.extent.doubt(target, is_empty) {
                return Err(doubt.into());
            }
        }
        let mut start = 0;
        for &(end, elements, copies) in ends.iter() {
            let set = &new_sets[std::mem::replace(&mut start, end)..end];
            for _ in 0..copies {
                context.poll();
                repair.create(set, elements, &mut results)?;
            }
        }
        if repair.has_changes() {
            repair.subscribed = Subscribed::find(&mut results, &repair.sets, source, memory_limit);
        }
        Ok(repair)
    }
}

/// The fields that name a row.
fn place(place: &RowPlace) -> String {
    let [a, b, c, d, e, f, g, h, i, j] = *place;
    let (table, block) = (
        u32::from_be_bytes([a, b, c, d]),
        u32::from_be_bytes([e, f, g, h]),
    );
    format!(
        r#""o":{table},"t":"({block},{})""#,
        u16::from_be_bytes([i, j])
    )
}

impl Repair {
    fn has_changes(&self) -> bool {
        self.inserted + self.updated + self.deleted > 0
    }

    /// Changes or deletes one copy of a left set, whose places come next in `record`.
    fn alter(&mut self, change: &SetChange, record: &mut Record) -> Result<()> {
        let (label, places) = (record.nullable()?, record.bytes()?.as_chunks().0);
        let is_grouped = self.sets.group.is_some();
        for row in places.iter().map(place) {
            match change.right.filter(|_| !is_grouped) {
                Some(set) => {
                    self.updated += 1;
                    self.updates.push(&[row.as_bytes(), br#","s":"#, set])?;
                }
                None => {
                    self.deleted += 1;
                    self.deletes.push(&[row.as_bytes()])?;
                }
            }
        }
        if is_grouped && change.added_count > 0 {
            self.insert(label, change.added, change.added_count)?;
        }
        Ok(())
    }

    fn create(&mut self, set: &[u8], elements: u64, results: &mut Results) -> Result<()> {
        match self.new_label(results)? {
            Some(label) => self.insert(Some(label.as_bytes()), set, elements),
            None => self.insert(None, set, 1),
        }
    }

    fn insert(&mut self, label: Option<&[u8]>, set: &[u8], rows: u64) -> Result<()> {
        let mut group = Vec::new();
        match label {
            Some(label) => json::string(label, &mut group),
            None => group.extend(b"null"),
        }
        self.inserted += rows;
        self.inserts.push(&[br#""g":"#, &group, br#","s":"#, set])
    }

    /// A label that no group has, if the sets are groups.
    fn new_label(&mut self, results: &mut Results) -> Result<Option<String>> {
        let Some((group, _)) = &self.sets.group else {
            return Ok(None);
        };
        let table = &self.sets.relation.table;
        let (prefix, query) = match group.shape {
            Shape::Scalar(Scalar::Uuid) => return Ok(Some(random_uuid())),
            Shape::Scalar(Scalar::Int2 | Scalar::Int4 | Scalar::Int8 | Scalar::Numeric) => {
                ("", sql::last_number(table, group))
            }
            Shape::Scalar(Scalar::Text | Scalar::Padded | Scalar::TextLike) => {
                (sql::NEW_LABEL, sql::last_new_label(table, group))
            }
            _ => {
                let message = format!("cannot make up a new group of type {}", group.type_name);
                let hint = "The group column must be a number, text or a uuid. Or add the new sets by hand first.";
                return Err(self
                    .sets
                    .relation
                    .error(Report::new("0A000", message).hint(hint)));
            }
        };
        let last = match self.last_label {
            Some(last) => Some(last),
            None => results.left_value(query)?.parse().ok(),
        };
        let next = last.and_then(|last: i128| last.checked_add(1));
        self.last_label =
            Some(next.ok_or_else(|| Error::Limit("no number is left for a new group".to_owned()))?);
        Ok(next.map(|next| format!("{prefix}{next}")))
    }

    /// Deletes come first, to make room under a unique constraint.
    pub fn statements(&self) -> impl Iterator<Item = String> {
        let (before, after) = self.fence().unzip();
        let writes = [&self.deletes, &self.updates, &self.inserts].into_iter();
        (before
            .into_iter()
            .chain(writes.flat_map(Batches::statements)))
        .chain(after)
    }

    /// Whether the sets in `session`'s one database have the hash that the right's had.
    fn has_digest(&self, mut session: Session, sets: &SetColumn) -> Result<bool> {
        session.key = self.key;
        let input = Goal::Digest.input(sets, Options::default());
        Ok(session.run_left(KIND, &input, &[])?.summary()? == self.digest)
    }

    /// Whether [`Self::check`] passes.
    pub fn holds(&self, session: Session) -> Result<bool> {
        Ok(!self.has_changes() || self.has_digest(session, &self.sets)?)
    }

    /// Fails unless the left's sets, as `session` sees them, have the hash of the right's.
    pub fn check(&self, session: Session) -> Result<()> {
        if self.holds(session)? {
            return Ok(());
        }
        let name = &self.sets.relation.table.display_name;
        let report = Report::new(
            "55000",
            format!("{name} would still differ after the repair"),
        );
        Err(report.hint("A trigger, a rule, a policy or the row filter keeps some set from being written as it is.").into())
    }
}

/// Of version 4.
fn random_uuid() -> String {
    let mut bytes: [u8; 16] = rand::random();
    (bytes[6], bytes[8]) = (bytes[6] & 0x0f | 0x40, bytes[8] & 0x3f | 0x80);
    json::uuid(&bytes).into_iter().map(char::from).collect()
}
