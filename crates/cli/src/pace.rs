//! `--deadline` and `--throttle`.

use crate::context::Context;
use crate::selection::JobFile;
use std::time::Duration;

pub(crate) const LONG_RUNS: &str = "Long runs";

#[derive(clap::Args)]
#[group(id = "pace")]
pub struct Arguments {
    /// Stop after this long, as in 90s or 2h, and exit with 2
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = LONG_RUNS)]
    pub deadline: Option<Duration>,
    /// Work for about this share of the time on each server, and pause for the rest
    #[arg(long, value_name = "PERCENT", value_parser = percent, allow_negative_numbers = true, help_heading = LONG_RUNS)]
    pub throttle: Option<f64>,
}

/// Reads a time with its unit, or a number of seconds.
pub(crate) fn time(text: &str) -> Result<Duration, &'static str> {
    let duration = (crate::selection::seconds(text).ok()).or(humantime::parse_duration(text).ok());
    (duration.filter(|duration| !duration.is_zero())).ok_or("expected a time such as 90s or 2h")
}

pub(crate) fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    (number.filter(|number| (1.0..=100.0).contains(number)))
        .ok_or("expected a percentage from 1 to 100")
}

impl Arguments {
    /// Sets the run's deadline, and gives the context for one of so many jobs that share the throttle.
    pub(crate) fn apply(&self, context: &Context, job: &JobFile, jobs: usize) -> Context {
        let time = self.deadline.or(job.deadline);
        if let Some(deadline) = time.and_then(|time| context.started.checked_add(time)) {
            context.connections.set_deadline(deadline);
        }
        let mut context = context.clone();
        let percent = self
            .throttle
            .or(job.throttle)
            .filter(|&percent| percent < 100.0);
        context.manner.throttle = percent.map(|percent| percent / 100.0 / jobs as f64);
        context.for_job(0)
    }
}
