//! A database, and the seat of its party.

use crate::{Input, Loading, Seat, reported};
use sketchdiff_compare::sql::bytea;
use sketchdiff_compare::{Connection, Error, Lent, Mode, Result, ScanCheck, Server, Side, Volume};
use sketchdiff_party::Responder;

/// Rows taken from one side before the other has its turn.
const ROWS_A_STEP: usize = 256;
/// The most of a message that one query holds. A server cannot be cancelled while it parses one.
const PIECE_BYTES: usize = 8 << 20;

pub struct Site<'a> {
    connection: &'a mut dyn Connection,
    place: Place,
    /// That of the load under way.
    check: Option<ScanCheck>,
}

enum Place {
    /// The extension holds the party under this handle.
    Backend(i64),
    /// This process will.
    Vacant,
    Loading(Loading),
    Loaded(Loading),
    Seated(Seat),
}

fn out_of_turn() -> Error {
    Error::protocol("no party is loaded")
}

impl<'a> Site<'a> {
    /// Under [`Mode::Stream`], every row crosses the connection and the party sits in this process.
    pub fn new(connection: &'a mut dyn Connection, mode: Mode) -> Self {
        let place = match mode {
            Mode::Extension => Place::Backend(rand::random_range(0..i64::MAX)),
            Mode::Stream => Place::Vacant,
        };
        Self {
            connection,
            place,
            check: None,
        }
    }

    /// The database as a side, which is how its tables are looked up.
    pub(crate) fn side(&mut self) -> impl Side {
        Server::new(Lent(&mut *self.connection), Mode::Stream)
    }

    pub(crate) fn link(&mut self) -> &mut dyn Connection {
        self.connection
    }

    pub(crate) fn value(&mut self, query: String) -> Result<String> {
        self.connection.start(vec![query], Volume::Small)?;
        self.connection.single(|row| row.text())
    }

    /// Sends the query for the rows, and does not wait for them.
    pub(crate) fn start_load(&mut self, spec: &[u8], input: &Input) -> Result<()> {
        let (columns, from) = (input.columns.join(", "), &input.from);
        let check = self.check.insert(input.check.clone());
        let checked = |query| check.around(query);
        let Place::Backend(handle) = self.place else {
            self.place = Place::Loading(Loading::new(spec, &|| ()).map_err(reported)?);
            let query = format!("SELECT {columns} {from}");
            return self.connection.start(checked(query), Volume::Large);
        };
        let arguments = format!("{handle}, {}", bytea(spec));
        let query = format!(
            "SELECT sketchdiff._party_start({arguments}, \
             sketchdiff._party_agg({arguments}, {columns})) {from}"
        );
        self.connection.start(checked(query), Volume::Small)
    }

    /// Does a little of whatever loading falls to this process, and says whether any is left.
    pub(crate) fn step_load(&mut self) -> Result<bool> {
        let (Place::Loading(loading), Some(check)) = (&mut self.place, &mut self.check) else {
            return Ok(false);
        };
        check.begin(self.connection)?;
        for _ in 0..ROWS_A_STEP {
            let Some(row) = (self.connection.next_row()).map_err(|error| check.explain(error))?
            else {
                self.place = match std::mem::replace(&mut self.place, Place::Vacant) {
                    Place::Loading(loading) => Place::Loaded(loading),
                    other => other,
                };
                return Ok(false);
            };
            loading.add(row).map_err(reported)?;
        }
        Ok(true)
    }

    /// Waits until the party is seated, and gives its first answer.
    pub(crate) fn finish_load(&mut self) -> Result<Vec<u8>> {
        let mut check = self.check.take().ok_or_else(out_of_turn)?;
        if let Place::Backend(_) = self.place {
            check.begin(self.connection)?;
            let first = self
                .connection
                .reply()
                .map_err(|error| check.explain(error))?;
            return check.finish(self.connection, false).map(|()| first);
        }
        check.finish(self.connection, false)?;
        let Place::Loaded(loading) = std::mem::replace(&mut self.place, Place::Vacant) else {
            return Err(out_of_turn());
        };
        let (seat, first) = loading.finish().map_err(reported)?;
        self.place = Place::Seated(seat);
        Ok(first)
    }

    pub(crate) fn ask(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        match &mut self.place {
            Place::Backend(handle) => {
                let query = |function, bytes| {
                    vec![format!(
                        "SELECT sketchdiff.{function}({handle}, {})",
                        bytea(bytes)
                    )]
                };
                let mut pieces = message.chunks(PIECE_BYTES);
                let last = pieces.next_back().unwrap_or_default();
                for piece in pieces {
                    self.connection
                        .start(query("_party_piece", piece), Volume::Small)?;
                    self.connection.single(|row| row.boolean())?;
                }
                self.connection
                    .start(query("_party_ask", last), Volume::Small)?;
                self.connection.reply()
            }
            Place::Seated(seat) => seat.answer(message).map_err(reported),
            _ => Err(out_of_turn()),
        }
    }
}
