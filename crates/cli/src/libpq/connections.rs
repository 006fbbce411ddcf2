//! The connections of one run, as any thread sees them.

use super::cancel::Canceller;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::time::{Duration, Instant};

/// A handle on a run's connections. Its clones stand for the same ones.
#[derive(Clone, Default)]
pub struct Connections {
    cancellers: Arc<Mutex<Vec<Weak<Canceller>>>>,
    traffic: Arc<AtomicU64>,
    deadline: Arc<OnceLock<Instant>>,
    /// The milliseconds before that which are kept for later.
    reserved: Arc<AtomicU64>,
}

impl Connections {
    /// The bytes of queries and rows that have crossed them.
    pub fn traffic(&self) -> u64 {
        self.traffic.load(Relaxed)
    }

    /// From then on, no connection waits for its server.
    pub(crate) fn set_deadline(&self, deadline: Instant) {
        self.deadline.get_or_init(|| deadline);
    }

    /// Brings the deadline forward by this long, but by at most half of what is left, until the next call.
    pub(crate) fn reserve(&self, time: Duration) {
        self.reserved.store(0, Relaxed);
        let time = time.min(self.time_left().unwrap_or_default() / 2);
        self.reserved.store(time.as_millis() as u64, Relaxed);
    }

    pub(super) fn time_left(&self) -> Option<Duration> {
        let left = self
            .deadline
            .get()?
            .saturating_duration_since(Instant::now());
        Some(left.saturating_sub(Duration::from_millis(self.reserved.load(Relaxed))))
    }

    pub(crate) fn is_overdue(&self) -> bool {
        self.time_left() == Some(Duration::ZERO)
    }

    /// Asks every connected server to stop what it is running.
    pub fn cancel_all(&self) {
        let cancellers = self
            .cancellers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        cancellers
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|canceller| canceller.cancel());
    }

    pub(super) fn add(&self, canceller: &Arc<Canceller>) {
        let mut cancellers = self
            .cancellers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        cancellers.retain(|canceller| canceller.strong_count() > 0);
        cancellers.push(Arc::downgrade(canceller));
    }

    pub(super) fn add_traffic(&self, bytes: u64) {
        self.traffic.fetch_add(bytes, Relaxed);
    }
}
