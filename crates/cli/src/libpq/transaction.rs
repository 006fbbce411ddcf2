//! One read-only transaction, whose queries run as binary COPY.

use super::client::{Client, Outcome};
use sketchdiff_compare::sql::session;
use sketchdiff_compare::{Connection, Error, Result, Volume};

/// The signature, flags and extension length that come before the first row.
const COPY_HEADER: usize = 19;
const COPY_TRAILER: [u8; 2] = [0xff; 2];
/// A message's type and length.
const MESSAGE_HEADER: u64 = 5;

pub struct Transaction {
    client: Client,
    /// Statements that go ahead of the next message, to save a round trip.
    deferred: Vec<String>,
    /// The queries sent and not yet read to their end.
    unread: usize,
    /// Whether the server is yet to say that it is done with the last message.
    open_ended: bool,
    /// In a COPY, where the row starts in the current message.
    row_start: Option<usize>,
    bytes: u64,
}

impl Transaction {
    /// Connects. The transaction begins with its first query.
    pub fn open(side: &str) -> Result<Self> {
        let opening = [session::BEGIN.to_owned()]
            .into_iter()
            .chain(session::settings());
        Ok(Self {
            client: Client::connect(side)?,
            deferred: opening
                .chain([session::first_query(), session::SAVEPOINT.to_owned()])
                .collect(),
            unread: 0,
            open_ended: false,
            row_start: None,
            bytes: 0,
        })
    }

    /// The bytes of queries and rows that have crossed the connection.
    pub fn bytes(&self) -> u64 {
        self.bytes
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
            self.bytes += MESSAGE_HEADER + message.len() as u64;
            if message
                .get(start..)
                .ok_or_else(|| Error::protocol("COPY has no header"))?
                != COPY_TRAILER
            {
                self.row_start = Some(start);
                return Ok(true);
            }
        }
        // Only the statement's own outcome says that the rows were all there.
        self.row_start = None;
        self.client.outcome()?;
        self.unread = self.unread.saturating_sub(1);
        Ok(false)
    }
}

impl Connection for Transaction {
    fn start(&mut self, queries: Vec<String>, _: Volume) -> Result<()> {
        self.finish()?;
        let copies = queries.iter().map(|query| session::as_copy(query));
        let text = self
            .deferred
            .drain(..)
            .chain(copies)
            .collect::<Vec<_>>()
            .join(";\n");
        self.client.send(&text)?;
        self.bytes += MESSAGE_HEADER + text.len() as u64;
        (self.unread, self.open_ended) = (queries.len(), true);
        Ok(())
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.next().inspect_err(|_| self.unread = 0)
    }

    #[inline]
    fn row(&self) -> &[u8] {
        self.client
            .message()
            .get(self.row_start.unwrap_or(0)..)
            .unwrap_or_default()
    }

    fn reset(&mut self) -> Result<()> {
        if self.unread > 0 {
            self.client.cancel();
        }
        if self.deferred.is_empty() {
            self.deferred.push(session::RESET.to_owned());
        }
        self.finish()
            .or_else(|error| if error.is_fatal() { Err(error) } else { Ok(()) })
    }
}

impl Drop for Transaction {
    /// Closing the connection rolls the transaction back.
    fn drop(&mut self) {
        if self.unread > 0 {
            self.client.cancel();
        }
    }
}
