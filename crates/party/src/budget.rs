//! When a protocol should give up on sketches, and ask for a packed copy of the right's data.

use crate::{Link, Traffic};

/// The tenths of a copy that may go on sketches, all of which may prove wasted.
const WASTED_TENTHS: u64 = 3;
/// What may go on them besides, so that a fingerprint and one small sketch always fit.
const FREE_BYTES: u64 = 4096;
/// The query and the framing around one request and its reply.
const ROUND_TRIP_BYTES: u64 = 256;

/// Keeps a run within 1.3 times the bytes of a packed copy, plus 4 kB.
///
/// The left learns the copy's size from the right's first reply. Before each later exchange that
/// may fail to end the run, it asks [`Self::allows`], and on a no it fetches the copy.
///
/// ```
/// use sketchdiff_party::{Budget, Context, Reader, Script, run};
/// # let context = Context::new(sketchdiff_sketches::hash::Key([1, 2]), 1 << 20, &|| ());
/// let left = Script::new(context, async |link| {
///     let budget = Budget::new(&link, 100_000);
///     let mut sketch_bytes = 1000;
///     while budget.allows(3, sketch_bytes) {
///         link.ask(|out| _ = out.number(sketch_bytes)).await?;
///         sketch_bytes *= 2; // It did not decode.
///     }
///     link.ask(|out| _ = out.number(100_000)).await.map(drop)
/// });
/// let mut right = |request: &[u8]| Ok(vec![0; Reader::new(request).number(1 << 20)?]);
/// assert_eq!(run(left, &mut right).unwrap().1.received, 31_000 + 100_000);
/// ```
#[derive(Clone)]
pub struct Budget {
    link: Link,
    copy_bytes: u64,
}

/// The bytes on a connection, where a request is written in base64.
fn cost(traffic: Traffic) -> u64 {
    let requests = traffic.sent.saturating_add(traffic.sent / 3);
    let framing = traffic.round_trips.saturating_mul(ROUND_TRIP_BYTES);
    (requests.saturating_add(traffic.received)).saturating_add(framing)
}

fn allowed(copy_bytes: u64) -> u64 {
    copy_bytes / 10 * WASTED_TENTHS + FREE_BYTES
}

fn exchange(request_bytes: usize, reply_bytes: usize) -> u64 {
    cost(Traffic {
        sent: request_bytes as u64,
        received: reply_bytes as u64,
        round_trips: 1,
    })
}

impl Budget {
    /// Counts all that the run of `link` has carried and will carry, on any of its channels.
    pub fn new(link: &Link, copy_bytes: usize) -> Self {
        Self {
            link: link.clone(),
            copy_bytes: copy_bytes as u64,
        }
    }

    /// [`Self::allows`] for the right, where it chooses what to send with its first reply.
    pub fn allows_first(copy_bytes: usize, reply_bytes: usize) -> bool {
        exchange(0, reply_bytes) <= allowed(copy_bytes as u64)
    }

    /// The bytes that may still go on exchanges which might not end the run.
    pub fn remaining(&self) -> usize {
        let remaining = allowed(self.copy_bytes).saturating_sub(cost(self.link.traffic()));
        usize::try_from(remaining).unwrap_or(usize::MAX)
    }

    /// Whether there would still be room for the copy after an exchange of these sizes.
    pub fn allows(&self, request_bytes: usize, reply_bytes: usize) -> bool {
        exchange(request_bytes, reply_bytes) <= self.remaining() as u64
    }

    /// Whether an exchange that is sure to end the run costs less than the copy.
    pub fn beats_copy(&self, request_bytes: usize, reply_bytes: usize) -> bool {
        exchange(request_bytes, reply_bytes) < self.copy_bytes.saturating_add(ROUND_TRIP_BYTES)
    }
}
