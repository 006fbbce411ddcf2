//! A left party written as straight-line code.
//!
//! The compiler turns an `async` block into the state machine that a [`Party`] has to be, and one
//! protocol runs inside another by being awaited. No executor or thread is involved.

use crate::{Charge, Context, Error, ErrorKind, Party, Result, Step, Traffic, Writer};
use std::cell::Cell;
use std::future::poll_fn;
use std::ops::Deref;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Waker};

/// A script's line to the right side.
#[derive(Clone)]
pub struct Link {
    context: Context,
    /// The request on its way out, then the reply on its way in.
    slot: Rc<Cell<Vec<u8>>>,
    traffic: Rc<Cell<Traffic>>,
    prefix: Vec<u8>,
}

/// A message from the right side, which counts against the memory limit.
pub struct Reply {
    bytes: Vec<u8>,
    _charge: Charge,
}

impl Deref for Reply {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Link {
    /// A link whose requests start with `tag`, by which the right side routes them.
    pub fn channel(&self, tag: u8) -> Self {
        let mut link = self.clone();
        link.prefix.push(tag);
        link
    }

    /// What the run has carried so far, on all its channels.
    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    /// Sends what `write` writes, and waits for the reply.
    pub async fn ask(&self, write: impl FnOnce(&mut Writer)) -> Result<Reply> {
        let mut request = self.context.writer();
        write(request.bytes(&self.prefix));
        let request_bytes = request.written();
        self.slot.set(request.finish()?);
        let mut sent = false;
        poll_fn(|_| match std::mem::replace(&mut sent, true) {
            true => task::Poll::Ready(()),
            false => task::Poll::Pending,
        })
        .await;
        let bytes = self.slot.take();
        let mut traffic = self.traffic();
        traffic.add(request_bytes, bytes.len());
        self.traffic.set(traffic);
        let _charge = self.context.charge(bytes.len())?;
        Ok(Reply { bytes, _charge })
    }
}

type Body<'a, T> = Pin<Box<dyn Future<Output = Result<T>> + 'a>>;

/// The [`Party`] that runs an `async` block, which may wait only on its [`Link`].
pub struct Script<'a, T> {
    slot: Rc<Cell<Vec<u8>>>,
    body: Option<Body<'a, T>>,
}

impl<'a, T> Script<'a, T> {
    /// Calls `start` for the block, which does not run until the first [`Party::step`].
    pub fn new<F>(context: Context, start: impl FnOnce(Link) -> F) -> Self
    where
        F: Future<Output = Result<T>> + 'a,
    {
        let slot = Rc::default();
        let link = Link {
            context,
            slot: Rc::clone(&slot),
            traffic: Rc::default(),
            prefix: Vec::new(),
        };
        let body: Option<Body<T>> = Some(Box::pin(start(link)));
        Self { slot, body }
    }
}

impl<T> Party for Script<'_, T> {
    type Output = T;

    fn step(&mut self, reply: Vec<u8>) -> Result<Step<T>> {
        // Taken out, so that an error or a cancellation frees it and ends the run.
        let mut body = self
            .body
            .take()
            .ok_or_else(|| Error::new(ErrorKind::Parameter, "the comparison has already ended"))?;
        self.slot.set(reply);
        match body
            .as_mut()
            .poll(&mut task::Context::from_waker(Waker::noop()))
        {
            task::Poll::Ready(output) => output.map(Step::Done),
            task::Poll::Pending => {
                self.body = Some(body);
                Ok(Step::Send(self.slot.take()))
            }
        }
    }
}
