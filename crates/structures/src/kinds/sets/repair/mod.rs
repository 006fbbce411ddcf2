//! Making the left's sets equal the right's: from differing sets to the [`Edits`] of a repair.
//!
//! In one transaction, run [`Sets::lock`]'s statement, call [`Sets::add_to`], and run the repair.

mod elements;
mod labels;
mod statements;

pub use statements::Repair;

use super::choices::Extras;
use super::column::SetColumn;
use super::load::Goal;
use super::{Choices, KIND, SetChange, Sets};
use crate::{Record, Session};
use labels::Labels;
use sketchdiff_compare::replication::Links;
use sketchdiff_compare::{Connection, Error, Result, Source, Which};
use sketchdiff_party::Context;
use sketchdiff_repair::{Changes, Edits, Test};
use sketchdiff_sets::Options;

impl Sets {
    /// The statement that keeps other writers out of the left table, but not readers.
    pub fn lock(&self, mut session: Session) -> Result<String> {
        // The repair itself gives the warnings.
        session.host = None;
        let table = self.column(session.relation(&self.tables)?)?.relation.table;
        let lock = sketchdiff_repair::lock_ahead(session.link(Which::Left)?, &table);
        lock.map_err(|error| error.on(Which::Left))
    }

    /// Works out what makes the left's sets equal the right's. It writes to neither side.
    #[doc(hidden)]
    pub fn add_to(
        &self,
        repair: &mut sketchdiff_repair::Repair,
        session: Session,
        options: Options,
    ) -> Result<Changes> {
        Ok(self
            .edit(repair, session, options)?
            .map_or_else(Changes::default, |(changes, _)| changes))
    }

    /// The same with what the left must then hold, unless no set differs.
    fn edit(
        &self,
        repair: &mut sketchdiff_repair::Repair,
        session: Session,
        options: Options,
    ) -> Result<Option<(Changes, Expected)>> {
        let context = Context::new(session.key, session.memory_limit, session.poll);
        let again = session.again();
        let (mut results, [target, source]) =
            self.run(session, Goal::Repair, options, &Choices::default())?;
        if results.is_empty()? {
            return Ok(None);
        }
        let digest = u128::from_le_bytes(results.summary()?);
        let group = target.group.as_ref().map(|(column, _)| column);
        let mut columns = vec![(&*target.column.name, Some(&source.column))];
        columns.extend(group.map(|group| (&*group.name, None)));
        let rows = [target.rows()?, source.rows()?];
        let mut editor = Editor {
            edits: repair.edit(&mut results, rows, &columns)?,
            labels: group.map(|group| Labels::new(&target.relation, group)),
            sets: &target,
            context: &context,
            digest,
        };
        results.for_each_with(|record, links| editor.take(record, links))?;
        let Editor {
            edits,
            digest: repaired,
            ..
        } = editor;
        let expected = [(&target, repaired), (&source, digest)].map(|(sets, digest)| Expected {
            sets: sets.clone(),
            key: context.key(),
            digest,
        });
        let own = expected[0].clone();
        let test: Test = Box::new(move |which, link: &mut dyn Connection| {
            // A session calls its only side the left one.
            let found = expected[which as usize].holds(again.alone(which, link));
            found.map_err(|error| match error {
                Error::On(_, inner) => *inner,
                other => other,
            })
        });
        Ok(Some((edits.finish(&mut results, digest == 0, test)?, own)))
    }
}

impl SetColumn {
    fn rows(&self) -> Result<Source> {
        let (relation, group) = (
            self.relation.clone(),
            self.group.iter().map(|(column, _)| column),
        );
        let names = group
            .chain([&self.column])
            .map(|column| column.name.clone());
        Source::of(
            (relation.table, relation.extent),
            names.collect(),
            relation.filter,
        )
    }
}

/// The digest that a table's sets should have.
#[derive(Clone)]
struct Expected {
    sets: SetColumn,
    key: sketchdiff_sketches::hash::Key,
    digest: u128,
}

impl Expected {
    fn holds(&self, mut session: Session) -> Result<bool> {
        session.key = self.key;
        let input = Goal::Digest.input(&self.sets, Options::default(), &Extras::default());
        Ok(session.run_left(KIND, &input, &[])?.summary()? == self.digest.to_le_bytes())
    }
}

struct Editor<'a> {
    edits: Edits<'a>,
    /// Only where each row is one element.
    labels: Option<Labels<'a>>,
    sets: &'a SetColumn,
    context: &'a Context,
    /// That of the left's sets once they are repaired. It is a sum over the sets.
    digest: u128,
}

impl Editor<'_> {
    fn take(&mut self, record: &mut Record, links: &mut dyn Links) -> Result<()> {
        let change = SetChange::read(record)?;
        for _ in 0..change.copies {
            self.context.poll();
            match (change.left, change.right, &mut self.labels) {
                (Some(left), ..) => self.alter(left, &change, record)?,
                (None, _, Some(labels)) => {
                    let label = labels.next(links)?;
                    self.add_elements(Some(label.as_bytes()), change.added)?;
                }
                (None, set, None) => {
                    let array = elements::array(self.context, set.unwrap_or_default())?;
                    self.edits.insert(&[array.as_deref()])?;
                }
            }
        }
        Ok(())
    }

    fn add_elements(&mut self, label: Option<&[u8]>, set: &[u8]) -> Result<()> {
        elements::for_each(self.context, set, |element| {
            (self.edits).insert(&[element.map(str::as_bytes), label])
        })
    }

    /// Changes or deletes one copy of the set `left`, whose places come next in `record`.
    fn alter(&mut self, left: &[u8], change: &SetChange, record: &mut Record) -> Result<()> {
        let (label, places) = (record.nullable()?, record.bytes()?.as_chunks().0);
        let is_grouped = self.labels.is_some();
        if let (Some(set), [row], false) = (change.right, places, is_grouped) {
            let array = elements::array(self.context, set)?;
            return self.edits.update(row, &[array.as_deref()]);
        }
        for (step, row) in places.iter().enumerate() {
            self.context.tick(step + 1);
            self.edits.delete(row)?;
        }
        if is_grouped {
            self.add_elements(label, change.added)?;
        }
        if !self.edits.may_delete() {
            let digest =
                |parts: &[&[u8]]| elements::digest(self.context, self.sets.element_type, parts);
            let (stays, missed) = match change.right {
                Some(right) => (digest(&[left, change.added])?, digest(&[right])?),
                None => (digest(&[left])?, 0),
            };
            self.digest = self.digest.wrapping_add(stays).wrapping_sub(missed);
        }
        Ok(())
    }
}
