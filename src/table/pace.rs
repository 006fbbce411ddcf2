//! A scan's pauses and its reports of progress, for a client that has asked for them.

use crate::pg::{check_interrupts, error, settings};
use sketchdiff_compare::pace::{PROGRESS, SCANNED, THROTTLE, Throttle};
use std::time::{Duration, Instant};

const REPORT_EVERY: Duration = Duration::from_millis(200);
/// To read the clock costs as much as a row.
const STEPS_A_LOOK: u32 = 64;

pub struct Pace {
    throttle: Option<Throttle>,
    reported: Option<Instant>,
    steps: u32,
}

impl Pace {
    /// For a scan that starts now.
    pub fn new() -> Self {
        let share = settings::get(THROTTLE).and_then(|text| text.parse().ok());
        Self {
            throttle: share.map(Throttle::new),
            reported: (settings::get(PROGRESS).as_deref() == Some("on")).then(Instant::now),
            steps: 0,
        }
    }

    /// Call after each row or page, with the share of the scan that is done if that is known.
    #[inline]
    pub fn step(&mut self, share: Option<f64>) {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_A_LOOK) {
            self.look(share);
        }
    }

    fn look(&mut self, share: Option<f64>) {
        if let Some((reported, share)) = self.reported.as_mut().zip(share)
            && reported.elapsed() >= REPORT_EVERY
        {
            error::info(format!("{SCANNED}{share:.4}"));
            *reported = Instant::now();
        }
        if let Some(throttle) = self.throttle.as_mut().filter(|throttle| throttle.is_due()) {
            throttle.pause(|| {
                check_interrupts();
                true
            });
        }
    }
}
