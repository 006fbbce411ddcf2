//! The two roles, and a driver that joins them.

use crate::Result;

/// What the left side does next.
#[derive(Debug)]
pub enum Step<T> {
    /// A request for the other side.
    Send(Vec<u8>),
    /// The result. The run is over.
    Done(T),
}

/// The left side, which ends up with the result.
pub trait Party {
    /// What the left side knows at the end.
    type Output;

    /// Takes the reply to the last request. The first call takes no bytes.
    fn step(&mut self, reply: Vec<u8>) -> Result<Step<Self::Output>>;
}

/// The right side, which is dropped when the left is done. A connection to one is one too.
pub trait Responder {
    /// The reply to one request, whose bytes are untrusted.
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>>;
}

impl<F: FnMut(&[u8]) -> Result<Vec<u8>>> Responder for F {
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        self(request)
    }
}

/// What a run cost, as the left side saw it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traffic {
    /// The bytes of all requests.
    pub sent: u64,
    /// The bytes of all replies.
    pub received: u64,
    /// The requests that were answered.
    pub round_trips: u64,
}

impl Traffic {
    /// The bytes in both directions.
    pub fn bytes(self) -> u64 {
        self.sent + self.received
    }

    /// Counts one request and its reply.
    pub fn add(&mut self, request_bytes: usize, reply_bytes: usize) {
        self.sent += request_bytes as u64;
        self.received += reply_bytes as u64;
        self.round_trips += 1;
    }
}

/// Carries messages between the two sides until the left is done.
pub fn run<P: Party>(mut left: P, right: &mut dyn Responder) -> Result<(P::Output, Traffic)> {
    let (mut reply, mut traffic) = (Vec::new(), Traffic::default());
    loop {
        match left.step(reply)? {
            Step::Done(output) => return Ok((output, traffic)),
            Step::Send(request) => {
                reply = right.answer(&request)?;
                traffic.add(request.len(), reply.len());
            }
        }
    }
}
