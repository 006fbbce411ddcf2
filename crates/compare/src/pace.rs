//! How a long run keeps to a share of a server's time, and hears how far a scan has come.

use std::time::{Duration, Instant};

/// The setting by which a client has scans in the extension work for a share of the time, from 0 to 1.
pub const THROTTLE: &str = "sketchdiff.throttle";
/// The setting by which it has them send INFO messages: [`SCANNED`], and then the share that is done.
pub const PROGRESS: &str = "sketchdiff.progress";
/// See [`PROGRESS`].
pub const SCANNED: &str = "sketchdiff has scanned ";

/// The longest stretch of work without a pause. A server pauses in a scan that takes longer, so its
/// client owes a pause for no more than this.
const STRETCH: Duration = Duration::from_secs(1);

/// Work that takes turns with pauses.
#[derive(Debug)]
pub struct Throttle {
    /// The pause that one second of work needs, in seconds.
    ratio: f64,
    since: Instant,
}

impl Throttle {
    /// For a share from 0.0001 to 1, to which any other is moved. Work starts now.
    pub fn new(share: f64) -> Self {
        let share = if share >= 0.0001 {
            share.min(1.0)
        } else {
            0.0001
        };
        Self {
            ratio: 1.0 / share - 1.0,
            since: Instant::now(),
        }
    }

    /// Whether the work must pause, though it is in the middle of something.
    pub fn is_due(&self) -> bool {
        self.since.elapsed() >= STRETCH
    }

    /// Makes the pause that is owed, a little at a time while `may_go_on`.
    pub fn pause(&mut self, mut may_go_on: impl FnMut() -> bool) {
        const NAP: Duration = Duration::from_millis(50);
        let end = Instant::now() + self.since.elapsed().min(STRETCH).mul_f64(self.ratio);
        while let Some(left) = end
            .checked_duration_since(Instant::now())
            .filter(|_| may_go_on())
        {
            std::thread::sleep(left.min(NAP));
        }
        self.since = Instant::now();
    }
}
