//! What all parts of one run share.

use crate::libpq::{Connections, Transaction, View};
use crate::observer::{Event, Observer, Progress};
use crate::summary::Cost;
use crate::{Failure, Outcome, words};
use sketchdiff_compare::{Error, Host, Report, Result, Spill, Which};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Clone)]
pub struct Context {
    pub observer: Arc<dyn Observer>,
    pub connections: Connections,
    pub started: Instant,
    /// What messages call the left side and the right.
    pub side_names: [&'static str; 2],
}

impl Context {
    pub fn connect(&self, database: &str, view: View) -> Result<Transaction> {
        Transaction::open(&self.connections, database, view)
    }

    /// Runs `work`, which makes this side equal the other, under the names of a source and a target.
    pub fn repair(
        &self,
        target: Which,
        work: impl FnOnce(&Self) -> Result<()>,
    ) -> std::result::Result<Outcome, Failure> {
        let mut context = self.clone();
        context.side_names = ["source"; 2];
        context.side_names[target as usize] = "target";
        match work(&context) {
            Ok(()) => Ok(Outcome::Success),
            Err(error) => Err(Error::from(context.report(&error)).into()),
        }
    }

    pub fn print(&self, lines: &[u8]) -> io::Result<()> {
        match lines {
            [] => Ok(()),
            _ => self.observer.output(lines),
        }
    }

    pub fn event(&self, event: Event) {
        self.observer.event(event);
    }

    pub fn remark(&self, line: &str) {
        self.event(Event::Remark(line));
    }

    pub fn warning(&self, message: &str) {
        self.warn(&Report::new("01000", message));
    }

    pub fn progress(&self, progress: Progress) {
        self.event(Event::Progress(progress));
    }

    pub fn step(&self, message: &str, share: f64) {
        self.progress(Progress::Step(message, share));
    }

    /// Starts the clock of a recheck, and gives what reports the rows that it has left.
    pub fn rechecking(&self, patience: Duration) -> impl Fn(u64) {
        let started = Instant::now();
        move |left| {
            let message = format!("rechecking {}", words::counted(left, "row"));
            self.step(&message, started.elapsed().div_duration_f64(patience));
        }
    }

    pub fn cost(&self) -> Cost {
        Cost {
            time: self.started.elapsed(),
            bytes: self.connections.traffic(),
        }
    }
}

impl Host for Context {
    /// A run is stopped from another thread, by [`Connections::cancel_all`].
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(tempfile::tempfile().map_err(Error::Spill)?))
    }

    fn notice(&self, report: &Report) {
        self.event(Event::Notice(report));
    }

    fn warn(&self, report: &Report) {
        self.event(Event::Warning(report));
    }

    fn report(&self, error: &Error) -> Report {
        error.report_with(self.side_names)
    }
}
