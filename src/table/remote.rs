//! The connection to another database, over `dblink`.

use super::batch::Batch;
use super::dblink::Dblink;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sketchdiff_compare::sql::session;
use sketchdiff_compare::{Connection, Error, Report, Result, Volume};
use std::collections::VecDeque;

pub struct Remote {
    link: Dblink,
    /// Statements that go ahead of the next message, to save a round trip.
    deferred: Vec<String>,
    /// Large queries that are not yet declared as cursors.
    waiting: VecDeque<String>,
    /// The rows that the FETCH under way asked for.
    fetching: Option<usize>,
    /// Whether the batch holds the last rows of its query.
    is_last: bool,
    batch: Batch,
    /// Whether the other server can send rows in pieces.
    has_pieces: bool,
    /// The database's name, if it lacks the extension.
    bare: Option<String>,
}

impl Remote {
    pub fn open(remote: &str) -> Result<Self> {
        let mut link = Dblink::connect(remote)?;
        let opening = [session::BEGIN.to_owned()]
            .into_iter()
            .chain(session::settings());
        let mut statements: Vec<_> = opening
            .chain([session::first_query()])
            .map(|text| (text, false))
            .collect();
        statements.extend([
            (session::extension_query(), true),
            (session::has_pieces(), true),
            (session::SAVEPOINT.to_owned(), false),
        ]);
        link.send(statements)?;
        let mut answer = String::new();
        link.receive(&mut |line| {
            answer = String::from_utf8_lossy(line).into_owned();
            Ok(())
        })?;
        let bare = answer.strip_prefix('f').map(str::to_owned);
        let mut has_pieces = false;
        link.receive(&mut |line| {
            has_pieces = line == b"t";
            Ok(())
        })?;
        let mut batch = Batch::default();
        batch.has_records = bare.is_some();
        Ok(Self {
            has_pieces: has_pieces || bare.is_some(),
            bare,
            link,
            deferred: Vec::new(),
            waiting: VecDeque::new(),
            fetching: None,
            is_last: false,
            batch,
        })
    }

    pub fn has_extension(&self) -> bool {
        self.bare.is_none()
    }

    /// For work that the other server can do only with the extension.
    pub fn with_extension(mut self) -> Result<Self> {
        match self.bare.take() {
            Some(database) => Err(Error::NoExtension { database }),
            None => Ok(self),
        }
    }

    /// A query with the same rows, as text.
    fn spelled(&self, query: &str) -> String {
        match (&self.bare, self.batch.is_in_pieces) {
            (Some(_), in_pieces) => session::as_records(query, in_pieces),
            (None, true) => session::as_pieces(query, true),
            (None, false) => session::as_base64_rows(query),
        }
    }

    fn send(&mut self, queries: impl IntoIterator<Item = String>) -> Result<()> {
        let ahead = self.deferred.drain(..).map(|statement| (statement, false));
        self.link.send(
            ahead
                .chain(queries.into_iter().map(|query| (query, true)))
                .collect(),
        )
    }

    /// Asks for the cursor's next rows, so that they are on their way while this batch is read.
    fn fetch(&mut self) -> Result<()> {
        let rows = self.batch.next_size();
        self.fetching = Some(rows);
        self.send([format!("FETCH {rows} FROM sketchdiff")])
    }

    fn declare_next(&mut self) -> Result<()> {
        let Some(query) = self.waiting.pop_front() else {
            return Ok(());
        };
        let query = self.spelled(&query);
        (self.deferred).push(format!("DECLARE sketchdiff NO SCROLL CURSOR FOR {query}"));
        self.fetch()
    }

    fn fill(&mut self) -> Result<()> {
        let (batch, is_bare) = (&mut self.batch, self.bare.is_some());
        batch.start_fetch();
        self.link.receive(&mut |line| {
            // Once the connection is lost, libpq takes the head of a result that it has yet to read
            // for a whole command with no status, and `dblink` gives that status as a row.
            if line.is_empty() {
                return Err(Report::new("08006", "connection was lost").into());
            }
            batch.push(line.len(), |out| {
                // The server's own `encode` breaks its lines.
                let mut lines = line.split(|&byte| byte == b'\n');
                let decoded = match is_bare {
                    true => lines.try_for_each(|line| BASE64.decode_vec(line, out)),
                    false => BASE64.decode_vec(line, out),
                };
                decoded.map_err(|_| Error::protocol("a row is not base64"))
            })
        })?;
        self.is_last = true;
        match self.fetching.take() {
            Some(asked) if self.batch.fetched() == asked => {
                self.is_last = false;
                self.fetch()
            }
            Some(_) => {
                self.deferred.push("CLOSE sketchdiff".to_owned());
                self.declare_next()
            }
            None => Ok(()),
        }
    }
}

impl Connection for Remote {
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        self.batch.clear();
        self.batch.is_in_pieces = self.has_pieces && volume == Volume::Large;
        if volume == Volume::Small {
            return self.send(Vec::from_iter(
                queries.iter().map(|query| self.spelled(query)),
            ));
        }
        self.waiting = queries.into();
        self.declare_next()
    }

    fn advance(&mut self) -> Result<bool> {
        while !self.batch.advance() {
            if std::mem::take(&mut self.is_last) {
                return Ok(false);
            }
            self.fill()?;
        }
        Ok(true)
    }

    fn row(&self) -> &[u8] {
        self.batch.row()
    }

    fn reset(&mut self) -> Result<()> {
        self.batch.clear();
        self.waiting.clear();
        (self.fetching, self.is_last) = (None, false);
        self.deferred = vec![session::RESET.to_owned()];
        self.link.abandon()
    }
}
