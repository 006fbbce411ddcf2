//! The progress bar, which shows only when stderr is a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use sketchdiff_cli::words::{self, harmless};
use sketchdiff_cli::{Connections, Progress};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);
const TEMPLATE: &str = "{spinner} {elapsed_precise} [{bar:20}] {prefix}  {wide_msg}";

#[derive(Default)]
pub struct Bar {
    shown: OnceLock<ProgressBar>,
    state: Arc<Mutex<State>>,
}

/// Work is weighed in bytes of table.
#[derive(Default)]
struct State {
    tables: [usize; 2],
    done: u64,
    /// The name and weight of each table under way.
    running: Vec<(String, u64)>,
    /// The sides whose traffic says how far a table has come.
    streams: u64,
    traffic_when_done: u64,
    /// What is shown in place of tables.
    waiting: Option<String>,
}

impl State {
    fn draw(&self, bar: &ProgressBar, traffic: u64) {
        if let Some(message) = &self.waiting {
            bar.set_prefix(words::size(traffic));
            return bar.set_message(message.clone());
        }
        let running: u64 = self.running.iter().map(|(_, weight)| weight).sum();
        let streamed = (traffic - self.traffic_when_done).checked_div(self.streams);
        bar.set_position(self.done + streamed.unwrap_or(0).min(running / 20 * 19));
        let [done, all] = self.tables;
        bar.set_prefix(format!("{done}/{all} tables, {}", words::size(traffic)));
        let names: Vec<&str> = self.running.iter().map(|(name, _)| &**name).collect();
        bar.set_message(harmless(&names.join(", ")));
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bar {
    pub fn follow(&self, progress: Progress, connections: &Connections) {
        match progress {
            Progress::Start => self.show(connections.clone()),
            Progress::Step(message, share) => {
                lock(&self.state).waiting = Some(message.to_owned());
                if let Some(bar) = self.shown.get() {
                    bar.update(|bar| bar.set_pos((bar.len().unwrap_or(0) as f64 * share) as u64));
                }
            }
            Progress::Expect {
                tables,
                weight,
                streams,
            } => {
                *lock(&self.state) = State {
                    tables: [0, tables],
                    streams: streams as u64,
                    ..State::default()
                };
                if let Some(bar) = self.shown.get() {
                    bar.set_length(weight.max(1));
                }
            }
            Progress::Begin(name, weight) => {
                lock(&self.state).running.push((name.to_owned(), weight))
            }
            Progress::End(name, weight) => {
                let mut state = lock(&self.state);
                state.running.retain(|(other, _)| other != name);
                state.tables[0] += 1;
                state.done += weight;
                state.traffic_when_done = connections.traffic();
            }
            Progress::Stop => self.clear(),
        }
    }

    /// Shows the bar from now on, if there is a terminal for it.
    fn show(&self, connections: Connections) {
        let bar = ProgressBar::with_draw_target(Some(1), ProgressDrawTarget::stderr());
        if let (false, Ok(style)) = (bar.is_hidden(), ProgressStyle::with_template(TEMPLATE)) {
            let bar = self
                .shown
                .get_or_init(|| bar.with_style(style.progress_chars("=> ")));
            let (bar, state) = (bar.clone(), self.state.clone());
            thread::spawn(move || {
                thread::sleep(TICK);
                while !bar.is_finished() {
                    lock(&state).draw(&bar, connections.traffic());
                    bar.tick();
                    thread::sleep(TICK);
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
        if let Some(bar) = self.shown.get() {
            bar.finish_and_clear();
        }
    }
}
