//! A database, and the place where its party runs.

mod shortcut;

use crate::{Input, Loading, Seat, reported};
use shortcut::Shortcut;
use sketchdiff_compare::sql::{EQ, Filter, bytea};
use sketchdiff_compare::{Connection, Error, Mode, Postgres, Result, RowSource, Streamed, Volume};
use sketchdiff_party::{Poll, Responder};

/// Rows taken from one side before the other has its turn.
const ROWS_A_STEP: usize = 256;
/// The most of a message that one query holds. A server cannot be cancelled while it parses one.
const PIECE_BYTES: usize = 8 << 20;

/// One side's database, with its party.
pub struct Site<'a> {
    /// It looks up tables, and runs each load as a checked scan.
    pub(crate) side: Streamed<Postgres<Shortcut<'a>>>,
    place: Place,
    release: Release,
}

/// The code that a server's party would run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Release {
    Unknown,
    /// That of 0.1.0, as far as the extension's version tells.
    First,
    /// A later one, and whether the role may call the functions behind the [`Shortcut`].
    Later(bool),
    /// This very library.
    Own,
}

enum Place {
    /// The extension holds the party under this handle.
    Backend(i64),
    /// This process will.
    Vacant,
    /// The flag says that the last row has come.
    Loading(Loading, bool),
    Loaded(Seat),
}

fn out_of_turn() -> Error {
    Error::protocol("no party is loaded")
}

impl<'a> Site<'a> {
    /// Under [`Mode::Stream`], every row crosses the connection and the party runs in this process.
    pub fn new(connection: &'a mut dyn Connection, mode: Mode) -> Self {
        let place = match mode {
            Mode::Extension => Place::Backend(rand::random_range(0..i64::MAX)),
            Mode::Stream => Place::Vacant,
        };
        let side = Streamed::new(Postgres::new(Shortcut::new(connection)));
        Self {
            side,
            place,
            release: Release::Unknown,
        }
    }

    /// For the extension, and its connection to the backend in which it runs.
    #[doc(hidden)]
    pub fn in_backend(connection: &'a mut dyn Connection) -> Self {
        Self {
            release: Release::Own,
            ..Self::new(connection, Mode::Extension)
        }
    }

    /// Learns the server's release, and has a later one run the queries of a look-up ahead.
    pub(crate) fn begin_look_up(
        &mut self,
        name: &str,
        visible_rows: bool,
        filter: Option<&Filter>,
    ) -> Result<()> {
        if self.mode() == Mode::Extension && self.release == Release::Unknown {
            let [first, second] = ["look_up", "check"].map(|name| {
                format!("pg_catalog.has_function_privilege(pg_catalog.to_regproc('sketchdiff._party_{name}'), 'EXECUTE')")
            });
            let query = format!(
                "SELECT extversion, ({first} AND {second}) IS TRUE \
                 FROM pg_catalog.pg_extension WHERE extname {EQ} 'sketchdiff'"
            );
            let found = (self.link()).query(query, |row| Ok((row.text()?, row.boolean()?)))?;
            self.release = match found.first() {
                Some((version, may_call)) if version != "0.1.0" => Release::Later(*may_call),
                _ => Release::First,
            };
        }
        match self.release {
            Release::Later(true) => (self.side.rows.connection).prepare(name, visible_rows, filter),
            _ => Ok(()),
        }
    }

    pub(crate) fn end_look_up(&mut self) {
        self.side.rows.connection.end_look_up();
    }

    /// Whether its party knows more than that of release 0.1.0. Ask after a look-up.
    pub(crate) fn is_past_0_1(&self) -> bool {
        self.mode() == Mode::Stream || matches!(self.release, Release::Later(_) | Release::Own)
    }

    /// Has the party run in this process after all.
    pub(crate) fn stream(&mut self) {
        self.place = Place::Vacant;
    }

    pub(crate) fn link(&mut self) -> &mut dyn Connection {
        &mut self.side.rows.connection
    }

    pub(crate) fn mode(&self) -> Mode {
        match self.place {
            Place::Backend(_) => Mode::Extension,
            _ => Mode::Stream,
        }
    }

    /// Sends the query for the rows, and does not wait for them.
    pub(crate) fn start_load(&mut self, spec: &[u8], input: &Input, poll: Poll) -> Result<()> {
        let (columns, from) = (input.columns.join(", "), &input.from);
        let (query, volume) = if let Place::Backend(handle) = self.place {
            let arguments = format!("{handle}, {}", bytea(spec));
            let query = format!(
                "SELECT sketchdiff._party_start({arguments}, \
                 sketchdiff._party_agg({arguments}, {columns})) {from}"
            );
            (query, Volume::Small)
        } else {
            let party = Loading::new(spec, poll).map_err(reported)?;
            self.place = Place::Loading(party, false);
            (format!("SELECT {columns} {from}"), Volume::Large)
        };
        (self.side.rows).start_checked([(input.check.clone(), query)], volume)
    }

    /// Does a little of whatever loading falls to this process, and says whether any is left.
    pub(crate) fn step_load(&mut self) -> Result<bool> {
        let Place::Loading(loading, has_ended @ false) = &mut self.place else {
            return Ok(false);
        };
        for _ in 0..ROWS_A_STEP {
            let Some(row) = self.side.rows.next_scanned()? else {
                *has_ended = true;
                return Ok(false);
            };
            loading.add(row).map_err(reported)?;
        }
        Ok(true)
    }

    /// Waits until the party is loaded, and gives its first answer.
    pub(crate) fn finish_load(&mut self) -> Result<Vec<u8>> {
        if let Place::Backend(_) = self.place {
            return self.side.rows.scan_reply();
        }
        let Place::Loading(loading, true) = std::mem::replace(&mut self.place, Place::Vacant)
        else {
            return Err(out_of_turn());
        };
        self.side.rows.finish_scan()?;
        let (party, first) = loading.finish().map_err(reported)?;
        self.place = Place::Loaded(party);
        Ok(first)
    }

    pub(crate) fn ask(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        let link: &mut dyn Connection = &mut self.side.rows.connection;
        match &mut self.place {
            Place::Backend(handle) => {
                let query = |function, bytes| {
                    format!("SELECT sketchdiff.{function}({handle}, {})", bytea(bytes))
                };
                let mut pieces = message.chunks(PIECE_BYTES);
                let last = pieces.next_back().unwrap_or_default();
                for piece in pieces {
                    link.query_one(query("_party_piece", piece), |row| row.boolean())?;
                }
                link.start(vec![query("_party_ask", last)], Volume::Small)?;
                link.reply()
            }
            Place::Loaded(party) => party.answer(message).map_err(reported),
            _ => Err(out_of_turn()),
        }
    }
}
