//! Finding the subscription that writes to a table, and seeing that the source is its publisher.

use super::links::{Links, rows};
use super::refusal::{Obstacle, Refusal};
use super::sql;
use crate::catalog::Table;
use crate::sql::Filter;
use crate::{Error, Result, Which};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Subscription {
    pub oid: u32,
    name: String,
    is_enabled: bool,
    is_copied: bool,
    slot: String,
    publications: Vec<String>,
    /// The names by which it finds the publisher's tables.
    tables: Vec<String>,
    /// Whether it writes to tables that inherit from the table.
    feeds_children: bool,
}

impl Subscription {
    /// Those that write to a table. `pg_subscription` is read only if there are any, since some
    /// installations hide it.
    fn all(links: &mut dyn Links, which: Which, table: &Table) -> Result<Vec<Self>> {
        let found = rows(links, which, sql::subscribers(table), |row| {
            Ok((row.oid()?, row.boolean()?, row.texts()?, row.boolean()?))
        })?;
        let each = found
            .into_iter()
            .map(|(oid, is_copied, tables, feeds_descendants)| {
                let mut described = rows(links, which, sql::subscription(oid), |row| {
                    Ok(Self {
                        oid,
                        name: row.text()?,
                        is_enabled: row.boolean()?,
                        is_copied,
                        slot: row.text()?,
                        publications: row.texts()?,
                        tables: tables.clone(),
                        feeds_children: feeds_descendants && table.kind != b'p',
                    })
                })?;
                (described.pop()).ok_or_else(|| Error::Rewritten(table.display_name.clone()))
            });
        each.collect()
    }

    /// The position that it has confirmed, if `publisher` has its slot.
    pub fn confirmed(&self, links: &mut dyn Links, publisher: Which) -> Result<Option<i64>> {
        let query = sql::slot(&self.slot, &self.publications);
        Ok(rows(links, publisher, query, |row| row.integer())?.pop())
    }
}

/// The one subscription by which a source's table reaches a target's.
#[derive(Debug, Clone)]
pub struct Feed {
    pub(super) subscription: Subscription,
    pub(super) target: Which,
    pub(super) tables: [Table; 2],
    /// Each table that is published in part, and the condition for its rows.
    conditions: Vec<(String, String)>,
}

impl Feed {
    /// Gives nothing if no subscription writes to the target's table. Fails if one does whose
    /// progress the source cannot tell, or if changes flow the other way. `filter` chooses the
    /// source's rows.
    pub fn find(
        links: &mut dyn Links,
        tables: [&Table; 2],
        filter: Option<&Filter>,
        target: Which,
    ) -> Result<Option<Self>> {
        let source = target.other();
        let [own, theirs] = [target, source].map(|which| tables[which as usize]);
        for backward in Subscription::all(links, source, theirs)? {
            if backward.confirmed(links, target)?.is_some()
                && is_published_as(links, target, own, &backward.tables)?
            {
                return Err(Obstacle::Backward.error(&own.display_name, &backward.name));
            }
        }
        let mut all = Subscription::all(links, target, own)?.into_iter();
        let Some(subscription) = all.next() else {
            return Ok(None);
        };
        let refuse = |why: Obstacle| Err(why.error(&own.display_name, &subscription.name));
        if let Some(other) = all.next() {
            return refuse(Obstacle::Several(&other.name));
        } else if !subscription.is_enabled {
            return refuse(Obstacle::Disabled);
        } else if !subscription.is_copied {
            return refuse(Obstacle::Copying);
        } else if subscription.confirmed(links, source)?.is_none() {
            return refuse(Obstacle::NotThePublisher);
        } else if !is_published_as(links, source, theirs, &subscription.tables)? {
            return refuse(Obstacle::OtherTable(&theirs.display_name));
        }
        let query = sql::row_filters(&subscription.publications, &subscription.tables);
        let conditions = rows(links, source, query, |row| Ok((row.text()?, row.text()?)))?;
        let feed = Self {
            subscription,
            target,
            tables: tables.map(Table::clone),
            conditions,
        };
        feed.check_published(links, filter)?;
        Ok(Some(feed))
    }

    /// The subscription's name.
    pub fn name(&self) -> &str {
        &self.subscription.name
    }

    /// Whether the publication has a row filter, and so sends some updates as an insert or a delete.
    pub fn is_filtered(&self) -> bool {
        !self.conditions.is_empty()
    }

    /// Fails if some of the source's rows that `filter` chooses are not published.
    pub fn check_published(&self, links: &mut dyn Links, filter: Option<&Filter>) -> Result<()> {
        let source = self.target.other();
        for (name, condition) in &self.conditions {
            let table = &self.tables[source as usize];
            let query = sql::unpublished(table, filter, name, &Filter::new(condition)?);
            if !rows(links, source, query, |_| Ok(()))?.is_empty() {
                return Err(self.refuse(Obstacle::Unpublished(condition)));
            }
        }
        Ok(())
    }

    /// Fails if a row that is inserted may land where the subscription would not find it.
    pub fn check_inserts(&self) -> Result<()> {
        match self.subscription.feeds_children {
            true => Err(self.refuse(Obstacle::Children)),
            false => Ok(()),
        }
    }

    /// Fails unless the target's table is still subscribed to as it was.
    pub fn check(&self, links: &mut dyn Links) -> Result<()> {
        let table = &self.tables[self.target as usize];
        match &Subscription::all(links, self.target, table)?[..] {
            [one] if *one == self.subscription => Ok(()),
            _ => Err(Refusal::Altered.of(self).into()),
        }
    }

    pub(super) fn misplaced(&self) -> Error {
        self.refuse(Obstacle::NotThePublisher)
    }

    fn refuse(&self, why: Obstacle) -> Error {
        why.error(&self.tables[self.target as usize].display_name, self.name())
    }
}

/// Whether each of `names` stands for rows of the table.
fn is_published_as(
    links: &mut dyn Links,
    which: Which,
    table: &Table,
    names: &[String],
) -> Result<bool> {
    let mut own = rows(links, which, sql::names(table), |row| row.text())?;
    own.sort_unstable();
    Ok(names.iter().all(|name| own.binary_search(name).is_ok()))
}
