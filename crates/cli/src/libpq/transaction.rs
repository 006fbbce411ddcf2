//! One read-only transaction, whose queries run as binary COPY.

use super::client::{Client, Identity};
use super::connections::Connections;
use super::line::Line;
use super::result::Outcome;
use sketchdiff_compare::pace;
use sketchdiff_compare::recheck::Session;
use sketchdiff_compare::sql::session;
use sketchdiff_compare::{Condition, Connection, Error, Result, Volume};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// How long an impatient statement waits for a lock. Vacuum holds one for less when it shortens a table.
const BRIEF_LOCK_TIMEOUT: &str = "150ms";
/// The signature, flags and extension length that come before the first row.
const COPY_HEADER: usize = 19;
const COPY_TRAILER: [u8; 2] = [0xff; 2];
/// A message's type and length.
const MESSAGE_HEADER: u64 = 5;
/// Bytes are added to the run's traffic at the end of each query, and whenever this many have come.
const BYTES_A_TALLY: u64 = 1 << 20;

/// Which state of the database a transaction reads.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// The one at its first query.
    Snapshot,
    /// The same, taken at once and named for other transactions.
    Exported,
    /// The one that another transaction has exported under this name.
    Imported(&'a str),
    /// The latest, at each query.
    Latest,
    /// A new one after each reset. Until its next query, the connection is then in no transaction.
    Renewed,
    /// None: the caller begins a transaction of its own with [`Transaction::execute`], and never
    /// resets that.
    Unbegun,
}

/// What a run asks of the scans in its transactions.
#[derive(Clone, Copy, Default)]
pub struct Manner {
    /// The share of the time for which they work.
    pub throttle: Option<f64>,
    pub reports_progress: bool,
}

impl Manner {
    fn settings(self) -> impl Iterator<Item = String> {
        let throttled = self.throttle.into_iter().flat_map(|share| {
            [
                session::set_local(pace::THROTTLE, &share.to_string()),
                session::set_local("max_parallel_workers_per_gather", "0"),
            ]
        });
        throttled.chain((self.reports_progress).then(|| session::set_local(pace::PROGRESS, "on")))
    }
}

/// What a reset does.
enum Reset {
    Nothing,
    /// It goes back to the savepoint with the next message, or at once to let go of locks.
    Recover {
        at_once: bool,
    },
    /// It ends the transaction. These statements open the next, if that is due.
    Renew {
        opening: String,
        is_due: bool,
    },
}

pub struct Transaction {
    client: Client,
    reset: Reset,
    /// Whether [`BRIEF_LOCK_TIMEOUT`] is set until the next reset.
    is_impatient: bool,
    exported: Option<String>,
    /// Statements that go ahead of the next message, to save a round trip.
    deferred: Vec<String>,
    /// The queries sent and not yet read to their end.
    unread: usize,
    /// Whether the server is yet to say that it is done with the last message.
    open_ended: bool,
    /// In a COPY, where the row starts in the current message.
    row_start: Option<usize>,
    /// Whether a cancellation was sent that has stopped nothing. A pooler may yet deliver it.
    stray_cancel: bool,
    /// In that case, the queries to send again, as long as nothing of them has been read.
    repeatable: Vec<String>,
    untallied: u64,
}

impl Transaction {
    /// Connects. For a snapshot that is not exported, the transaction begins with its first query.
    pub fn open(connections: &Connections, side: &str, view: View, manner: Manner) -> Result<Self> {
        let mut opening = match view {
            View::Latest => vec![session::BEGIN_UNPINNED.to_owned()],
            View::Imported(name) => vec![session::BEGIN.to_owned(), session::import_snapshot(name)],
            _ => vec![session::BEGIN.to_owned()],
        };
        opening
            .extend((session::settings().chain(manner.settings())).chain([session::first_query()]));
        let (mut client, mut exported) = (Client::connect(connections, side)?, None);
        let exports = matches!(view, View::Exported);
        opening.extend(exports.then(|| session::EXPORT_SNAPSHOT.to_owned()));
        opening.push(session::SAVEPOINT.to_owned());
        let reset = match view {
            View::Unbegun => {
                opening.clear();
                Reset::Nothing
            }
            View::Renewed => Reset::Renew {
                opening: opening.join(";\n"),
                is_due: false,
            },
            // A pause follows each reset of a throttled run.
            _ => Reset::Recover {
                at_once: manner.throttle.is_some(),
            },
        };
        // A message that the server cannot parse or convert is dropped whole, so the opening may
        // wait only for a query that holds none of the user's text.
        if matches!(view, View::Exported | View::Latest) {
            client.send(&std::mem::take(&mut opening).join(";\n"))?;
            while let Some(Outcome::Done(value)) = client.outcome()? {
                exported = value.filter(|_| exports).or(exported);
            }
        }
        Ok(Self {
            client,
            reset,
            is_impatient: false,
            exported,
            deferred: opening,
            unread: 0,
            open_ended: false,
            row_start: None,
            stray_cancel: false,
            repeatable: Vec::new(),
            untallied: 0,
        })
    }

    /// Runs statements that give no rows, and waits for them.
    pub fn execute(&mut self, statements: &str) -> Result<()> {
        self.finish()?;
        self.client.send(statements)?;
        self.untallied += MESSAGE_HEADER + statements.len() as u64;
        self.tally();
        // Should the wait for them be cut short, they are cancelled.
        (self.unread, self.open_ended) = (1, true);
        self.finish()
    }

    /// The name for [`View::Imported`], which holds as long as this transaction lasts.
    pub fn exported(&self) -> Option<&str> {
        self.exported.as_deref()
    }

    pub fn identity(&self) -> &Identity {
        &self.client.identity
    }

    pub fn line(&self) -> &Arc<Line> {
        &self.client.line
    }

    fn tally(&mut self) {
        let (line, bytes) = (&self.client.line, std::mem::take(&mut self.untallied));
        line.traffic.fetch_add(bytes, Relaxed);
        line.connections.add_traffic(bytes);
    }

    /// The same as [`Self::execute`], for statements that a late cancellation must not undo.
    fn insist(&mut self, statements: &str) -> Result<()> {
        match self.execute(statements) {
            Err(error) if !error.is_fatal() && is_cancellation(&error) => self.execute(statements),
            outcome => outcome,
        }
    }

    /// Goes on after an error, if it was only a late cancellation of earlier work.
    #[cold]
    fn recover(&mut self, error: Error) -> Result<bool> {
        // The query may still be running, and is cancelled when this is dropped.
        if error.is_fatal() {
            return Err(error);
        }
        self.unread = 0;
        let queries = std::mem::take(&mut self.repeatable);
        if queries.is_empty() || !is_cancellation(&error) {
            return Err(error);
        }
        self.stray_cancel = false;
        self.reset()?;
        self.start(queries, Volume::Small)?;
        self.advance()
    }

    /// Reads whatever was sent to its end, and gives the first error in it.
    fn finish(&mut self) -> Result<()> {
        let mut first_error = Ok(());
        while self.open_ended {
            if self.row_start.take().is_some() {
                while self.client.next_message()? {}
            }
            match self.client.outcome() {
                Ok(Some(Outcome::Rows)) => self.row_start = Some(0),
                Ok(outcome) => self.open_ended = outcome.is_some(),
                Err(error) if error.is_fatal() => return Err(error),
                Err(error) => first_error = first_error.and(Err(error)),
            }
        }
        self.unread = 0;
        first_error
    }

    #[inline]
    fn next(&mut self) -> Result<bool> {
        let mut start = 0;
        while self.row_start.is_none() {
            match self
                .client
                .outcome()?
                .ok_or_else(|| Error::protocol("no query was started"))?
            {
                Outcome::Rows => (self.row_start, start) = (Some(0), COPY_HEADER),
                Outcome::Done(_) => {}
            }
        }
        while self.client.next_message()? {
            let message = self.client.message();
            self.untallied += MESSAGE_HEADER + message.len() as u64;
            if message
                .get(start..)
                .ok_or_else(|| Error::protocol("COPY has no header"))?
                != COPY_TRAILER
            {
                self.row_start = Some(start);
                if self.untallied >= BYTES_A_TALLY {
                    self.tally();
                }
                return Ok(true);
            }
        }
        // Only the statement's own outcome says that the rows were all there.
        self.row_start = None;
        self.tally();
        self.client.outcome()?;
        self.unread = self.unread.saturating_sub(1);
        if self.unread == 0 {
            // Only a connection that libpq knows to be idle can be pinged.
            self.finish()?;
        }
        Ok(false)
    }
}

impl Connection for Transaction {
    fn start(&mut self, queries: Vec<String>, _: Volume) -> Result<()> {
        self.finish()?;
        if let Reset::Renew { opening, is_due } = &mut self.reset
            && std::mem::take(is_due)
        {
            let opening = opening.clone();
            self.execute(&opening)?;
        }
        if !self.is_impatient && self.client.line.is_impatient.load(Relaxed) {
            self.deferred
                .push(session::set_local("lock_timeout", BRIEF_LOCK_TIMEOUT));
            self.is_impatient = true;
        }
        let copies = queries.iter().map(|query| session::as_copy(query));
        let text = self
            .deferred
            .drain(..)
            .chain(copies)
            .collect::<Vec<_>>()
            .join(";\n");
        self.client.send(&text)?;
        self.untallied += MESSAGE_HEADER + text.len() as u64;
        (self.unread, self.open_ended) = (queries.len(), true);
        if self.stray_cancel {
            self.repeatable = queries;
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let has_row = self.next().or_else(|error| self.recover(error))?;
        if self.stray_cancel {
            self.repeatable.clear();
        }
        Ok(has_row)
    }

    #[inline]
    fn row(&self) -> &[u8] {
        self.client
            .message()
            .get(self.row_start.unwrap_or(0)..)
            .unwrap_or_default()
    }

    fn reset(&mut self) -> Result<()> {
        let cancelling = (self.unread > 0).then(|| self.client.keep_cancelling());
        self.stray_cancel |= cancelling.is_some();
        self.is_impatient = false;
        let finished = self.finish();
        let has_repeated = cancelling.is_some_and(|cancelling| cancelling.stop());
        match finished {
            Err(error) if error.is_fatal() => return Err(error),
            Err(error) if is_cancellation(&error) => self.stray_cancel = has_repeated,
            _ => {}
        }
        match &mut self.reset {
            // Nothing has run since the opening or the last reset.
            _ if !self.deferred.is_empty() => {}
            Reset::Nothing | Reset::Renew { is_due: true, .. } => {}
            Reset::Recover { at_once: false } => self.deferred.push(session::RESET.to_owned()),
            Reset::Recover { at_once: true } => self.insist(session::RESET)?,
            Reset::Renew { is_due, .. } => {
                *is_due = true;
                self.insist(session::ROLLBACK)?;
            }
        }
        Ok(())
    }
}

impl Session for Transaction {
    fn execute(&mut self, statements: &str) -> Result<()> {
        Transaction::execute(self, statements)
    }
}

fn is_cancellation(error: &Error) -> bool {
    error.condition() == Condition::Cancelled
}

impl Drop for Transaction {
    /// Closing the connection rolls the transaction back.
    fn drop(&mut self) {
        if self.unread > 0 {
            self.client.cancel();
        }
    }
}
