//! A side that is a live database, with or without the extension.

use crate::catalog::{self, Listed, Table};
use crate::scan::{Request, RowSink, Scan, Spec, Totals};
use crate::tracked::{Header, Tracking};
use crate::{Connection, Error, Result, ScanCheck, Selection, Side, Source, Volume, sql};
use ahash::AHashMap;
use sketchdiff_canon::Shape;
use sketchdiff_canon::wire::Tuple;
use sketchdiff_sketches::bytes::Reader;
use std::collections::VecDeque;

/// Rows taken from one side before the other has its turn.
const ROWS_A_STEP: usize = 256;

/// Where a side's rows are hashed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// In the server. Only sketches and differing rows travel.
    Extension,
    /// In this process, from a stream of all rows.
    Stream,
}

/// A scan of streamed rows.
struct Streamed {
    spec: Spec,
    shapes: Vec<Shape>,
    scan: Option<Scan>,
    ended: bool,
}

pub struct Server<C> {
    connection: C,
    mode: Mode,
    /// The mode to go back to, after a table that the server's library could not scan.
    usual_mode: Mode,
    /// Names the result that the extension holds for this side.
    handle: i64,
    streamed: VecDeque<Streamed>,
    /// One for each scan that is started and not finished.
    checks: VecDeque<ScanCheck>,
    held: Option<Scan>,
    answer: Vec<u8>,
    /// The queries of a fetch that are not yet sent, and whether one is open.
    fetches: VecDeque<String>,
    fetch_volume: Volume,
    fetching: bool,
}

impl<C: Connection> Server<C> {
    pub fn new(connection: C, mode: Mode) -> Self {
        Self {
            connection,
            mode,
            usual_mode: mode,
            handle: rand::random_range(0..i64::MAX),
            streamed: VecDeque::new(),
            checks: VecDeque::new(),
            held: None,
            answer: Vec::new(),
            fetches: VecDeque::new(),
            fetch_volume: Volume::Small,
            fetching: false,
        }
    }

    /// Uses the extension if the database has it and the role may use it.
    pub fn detect(mut connection: C) -> Result<Self> {
        let link: &mut dyn Connection = &mut connection;
        link.start(vec![sql::catalog::extension_usable()], Volume::Small)?;
        let usable = link.single(|row| row.boolean())?;
        Ok(Self::new(
            connection,
            if usable {
                Mode::Extension
            } else {
                Mode::Stream
            },
        ))
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn connection(&mut self) -> &mut C {
        &mut self.connection
    }

    fn reader(&mut self) -> &mut dyn Connection {
        &mut self.connection
    }

    /// Reads from the first unfinished scan. A tracked sketch is read in place of a table, and so
    /// has no check.
    fn read_scan<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if let Some(check) = self.checks.front_mut() {
            check.begin(&mut self.connection)?;
        }
        read(self).map_err(|error| match self.checks.front() {
            Some(check) => check.explain(error),
            None => error,
        })
    }

    fn hash_some_rows(&mut self) -> Result<bool> {
        let Some(Streamed {
            spec,
            shapes,
            scan,
            ended: ended @ false,
        }) = self.streamed.front_mut()
        else {
            return Ok(false);
        };
        let scan = match scan {
            Some(scan) => scan,
            empty => empty.insert(Scan::new(spec.clone())?),
        };
        for _ in 0..ROWS_A_STEP {
            let Some(row) = self.connection.next_row()? else {
                *ended = true;
                return Ok(false);
            };
            let mut fields = Tuple::new(row, shapes.len())?;
            scan.row(|column, out| Ok(out.wire(&shapes[column], fields.field()?)?))?;
        }
        Ok(true)
    }

    fn start_next_fetch(&mut self) -> Result<()> {
        let query = self.fetches.pop_front();
        self.fetching = query.is_some();
        query.map_or(Ok(()), |query| {
            self.connection.start(vec![query], self.fetch_volume)
        })
    }
}

impl<C: Connection> Side for Server<C> {
    fn resolve(&mut self, names: &[&str]) -> Result<Vec<Option<u32>>> {
        catalog::resolve(&mut self.connection, names)
    }

    fn list(&mut self) -> Result<Vec<Listed>> {
        catalog::list(&mut self.connection)
    }

    fn describe(&mut self, oids: &[u32]) -> Result<AHashMap<u32, Result<Table>>> {
        catalog::describe(&mut self.connection, oids)
    }

    fn start_scans(&mut self, scans: &[(&Source, Spec)]) -> Result<()> {
        if self.mode == Mode::Extension && scans.iter().any(|(_, spec)| spec.is_past_0_1()) {
            let query = sql::catalog::extension_is_0_1();
            self.connection.start(vec![query], Volume::Small)?;
            if self.reader().single(|row| row.boolean())? {
                self.mode = Mode::Stream;
            }
        }
        let mut queries = Vec::new();
        for (source, spec) in scans {
            let check = ScanCheck::of(&source.table, source.filter.as_ref(), source.extent());
            queries.extend(check.around(match self.mode {
                Mode::Extension => sql::scan::in_extension(source, spec, self.handle),
                Mode::Stream => sql::scan::outside(source),
            }));
            self.checks.push_back(check);
        }
        if self.mode == Mode::Extension {
            return self.connection.start(queries, Volume::Small);
        }
        self.held = None;
        self.streamed.extend(scans.iter().map(|(source, spec)| {
            Streamed {
                spec: spec.clone(),
                shapes: source
                    .columns
                    .iter()
                    .map(|column| column.shape.clone())
                    .collect(),
                scan: None,
                ended: false,
            }
        }));
        self.connection.start(queries, Volume::Large)
    }

    fn step_scan(&mut self) -> Result<bool> {
        match self.mode {
            Mode::Extension => Ok(false),
            Mode::Stream => self.read_scan(Self::hash_some_rows),
        }
    }

    fn finish_scan(&mut self) -> Result<Totals> {
        let totals = if self.mode == Mode::Extension {
            Totals::from_bytes(&self.read_scan(|server| server.reader().reply())?)?
        } else {
            while self.step_scan()? {}
            self.held = self.streamed.pop_front().and_then(|streamed| streamed.scan);
            self.held.as_mut().ok_or_else(nothing_held)?.totals()?
        };
        if let Some(check) = self.checks.pop_front() {
            check.finish(&mut self.connection, totals.rows > 0)?;
        }
        Ok(totals)
    }

    fn start_request(&mut self, request: &Request) -> Result<()> {
        if self.mode == Mode::Extension {
            let query = sql::scan::ask(self.handle, &request.to_bytes());
            return self.connection.start(vec![query], Volume::Small);
        }
        self.answer = self
            .held
            .as_mut()
            .ok_or_else(nothing_held)?
            .answer(request, &|| ())?;
        Ok(())
    }

    fn finish_request(&mut self) -> Result<Vec<u8>> {
        match self.mode {
            Mode::Extension => self.reader().reply(),
            Mode::Stream => Ok(std::mem::take(&mut self.answer)),
        }
    }

    fn start_rows(&mut self, source: &Source, selection: &Selection) -> Result<()> {
        self.fetches = sql::rows::fetch(source, selection, self.mode).into();
        self.fetch_volume = selection.volume(&source.table);
        self.start_next_fetch()
    }

    fn next_row(&mut self) -> Result<Option<&[u8]>> {
        while self.fetching {
            if self.connection.advance()? {
                return Ok(Some(self.connection.row()));
            }
            self.start_next_fetch()?;
        }
        Ok(None)
    }

    fn link(&mut self) -> Option<&mut dyn Connection> {
        Some(&mut self.connection)
    }

    fn start_tracking(&mut self, source: &Source) -> Result<()> {
        match self.mode {
            Mode::Extension => {
                (self.connection).start(vec![sql::scan::tracking(source)], Volume::Small)
            }
            Mode::Stream => Ok(()),
        }
    }

    fn finish_tracking(&mut self) -> Result<Tracking> {
        if self.mode == Mode::Stream {
            return Ok(Tracking::unusable("tracking needs the extension"));
        }
        self.reader().single(|row| {
            Ok(match row.nullable()? {
                Some(header) => Tracking::Current(Header::read(&mut Reader::new(header))?),
                None => Tracking::Unusable {
                    reason: row.text()?,
                    hint: row.optional_text()?,
                },
            })
        })
    }

    fn start_tracked(&mut self, source: &Source, spec: &Spec) -> Result<()> {
        let query = sql::scan::tracked(source, spec, self.handle);
        self.connection.start(vec![query], Volume::Small)
    }

    fn reset(&mut self) -> Result<()> {
        self.mode = self.usual_mode;
        self.streamed.clear();
        self.checks.clear();
        self.fetches.clear();
        (self.held, self.fetching) = (None, false);
        self.connection.reset()
    }
}

fn nothing_held() -> Error {
    Error::protocol("no scan has run")
}
