//! Why a replicated table is not repaired, and how to go on.

use super::Feed;
use crate::{Error, Report};

const RECHECK: &str = "sketchdiff sync --apply --recheck SECONDS repairs a table while it is replicated to. Or pause the source's writers, and try again.";

/// The reasons that arise once a [`Feed`] is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// A script was asked for.
    Script,
    /// The role cannot lock the table.
    CannotLock,
    /// The source's table is being written to.
    Busy,
    /// A transaction on the source's table may be half way through its commit.
    Committing,
    /// The subscription has not confirmed all that the source has.
    Behind,
    /// The subscription is no longer the one that was found.
    Altered,
    /// The subscription has not confirmed the updates that a row was written ahead of.
    Unconfirmed,
}

impl Refusal {
    pub fn of(self, feed: &Feed) -> Report {
        let (table, name) = (&feed.tables[feed.target as usize].display_name, feed.name());
        let subject = subject(table, name);
        match self {
            Self::Script => Report::new("55000", format!("cannot print a script for {subject}"))
                .detail("A script runs later and has no source to ask, so it might make a change that is on its way, or undo a newer one.")
                .hint("Use --apply, with --recheck SECONDS if the table is being written to."),
            Self::CannotLock => Report::new("42501", format!("permission denied to lock {subject}"))
                .detail("A repair must hold replication off while it writes.")
                .hint("Grant UPDATE or DELETE on the table."),
            Self::Busy => Report::new("40001", format!("{subject}, has changes on their way from the source"))
                .detail("Its differences may be only lag, so they were not written.")
                .hint(RECHECK),
            Self::Committing => Report::new("40001", format!("{subject}, may have changes that the source does not show yet"))
                .detail("A transaction that wrote to the source's table has not ended, and may be waiting in its commit.")
                .hint("Try again once it has ended. A role with pg_read_all_stats need not wait for one that is idle."),
            Self::Behind => Report::new("55000", format!("{subject}, has not caught up with the source"))
                .detail("Its differences may be only lag, so they were not written.")
                .hint("If the subscription only lags, give it longer with sketchdiff sync --apply --recheck SECONDS. If it is stuck, the target's log names the row to mend by hand."),
            Self::Altered => Report::new("40001", format!("the subscription of {table} was altered during the repair")).hint("Try again."),
            Self::Unconfirmed => Report::new("55000", format!("{subject}, has not caught up since the repair"))
                .detail("A row was written ahead of its updates. If one of those moves its key or a unique value and a later one moves it back, the subscription stops there.")
                .hint("It may only lag. If the target's log shows a duplicate key, delete the target's row that holds that key, and repair again once the subscription has caught up."),
        }
    }
}

fn subject(table: &str, subscription: &str) -> String {
    format!("{table}, which subscription \"{subscription}\" writes to")
}

/// The reasons for which no [`Feed`] is found.
pub(super) enum Obstacle<'a> {
    Several(&'a str),
    Disabled,
    Copying,
    NotThePublisher,
    OtherTable(&'a str),
    Unpublished(&'a str),
    /// A new row would go into a parent, and the subscription writes to its children.
    Children,
    /// The subscription is the source's, and the table publishes to it.
    Backward,
}

impl Obstacle<'_> {
    pub fn error(self, table: &str, name: &str) -> Error {
        let subject = subject(table, name);
        let refused = |why: &str| Report::new("55000", format!("cannot repair {subject}: {why}"));
        let unknown = "There is no telling which differences are changes that it has yet to make.";
        let leave = "Or take the table out of the publication, and refresh the subscription.";
        let report = match self {
            Self::Several(other) => refused(&format!("subscription \"{other}\" writes to it too"))
                .detail(unknown)
                .hint("Repair each partition from its own publisher, or take the table out of the other subscription."),
            Self::Disabled => refused("the subscription is disabled")
                .detail(unknown)
                .hint("Enable it and let it catch up, or drop it."),
            Self::Copying => refused("the table is still being copied")
                .hint("Wait until its srsubstate in pg_subscription_rel is 'r'. If the copy fails, the target's log says why."),
            Self::NotThePublisher => refused("the source is not its publisher")
                .detail(unknown)
                .hint(format!("Repair from the database that has the subscription's slot. {leave}")),
            Self::OtherTable(source) => refused(&format!("its rows do not come from {source}"))
                .detail(unknown)
                .hint(format!("Repair from the published table. {leave}")),
            Self::Unpublished(condition) => refused("the source has rows that are not published")
                .detail("Replication would not keep them current, and would fail on one that comes to be published.")
                .hint(format!("Give the repair the publication's filter: {condition}")),
            Self::Children => refused("a missing row may belong in one of its children")
                .detail("It would be inserted into the parent, where the child's later changes would not find it.")
                .hint("Repair the parent and its children as tables of their own, in a run that names them all or names none."),
            Self::Backward => Report::new("55000", format!("cannot repair {table} from its own subscriber"))
                .detail(format!("The source gets the table's changes through subscription \"{name}\". It may lack the newest, and would be sent the repair."))
                .hint("Swap the source and the target, or drop the subscription."),
        };
        report.into()
    }
}
