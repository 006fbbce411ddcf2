//! Waiting for something that another process does.

use std::thread::sleep;
use std::time::{Duration, Instant};

/// What "promptly" means: generous enough for a busy machine, far short of the work interrupted.
pub const PROMPTLY: Duration = Duration::from_secs(15);

/// Whether `condition` comes to hold before `limit` has passed.
pub fn within(limit: Duration, mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !condition() {
        if start.elapsed() > limit {
            return false;
        }
        sleep(Duration::from_millis(5));
    }
    true
}

/// Panics unless `condition` comes to hold promptly.
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(
        within(PROMPTLY, condition),
        "timed out waiting until {what}"
    );
}
