//! Cancelling what servers run for this process, from any thread.

use pq_sys::{PGcancel, PGconn};
use sketchdiff_compare::CANCEL_AGAIN_AFTER;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread::{self, JoinHandle};

/// What another thread needs to cancel a connection's query.
pub struct Canceller(*mut PGcancel);

// SAFETY: libpq documents PQcancel as safe from any thread.
unsafe impl Send for Canceller {}
// SAFETY: as above; it only reads the object.
unsafe impl Sync for Canceller {}

impl Canceller {
    /// # Safety
    /// `connection` must be null or valid.
    pub unsafe fn new(connection: *mut PGconn) -> Arc<Self> {
        // SAFETY: the caller vouches for it.
        Arc::new(Self(unsafe { pq_sys::PQgetCancel(connection) }))
    }

    /// Puts it among those of [`cancel_all`].
    pub fn register(self: &Arc<Self>) {
        let mut cancellers = CANCELLERS.lock().unwrap_or_else(PoisonError::into_inner);
        cancellers.retain(|canceller| canceller.strong_count() > 0);
        cancellers.push(Arc::downgrade(self));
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

    pub fn cancel(&self) {
        let mut reason = [0; 256];
        // SAFETY: the object is null or valid, and the buffer has that length.
        unsafe { pq_sys::PQcancel(self.0, reason.as_mut_ptr(), reason.len() as i32) };
    }
}

impl Drop for Canceller {
    fn drop(&mut self) {
        // SAFETY: the object is null or ours.
        unsafe { pq_sys::PQfreeCancel(self.0) };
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

static CANCELLERS: Mutex<Vec<Weak<Canceller>>> = Mutex::new(Vec::new());

/// Asks every connected server to stop what it is running for this process.
pub fn cancel_all() {
    let cancellers = CANCELLERS.lock().unwrap_or_else(PoisonError::into_inner);
    cancellers
        .iter()
        .filter_map(Weak::upgrade)
        .for_each(|canceller| canceller.cancel());
}
