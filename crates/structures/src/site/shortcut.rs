//! Sparing a connection the text of the catalog queries, which outweighs a run on equal inputs.
//!
//! The extension looks the table up with the code that the caller is about to run, and sends each
//! query's rows under the hash of its text. It also keeps the query that checks the scan. A query
//! whose hash is not among those, as between two releases it may not be, is sent as usual.

use crate::{Site, reported};
use sketchdiff_compare::extent;
use sketchdiff_compare::sql::{Filter, literal, secret};
use sketchdiff_compare::{Connection, Postgres, Result, ScanCheck, Streamed, Volume};
use sketchdiff_party::{Buffer, Context, Poll, Reader, Writer};
use sketchdiff_sketches::hash::Key;
use std::collections::VecDeque;

/// Far more than the catalog has on one table.
const MEMORY_LIMIT: usize = 64 << 20;

fn context(poll: Poll) -> Context {
    Context::new(Key::from_seed(0, *b"sd.query"), MEMORY_LIMIT, poll)
}

fn hash(query: &str) -> u128 {
    context(&|| ()).key().hash(query.as_bytes())
}

/// A query's hash, and its rows as blobs.
type Answer = (u128, Buffer<u8>);

/// A connection that answers the queries which were run ahead, each once.
pub struct Shortcut<'a> {
    connection: &'a mut dyn Connection,
    known: Vec<Answer>,
    /// The hash of the query that the server keeps, and the short one that runs it.
    check: Option<(u128, String)>,
    /// The rows of the queries that were started from `known`, and how many bytes are read.
    replaying: VecDeque<Buffer<u8>>,
    read: usize,
    /// Where the current row starts, if it is one of those. It ends at `read`.
    row: Option<usize>,
}

impl<'a> Shortcut<'a> {
    pub fn new(connection: &'a mut dyn Connection) -> Self {
        Self {
            connection,
            known: Vec::new(),
            check: None,
            replaying: VecDeque::new(),
            read: 0,
            row: None,
        }
    }

    /// Has the server run [`Site::look_up_ahead`].
    pub fn prepare(
        &mut self,
        name: &str,
        visible_rows: bool,
        filter: Option<&Filter>,
    ) -> Result<()> {
        // The look-up itself refuses these, before any server can log them.
        if name.contains('\0') || secret::is_misplaced(name) {
            return Ok(());
        }
        let handle = rand::random_range(0..i64::MAX);
        let filter = filter.map_or("NULL".to_owned(), |filter| literal(filter.as_str()));
        let name = literal(name);
        let query =
            format!("SELECT sketchdiff._party_look_up({handle}, {name}, {visible_rows}, {filter})");
        self.connection.start(vec![query], Volume::Small)?;
        let (check, known) = read_answers(&self.connection.reply()?).map_err(reported)?;
        let query = format!("SELECT * FROM sketchdiff._party_check({handle})");
        (self.check, self.known) = (Some((check, query)), known);
        Ok(())
    }

    /// Forgets the answers that the look-up did not use, which later queries must not get.
    pub fn end_look_up(&mut self) {
        self.known.clear();
    }

    fn shortened(&mut self, query: String) -> String {
        let check = self.check.take_if(|(kept, _)| *kept == hash(&query));
        check.map_or(query, |(_, short)| short)
    }
}

fn read_answers(reply: &[u8]) -> sketchdiff_party::Result<(u128, Vec<Answer>)> {
    let context = context(&|| ());
    let (check, answers) = Reader::whole(reply, |reader| {
        Ok((reader.u128()?, reader.inflated(&context)?))
    })?;
    let (mut reader, mut known) = (Reader::new(&answers), context.buffer());
    while !reader.is_at_end() {
        let (hash, mut rows) = (reader.u128()?, context.buffer());
        rows.extend_from_slice(reader.blob()?)?;
        known.push((hash, rows))?;
    }
    Ok((check, known.into_parts().0))
}

impl Connection for Shortcut<'_> {
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        let place = |known: &[Answer], query: &str| {
            let wanted = (!known.is_empty()).then(|| hash(query))?;
            known.iter().position(|(hash, _)| *hash == wanted)
        };
        if !queries
            .iter()
            .all(|query| place(&self.known, query).is_some())
        {
            let queries = queries.into_iter().map(|query| self.shortened(query));
            let queries = queries.collect();
            return self.connection.start(queries, volume);
        }
        for query in queries {
            let answer = place(&self.known, &query).map(|place| self.known.remove(place));
            self.replaying.extend(answer.map(|(_, rows)| rows));
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self) -> Result<bool> {
        self.row = None;
        let Some(rows) = self.replaying.front() else {
            return self.connection.advance();
        };
        if self.read == rows.len() {
            self.replaying.pop_front();
            self.read = 0;
            return Ok(false);
        }
        let mut reader = Reader::new(&rows[self.read..]);
        let length = reader.blob().map_err(reported)?.len();
        self.read = rows.len() - reader.rest().len();
        self.row = Some(self.read - length);
        Ok(true)
    }

    #[inline]
    fn row(&self) -> &[u8] {
        match self.row.zip(self.replaying.front()) {
            Some((start, rows)) => &rows[start..self.read],
            None => self.connection.row(),
        }
    }

    fn reset(&mut self) -> Result<()> {
        self.known.clear();
        self.replaying.clear();
        (self.check, self.read, self.row) = (None, 0, None);
        self.connection.reset()
    }
}

/// A connection that writes down each query's rows as they are read.
struct Recorder<'a> {
    connection: &'a mut dyn Connection,
    context: Context,
    /// The hashes of the queries that are started and not yet read to their end.
    started: VecDeque<u128>,
    rows: Writer,
    answers: Writer,
    /// Whether the server raised an error, which the caller must then not meet a second time.
    has_failed: bool,
}

impl Connection for Recorder<'_> {
    fn start(&mut self, queries: Vec<String>, volume: Volume) -> Result<()> {
        self.started.extend(queries.iter().map(|query| hash(query)));
        (self.connection.start(queries, volume)).inspect_err(|_| self.has_failed = true)
    }

    fn advance(&mut self) -> Result<bool> {
        let has_row = (self.connection.advance()).inspect_err(|_| self.has_failed = true)?;
        if has_row {
            self.rows.blob(self.connection.row());
        } else if let Some(hash) = self.started.pop_front() {
            let rows = std::mem::replace(&mut self.rows, self.context.writer());
            let rows = rows.finish().map_err(reported)?;
            self.answers.u128(hash).blob(&rows);
        }
        Ok(has_row)
    }

    fn row(&self) -> &[u8] {
        self.connection.row()
    }

    fn reset(&mut self) -> Result<()> {
        self.connection.reset()
    }
}

impl Site<'_> {
    /// The body of `_party_look_up`. It gives the reply, and the query for `_party_check`. Where the
    /// look-up refuses the table there is none, and the caller finds the same refusal in the reply.
    #[doc(hidden)]
    pub fn look_up_ahead(
        connection: &mut dyn Connection,
        name: &str,
        visible_rows: bool,
        filter: Option<&Filter>,
        poll: Poll,
    ) -> Result<(Vec<u8>, Option<String>)> {
        let context = context(poll);
        let mut side = Streamed::new(Postgres::new(Recorder {
            connection,
            started: VecDeque::new(),
            rows: context.writer(),
            answers: context.writer(),
            context: context.clone(),
            has_failed: false,
        }));
        let found = extent::look_up(&mut [&mut side], [name; 2], visible_rows, filter);
        let recorder = side.rows.connection;
        let found = match found {
            Err(sketchdiff_compare::Error::On(_, error)) if recorder.has_failed => {
                return Err(*error);
            }
            Err(error) if recorder.has_failed => return Err(error),
            found => found.ok().and_then(|mut found| found.pop()),
        };
        let check = found
            .and_then(|(table, extent)| ScanCheck::of(&table, filter, &extent).queries().pop());
        let mut reply = context.writer();
        reply.u128(check.as_deref().map_or(0, hash));
        reply.deflated(&context, &recorder.answers.finish().map_err(reported)?);
        Ok((reply.finish().map_err(reported)?, check))
    }
}
