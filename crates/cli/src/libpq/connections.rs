//! The connections of one run, as any thread sees them.

use super::cancel::Canceller;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// A handle on a run's connections. Its clones stand for the same ones.
#[derive(Clone, Default)]
pub struct Connections {
    cancellers: Arc<Mutex<Vec<Weak<Canceller>>>>,
    traffic: Arc<AtomicU64>,
}

impl Connections {
    /// The bytes of queries and rows that have crossed them.
    pub fn traffic(&self) -> u64 {
        self.traffic.load(Relaxed)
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
