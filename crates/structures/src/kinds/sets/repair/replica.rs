//! Repairing the sets of a table that a subscription writes to.

use super::Repair;
use crate::kinds::sets::column::SetColumn;
use crate::{Session, Site};
use sketchdiff_compare::replication::{self, Feed, Fence, Links, Reconnect};
use sketchdiff_compare::{Connection, Error, Lent, Result, Server, Which};

/// The left table's subscription, and what it takes to read the right's sets again.
pub(super) struct Subscribed {
    feed: Feed,
    source: SetColumn,
    memory_limit: usize,
}

impl Subscribed {
    pub fn find(
        links: &mut dyn Links,
        target: &SetColumn,
        source: SetColumn,
        memory_limit: usize,
    ) -> Result<Option<Self>> {
        let tables = [&target.relation.table, &source.relation.table];
        let feed = Feed::find(links, tables, source.relation.filter.as_ref(), Which::Left)?;
        Ok(feed.map(|feed| Self {
            feed,
            source,
            memory_limit,
        }))
    }
}

impl Repair {
    /// What goes before and after the writes to a table that a subscription writes to.
    pub(super) fn fence(&self) -> Option<(String, String)> {
        self.subscribed.as_ref().ok()?.as_ref()?;
        let fence = Fence::new(&[self.sets.relation.table.oid]);
        let rows = self.inserted + self.updated + self.deleted;
        Some((
            fence.begin(),
            fence.check(rows.cast_signed(), "a trigger or a rule"),
        ))
    }

    /// Fails if logical replication may be about to make these changes, or has made newer ones. The
    /// left table must be locked.
    pub fn confirm(&self, reconnect: Reconnect) -> Result<()> {
        let Some(subscribed) = self.subscribed.as_ref().map_err(Error::duplicate)? else {
            return Ok(());
        };
        if self.inserted > 0 {
            subscribed.feed.check_inserts()?;
        }
        let mut is_unchanged = |_, link: &mut dyn Connection| {
            let mode = Server::detect(Lent(link))?.mode();
            let mut session = Session::alone(Site::new(link, mode));
            session.memory_limit = subscribed.memory_limit;
            // A session calls its only side the left one.
            (self.has_digest(session, &subscribed.source)).map_err(|error| match error {
                Error::On(_, inner) => *inner,
                other => other,
            })
        };
        replication::confirm(&[&subscribed.feed], reconnect, &mut is_unchanged)
    }
}
