//! Telling when neither side is ahead of the other.

use super::links::{Links, rows};
use super::{Feed, sql};
use crate::{Error, Result, Which};
use std::time::{Duration, Instant};

/// A server flushes an asynchronous commit within three times the WAL writer's delay. This is
/// allowed on top.
const FLUSH_SLACK: Duration = Duration::from_secs(1);

/// The end of a server's write-ahead log.
struct Log {
    reserved: i64,
    written: i64,
    flushed: i64,
    writer_delay: Duration,
    page_bytes: i64,
}

impl Log {
    fn read(links: &mut dyn Links, which: Which) -> Result<Self> {
        let mut found = rows(links, which, sql::log(), |row| {
            Ok(Self {
                reserved: row.integer()?,
                written: row.integer()?,
                flushed: row.integer()?,
                writer_delay: Duration::from_millis(row.integer()?.clamp(0, 1 << 20) as u64),
                page_bytes: row.integer()?.clamp(1, 1 << 20),
            })
        })?;
        (found.pop()).ok_or_else(|| Error::protocol("a server has no log"))
    }
}

/// A position in the source's log that lies past every commit that a query had seen by then.
pub struct Mark {
    position: i64,
    read: Instant,
    is_torn: bool,
}

impl Mark {
    pub fn read(links: &mut dyn Links, source: Which) -> Result<Self> {
        Ok(Self {
            position: Log::read(links, source)?.reserved,
            read: Instant::now(),
            is_torn: false,
        })
    }

    /// Whether the target has applied and committed everything before the mark.
    pub fn is_applied(&mut self, links: &mut dyn Links, feed: &Feed) -> Result<bool> {
        let (source, waited) = (feed.target.other(), self.read.elapsed());
        let confirmed = feed.subscription.confirmed(links, source)?;
        let (received, _) = feed.workers(links)?;
        let log = Log::read(links, source)?;
        // A slot of the same name may serve another subscriber, so the target's own word must fit.
        let Some(confirmed) = confirmed.filter(|_| received <= log.reserved) else {
            return Err(feed.misplaced());
        };
        // Only what is flushed is sent, and an idle server leaves the end of its log unflushed. By
        // now that end holds no commit.
        if waited > 3 * log.writer_delay + FLUSH_SLACK && log.written == log.flushed {
            self.position = self.position.min(log.flushed);
        }
        let missing = self.position.saturating_sub(confirmed);
        self.is_torn = log.flushed % log.page_bytes == 0 && missing < 2 * log.page_bytes;
        Ok(confirmed.min(received) >= self.position)
    }

    /// Whether all that is missing may be a record of which the source has flushed only a part. An
    /// idle server flushes the rest within some 15 seconds.
    pub(super) fn is_torn(&self) -> bool {
        self.is_torn
    }
}

impl Feed {
    /// How far the apply worker has received, and whether it waits for a lock of this session.
    pub(super) fn workers(&self, links: &mut dyn Links) -> Result<(i64, bool)> {
        let query = sql::workers(self.subscription.oid);
        let mut found = rows(links, self.target, query, |row| {
            Ok((row.integer()?, row.boolean()?))
        })?;
        Ok(found.pop().unwrap_or_default())
    }
}

/// The source's transactions on a table that the target may have applied already.
///
/// A commit is sent before the source's own sessions see it, and long before if it waits for a
/// synchronous standby. Until then a row that it inserted looks like one to delete.
pub struct Writers(Vec<String>);

impl Writers {
    pub fn read(links: &mut dyn Links, feed: &Feed) -> Result<Self> {
        let source = feed.target.other();
        let query = sql::writers(&feed.tables[source as usize]);
        rows(links, source, query, |row| row.text()).map(Self)
    }

    /// Whether a new snapshot of the source shows all that the target had when these were read.
    pub fn are_done(&mut self, links: &mut dyn Links, feed: &Feed) -> Result<bool> {
        if !self.0.is_empty() {
            let Self(now) = Self::read(links, feed)?;
            self.0.retain(|writer| now.contains(writer));
        }
        Ok(self.0.is_empty())
    }
}
