//! What all parts of one run share.

use crate::libpq::{Connections, Line, Manner, Transaction, View};
use crate::observer::{Event, Observer, Progress, Screen};
use crate::summary::Cost;
use crate::{Failure, Outcome, words};
use sketchdiff_compare::pace::Throttle;
use sketchdiff_compare::plain::Decision;
use sketchdiff_compare::{Error, Hashing, Host, Report, Result, Server, Spill, Which};
use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

#[derive(Clone)]
pub struct Context {
    pub observer: Arc<dyn Observer>,
    pub connections: Connections,
    pub started: Instant,
    /// What messages call the left side and the right.
    pub side_names: [&'static str; 2],
    pub screen: Screen,
    pub manner: Manner,
    /// Where the sides of a comparison hash their rows, and what that has come to for each database.
    pub hashing: Option<Hashing>,
    decisions: Arc<Mutex<HashMap<String, Decision>>>,
    /// The number of the job, among those that run at once, and its pauses.
    pub job: usize,
    throttle: Option<Arc<Mutex<Throttle>>>,
}

impl Context {
    /// For a run that starts now.
    pub fn new(observer: Arc<dyn Observer>, connections: Connections) -> Self {
        Self {
            screen: observer.screen(),
            manner: Manner {
                throttle: None,
                reports_progress: observer.follows_progress(),
            },
            observer,
            connections,
            started: Instant::now(),
            side_names: ["left side", "right side"],
            hashing: None,
            decisions: Arc::default(),
            job: 0,
            throttle: None,
        }
    }

    /// For one job, which makes its own pauses.
    pub fn for_job(&self, job: usize) -> Self {
        let throttle = self.manner.throttle.map(Throttle::new);
        Self {
            job,
            throttle: throttle.map(|throttle| Arc::new(Mutex::new(throttle))),
            ..self.clone()
        }
    }

    /// Makes the pause that the throttle asks for, if `is_time` says so and until `is_over` does.
    fn pause_if(&self, is_time: fn(&Throttle) -> bool, is_over: impl Fn() -> bool) -> Result<()> {
        if let Some(throttle) = &self.throttle {
            let mut throttle = throttle.lock().unwrap_or_else(PoisonError::into_inner);
            if is_time(&throttle) {
                throttle.pause(|| !(self.connections.is_overdue() || is_over()));
            }
        }
        match self.connections.is_overdue() {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }

    /// Call between two pieces of work, while no lock is held. The loss of a side ends the pause.
    pub fn pause(&self, lines: &[Arc<Line>]) -> Result<()> {
        self.pause_if(|_| true, || lines.iter().any(|line| line.has_hung_up()))
    }

    pub fn connect(&self, database: &str, view: View) -> Result<Transaction> {
        Transaction::open(&self.connections, database, view, self.manner)
    }

    /// Connects, and finds out whether the extension can be used.
    pub fn server(&self, database: &str, view: View) -> Result<Server<Transaction>> {
        let mut server = Server::detect(self.connect(database, view)?)?;
        if let Some(fault) = server.library_fault().filter(|_| self.job == 0).cloned() {
            let name = &server.connection().identity().name;
            let message = format!(
                "{name} cannot load the extension's library: {}",
                fault.message
            );
            self.notice(&Report::new("00000", message));
        }
        Ok(server)
    }

    /// Settles how a server's rows are hashed, alike for all connections to its database.
    pub fn decide(
        &self,
        database: &str,
        server: &mut Server<Transaction>,
    ) -> Result<Option<Decision>> {
        let Some(hashing) = self.hashing else {
            return Ok(None);
        };
        let decisions = || {
            self.decisions
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let earlier = decisions().get(database).cloned();
        let decision = server.hash(hashing, earlier)?;
        decisions().extend(decision.clone().map(|own| (database.to_owned(), own)));
        Ok(decision)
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
    /// A signal stops a run from another thread, by [`Connections::cancel_all`].
    fn check(&self) -> Result<()> {
        self.pause_if(Throttle::is_due, || false)
    }

    fn phase(&self, name: &'static str) {
        self.progress(Progress::Phase(self.job, name));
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
