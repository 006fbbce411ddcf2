//! Progress: a bar where stderr is a terminal, and else a line now and then if that is asked for.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use sketchdiff_cli::words::{self, harmless};
use sketchdiff_cli::{Connections, Progress};
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(100);
const TEMPLATE: &str = "{spinner} {elapsed_precise} [{bar:20}] {wide_msg}";
const BAR_STEPS: u64 = 1000;
/// The first line is logged after one of these, and each wait is twice as long up to the other.
const LOG_WAITS: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(60)];
/// The most of a table that its scan stands for.
const SCAN_SHARE: f64 = 0.95;

#[derive(Default)]
pub struct Bar {
    logs: bool,
    shown: OnceLock<ProgressBar>,
    state: Arc<Mutex<State>>,
}

/// What one job is at.
struct Work {
    name: String,
    weight: u64,
    phase: &'static str,
    scanned: f64,
}

/// Work is weighed in bytes of table.
#[derive(Default)]
struct State {
    /// Those done, and all.
    tables: [usize; 2],
    /// That of the work which takes time, and how much of it is done.
    weight: u64,
    done: u64,
    spared: u64,
    started: Option<Instant>,
    running: BTreeMap<usize, Work>,
    /// The sides whose traffic says how far a table has come.
    streams: u64,
    traffic_when_done: u64,
    /// What is shown in place of tables, and the share of it that is done.
    step: Option<(String, f64)>,
    has_stopped: bool,
}

impl State {
    /// The share that is done, and the rest in words.
    fn report(&self, traffic: u64) -> (f64, String) {
        let size = words::size(traffic);
        if let Some((message, share)) = &self.step {
            return (*share, format!("{size}: {message}"));
        }
        let running = || self.running.values();
        let scanned = running()
            .map(|work| work.weight as f64 * work.scanned)
            .sum::<f64>();
        let streamed = traffic
            .saturating_sub(self.traffic_when_done)
            .checked_div(self.streams);
        let most = running().map(|work| work.weight).sum::<u64>() as f64 * SCAN_SHARE;
        let done = self.done as f64 + scanned.max(streamed.unwrap_or(0) as f64).min(most);
        let share = (done + self.spared as f64) / (self.weight + self.spared).max(1) as f64;
        let [tables, all] = self.tables;
        let mut text = format!("{:.0}%", (100.0 * share).floor());
        let elapsed = self
            .started
            .map_or(0.0, |started| started.elapsed().as_secs_f64());
        if let Ok(left) = Duration::try_from_secs_f64(elapsed * (self.weight as f64 - done) / done)
        {
            text += &match left.as_secs() {
                seconds @ 0..60 => format!(", {} s left", seconds + 1),
                _ => format!(", {} left", words::time(left)),
            };
        }
        text += &format!(", {tables}/{all} tables, {size}");
        let mut doing =
            Vec::from_iter(running().map(|work| format!("{} ({})", work.name, work.phase)));
        doing.dedup();
        if !doing.is_empty() {
            text += &format!(": {}", harmless(&doing.join(", ")));
        }
        (share, text)
    }

    fn follow(&mut self, progress: Progress, traffic: u64) {
        match progress {
            Progress::Start => {}
            Progress::Stop => self.has_stopped = true,
            Progress::Step(message, share) => self.step = Some((message.to_owned(), share)),
            Progress::Expect {
                tables,
                weight,
                streams,
            } => {
                *self = Self {
                    tables: [0, tables],
                    weight,
                    streams: streams as u64,
                    started: Some(Instant::now()),
                    ..Self::default()
                }
            }
            Progress::Begin(job, name, weight) => {
                let (name, phase) = (name.to_owned(), "starting");
                self.running.insert(
                    job,
                    Work {
                        name,
                        weight,
                        phase,
                        scanned: 0.0,
                    },
                );
            }
            Progress::Phase(job, phase) if let Some(work) = self.running.get_mut(&job) => {
                if work.phase == "scanning" && phase != work.phase {
                    work.scanned = 1.0;
                }
                work.phase = phase;
            }
            Progress::Scanned(job, share) if let Some(work) = self.running.get_mut(&job) => {
                work.scanned = share
            }
            Progress::Phase(..) | Progress::Scanned(..) => {}
            Progress::End(job) => drop(self.running.remove(&job)),
            Progress::Done(weight) => {
                (self.done, self.traffic_when_done) = (self.done + weight, traffic)
            }
            Progress::Spared(weight) => {
                (self.spared, self.weight) =
                    (self.spared + weight, self.weight.saturating_sub(weight))
            }
            Progress::Table => self.tables[0] += 1,
        }
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bar {
    /// One that `logs` where it cannot be drawn.
    pub fn new(logs: bool) -> Self {
        Self {
            logs,
            ..Self::default()
        }
    }

    pub fn can_show(&self) -> bool {
        self.logs || !ProgressDrawTarget::stderr().is_hidden()
    }

    pub fn follow(&self, progress: Progress, connections: &Connections) {
        match progress {
            Progress::Start => self.show(connections.clone()),
            Progress::Stop => self.clear(),
            _ => lock(&self.state).follow(progress, connections.traffic()),
        }
    }

    /// Shows progress from now on.
    fn show(&self, connections: Connections) {
        let bar = ProgressBar::with_draw_target(Some(BAR_STEPS), ProgressDrawTarget::stderr());
        let state = self.state.clone();
        let report_after = move |wait| {
            thread::sleep(wait);
            let state = lock(&state);
            (!state.has_stopped).then(|| state.report(connections.traffic()))
        };
        if let (false, Ok(style)) = (bar.is_hidden(), ProgressStyle::with_template(TEMPLATE)) {
            let bar = (self
                .shown
                .get_or_init(|| bar.with_style(style.progress_chars("=> "))))
            .clone();
            thread::spawn(move || {
                while let Some((share, text)) = report_after(TICK) {
                    bar.set_position((share * BAR_STEPS as f64) as u64);
                    bar.set_message(text);
                    bar.tick();
                }
            });
        } else if self.logs {
            thread::spawn(move || {
                let mut wait = LOG_WAITS[0];
                while let Some((_, text)) = report_after(wait) {
                    // If this fails, there is nowhere to say so.
                    let _ = writeln!(io::stderr(), "sketchdiff: progress: {text}");
                    wait = LOG_WAITS[1].min(2 * wait);
                }
            });
        }
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match self.shown.get() {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub fn clear(&self) {
        lock(&self.state).follow(Progress::Stop, 0);
        if let Some(bar) = self.shown.get() {
            bar.finish_and_clear();
        }
    }
}
