//! The memory and the time that one input may take. Both are counted by thread.

use cpu_time::ThreadTime;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

/// When work that may be long is cancelled.
const PATIENCE: Duration = Duration::from_millis(50);
/// The most CPU time for one input: a second, and as much again for overflow checks and coverage.
const LONGEST: Duration = Duration::from_secs(2);
/// A single allocation past this is counted and then refused, to spare the machine.
const LARGEST_GRANTED: usize = 1 << 30;

thread_local! {
    static HELD: Cell<usize> = const { Cell::new(0) };
    static PEAK: Cell<usize> = const { Cell::new(0) };
    static DEADLINE: Cell<Option<(Instant, ThreadTime)>> = const { Cell::new(None) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: every block comes from `System` and goes back to it, under the caller's layout.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HELD.set(HELD.get().saturating_add(layout.size()));
        PEAK.set(PEAK.get().max(HELD.get()));
        if layout.size() > LARGEST_GRANTED {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller meets the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        HELD.set(HELD.get().saturating_sub(layout.size()));
        // SAFETY: `alloc` got the block from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

struct Cancelled;

/// Unwinds once work that may be long has had its time, as `statement_timeout` would.
pub fn poll() {
    // The wall clock is far cheaper to read, and is never behind.
    if let Some((wall, cpu)) = DEADLINE.get()
        && wall.elapsed() > PATIENCE
        && cpu.elapsed() > PATIENCE
    {
        resume_unwind(Box::new(Cancelled));
    }
}

/// Runs `work`, and panics if it held more than `memory` bytes or took too long. Work that is
/// cancelled has refused nothing, and gives `Some`.
pub fn within(memory: usize, may_be_long: bool, work: impl FnOnce() -> Option<()>) -> Option<()> {
    let start = ThreadTime::now();
    DEADLINE.set(may_be_long.then(|| (Instant::now(), start)));
    HELD.set(0);
    PEAK.set(0);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    DEADLINE.set(None);
    let outcome = outcome.unwrap_or_else(|cause| match cause.is::<Cancelled>() {
        true => Some(()),
        false => resume_unwind(cause),
    });
    let (peak, time) = (PEAK.get(), start.elapsed());
    assert!(peak <= memory, "it held {peak} bytes, past {memory}");
    assert!(time <= LONGEST, "it took {time:?}");
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "it held")]
    fn an_allocation_counts_even_if_it_fails_cleanly() {
        within(1 << 20, false, || {
            Vec::<u8>::new().try_reserve(1 << 40).ok()
        });
    }

    #[test]
    fn long_work_that_polls_is_cancelled() {
        let endless = || std::iter::repeat_with(poll).find(|()| false);
        assert_eq!(within(1 << 20, true, endless), Some(()));
    }
}
