//! Making sure, before a repair in one transaction, that its differences are not lag.

use super::{Feed, Links, Mark, Refusal, Writers};
use crate::{Connection, Result, Which};
use std::time::{Duration, Instant};

/// How long a subscription gets to catch up, while the target's tables are locked.
const PATIENCE: Duration = Duration::from_secs(8);
/// The same for a [torn](Mark::is_torn) mark.
const LONG_PATIENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(50);

/// Takes a connection to each side, the left one first.
pub type Work<'a> = &'a mut dyn FnMut([&mut dyn Connection; 2]) -> Result<()>;

/// Does some work with the target's own transaction, and a new snapshot of the source.
pub type Reconnect<'a> = &'a mut dyn FnMut(Work) -> Result<()>;

/// Fails unless the target's tables, which must be locked, have had every change that the source's
/// had when they were compared, and no other. `is_unchanged` says whether the source's table of the
/// feed at a place still holds the compared rows.
///
/// The lock stops the target's tables. Once the source shows all that they have, it is read again,
/// and the subscription must then confirm all of that reading. It cannot if a change to one of the
/// tables is on its way, since that change waits for the lock.
pub fn confirm(
    feeds: &[&Feed],
    reconnect: Reconnect,
    is_unchanged: &mut dyn FnMut(usize, &mut dyn Connection) -> Result<bool>,
) -> Result<()> {
    let Some(source): Option<Which> = feeds.first().map(|feed| feed.target.other()) else {
        return Ok(());
    };
    reconnect(&mut |mut links| {
        let started = Instant::now();
        for feed in feeds {
            feed.check(&mut links)?;
            let mut writers = Writers::read(&mut links, feed)?;
            while !writers.are_done(&mut links, feed)? {
                if started.elapsed() > PATIENCE {
                    return Err(Refusal::Committing.of(feed).into());
                }
                pause(&mut links, feed)?;
            }
        }
        Ok(())
    })?;
    reconnect(&mut |mut links| {
        for (place, feed) in feeds.iter().enumerate() {
            let link = links.link(source)?;
            if !is_unchanged(place, link).map_err(|error| error.on(source))? {
                return Err(Refusal::Busy.of(feed).into());
            }
        }
        let (mut mark, started) = (Mark::read(&mut links, source)?, Instant::now());
        for feed in feeds {
            while !mark.is_applied(&mut links, feed)? {
                let patience = if mark.is_torn() {
                    LONG_PATIENCE
                } else {
                    PATIENCE
                };
                if started.elapsed() > patience {
                    return Err(Refusal::Behind.of(feed).into());
                }
                pause(&mut links, feed)?;
            }
        }
        Ok(())
    })
}

/// Waits a little, unless replication is waiting for the repair. Its query lets a cancellation in.
fn pause(links: &mut dyn Links, feed: &Feed) -> Result<()> {
    if let (_, true) = feed.workers(links)? {
        return Err(Refusal::Busy.of(feed).into());
    }
    std::thread::sleep(POLL);
    Ok(())
}
