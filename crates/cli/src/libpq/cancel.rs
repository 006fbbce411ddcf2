//! Cancelling what servers run for this process, from any thread.

use pq_sys::{PGcancelConn, PGconn};
use sketchdiff_compare::CANCEL_AGAIN_AFTER;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

/// What another thread needs to cancel a connection's query.
pub struct Canceller(Mutex<Request>);

/// A second connection with the first one's settings, so it is encrypted and verified as that is.
struct Request(*mut PGcancelConn);

// SAFETY: it shares nothing with the first connection, and one thread uses it at a time.
unsafe impl Send for Request {}

impl Canceller {
    /// # Safety
    /// `connection` must be null or valid.
    pub unsafe fn new(connection: *mut PGconn) -> Arc<Self> {
        // SAFETY: the caller vouches for it.
        let request = Request(unsafe { pq_sys::PQcancelCreate(connection) });
        Arc::new(Self(Mutex::new(request)))
    }

    pub fn insist(self: &Arc<Self>) -> Insistence {
        self.cancel();
        let (canceller, (stop, stopped)) = (Arc::clone(self), mpsc::channel());
        let repeat = move || {
            let mut has_repeated = false;
            while stopped.recv_timeout(CANCEL_AGAIN_AFTER) == Err(RecvTimeoutError::Timeout) {
                canceller.cancel();
                has_repeated = true;
            }
            has_repeated
        };
        let thread = thread::Builder::new().spawn(repeat).ok();
        Insistence { stop, thread }
    }

    /// Cancels, but does not wait long for a server that may be out of reach.
    pub fn cancel_briefly(self: &Arc<Self>) {
        let (canceller, (done, is_done)) = (Arc::clone(self), mpsc::channel::<()>());
        let _ = thread::Builder::new().spawn(move || {
            canceller.cancel();
            drop(done);
        });
        let _ = is_done.recv_timeout(4 * CANCEL_AGAIN_AFTER);
    }

    pub fn cancel(&self) {
        let request = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !request.0.is_null() {
            // SAFETY: the request is ours, and is made ready for the next time.
            unsafe {
                pq_sys::PQcancelBlocking(request.0);
                pq_sys::PQcancelReset(request.0);
            }
        }
    }
}

impl Drop for Request {
    fn drop(&mut self) {
        // SAFETY: the request is null or ours.
        unsafe { pq_sys::PQcancelFinish(self.0) };
    }
}

/// A thread that repeats a cancellation.
pub struct Insistence {
    stop: mpsc::Sender<()>,
    thread: Option<JoinHandle<bool>>,
}

impl Insistence {
    /// Waits until no more will be sent, and says whether more than the first was.
    pub fn stop(self) -> bool {
        drop(self.stop);
        self.thread
            .is_some_and(|thread| thread.join().unwrap_or(true))
    }
}
