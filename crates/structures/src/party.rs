//! One party, in a backend or in the command. It takes any bytes, and does no I/O.

use crate::error::report;
use crate::spec::Spec;
use crate::{Left, Outcome, RecordWriter, Row, Structure, kinds};
use sketchdiff_compare::Which;
use sketchdiff_party::{Context, Error, ErrorKind, Poll, Reader, Responder, Result, Step};

/// The last byte of each of the left's answers says what comes before it: a request for the right,
pub const REQUEST: u8 = 0;
/// a summary and records, with more to follow or not,
pub const SOME_RECORDS: u8 = 1;
pub const LAST_RECORDS: u8 = 2;
/// or the SQLSTATE, message and hint of an error that is the fault of neither side.
pub const VERDICT: u8 = 3;

/// A page of records ends once it is this long.
const PAGE_BYTES: usize = 1 << 20;

/// A party that is still taking rows.
pub struct Loading {
    which: Which,
    context: Context,
    structure: Box<dyn Structure>,
}

impl Loading {
    /// Starts the party that `spec` describes. It takes any bytes.
    pub fn new(spec: &[u8], poll: Poll) -> Result<Self> {
        let spec = Spec::from_bytes(spec)?;
        let context = Context::new(spec.key, spec.memory_limit, poll);
        let start = kinds::find(spec.kind)?.start;
        Ok(Self {
            which: spec.which,
            structure: Reader::whole(spec.parameters, |reader| start(&context, reader))?,
            context,
        })
    }

    /// Takes a row laid out as binary COPY does. After an error, drop it.
    #[inline]
    pub fn add(&mut self, row: &[u8]) -> Result<()> {
        self.structure.add(&mut Row::new(row)?)
    }

    /// Ends the loading. The left also gives its first answer.
    pub fn finish(self) -> Result<(Seat, Vec<u8>)> {
        let state = match self.which {
            Which::Left => State::Asking(self.structure.into_left()?),
            Which::Right => State::Answering(self.structure.into_right()?),
        };
        let context = self.context;
        let mut party = Seat { context, state };
        let first = match self.which {
            Which::Left => party.answer(&[])?,
            Which::Right => Vec::new(),
        };
        Ok((party, first))
    }
}

/// A loaded party. The right answers requests. The left answers the right's replies, and once it
/// has records, empty messages.
pub struct Seat {
    context: Context,
    state: State,
}

enum State {
    Asking(Left),
    Answering(Box<dyn Responder>),
    /// The records, and the first that is yet to be sent.
    Telling(Box<dyn Outcome>, usize),
    Ended,
}

pub(crate) fn ended() -> Error {
    Error::new(ErrorKind::Parameter, "the comparison has already ended")
}

impl Seat {
    fn step(&mut self, mut left: Left, reply: &[u8]) -> Result<Vec<u8>> {
        let mut copy = self.context.buffer();
        copy.extend_from_slice(reply)?;
        let (copy, _) = copy.into_parts();
        let mut out = self.context.writer();
        match (left.0)(copy) {
            Ok(Step::Send(request)) => {
                self.state = State::Asking(left);
                out.bytes(&request).u8(REQUEST)
            }
            Ok(Step::Done(outcome)) => return self.page(outcome, 0),
            Err(error) if is_verdict(&error) => {
                let report = report(&error);
                for part in [
                    report.sqlstate,
                    report.message,
                    report.hint.unwrap_or_default(),
                ] {
                    out.blob(part.as_bytes());
                }
                out.u8(VERDICT)
            }
            Err(error) => return Err(error),
        };
        out.finish()
    }

    fn page(&mut self, outcome: Box<dyn Outcome>, first: usize) -> Result<Vec<u8>> {
        let (mut out, mut next) = (RecordWriter(self.context.writer()), first);
        out.0.blob(&outcome.summary());
        while next < outcome.count() && out.0.written() < PAGE_BYTES {
            self.context.tick(next);
            outcome.write(next, &mut out)?;
            next += 1;
        }
        let more = next < outcome.count();
        if more {
            self.state = State::Telling(outcome, next);
        }
        out.0.u8(if more { SOME_RECORDS } else { LAST_RECORDS });
        out.0.finish()
    }
}

fn is_verdict(error: &Error) -> bool {
    use ErrorKind::{Ambiguous, Exceeded, Parameter, Unverified};
    matches!(error.kind(), Ambiguous | Exceeded | Parameter | Unverified)
}

impl Responder for Seat {
    fn answer(&mut self, message: &[u8]) -> Result<Vec<u8>> {
        // Taken out, so that an error or a cancellation frees the party.
        match std::mem::replace(&mut self.state, State::Ended) {
            State::Asking(left) => self.step(left, message),
            State::Answering(mut right) => {
                let reply = right.answer(message)?;
                self.state = State::Answering(right);
                Ok(reply)
            }
            State::Telling(outcome, next) => self.page(outcome, next),
            State::Ended => Err(ended()),
        }
    }
}
