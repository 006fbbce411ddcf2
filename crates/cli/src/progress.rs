//! The progress bar, which shows only when stderr is a terminal.

use crate::libpq;
use crate::output::{harmless, words};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);
const TEMPLATE: &str = "{spinner} {elapsed_precise} [{bar:20}] {prefix}  {wide_msg}";

static BAR: OnceLock<ProgressBar> = OnceLock::new();
static STATE: Mutex<State> = Mutex::new(State::new());

/// Work is weighed in bytes of table.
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
    const fn new() -> Self {
        Self {
            tables: [0; 2],
            done: 0,
            running: Vec::new(),
            streams: 0,
            traffic_when_done: 0,
            waiting: None,
        }
    }

    fn draw(&self, bar: &ProgressBar) {
        let traffic = libpq::traffic();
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

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Shows the bar from now on, if there is a terminal for it.
pub fn show() {
    let bar = ProgressBar::with_draw_target(Some(1), ProgressDrawTarget::stderr());
    if let (false, Ok(style)) = (bar.is_hidden(), ProgressStyle::with_template(TEMPLATE)) {
        let bar = BAR.get_or_init(|| bar.with_style(style.progress_chars("=> ")));
        thread::spawn(move || {
            thread::sleep(TICK);
            while !bar.is_finished() {
                state().draw(bar);
                bar.tick();
                thread::sleep(TICK);
            }
        });
    }
}

/// Shows a step that is not a table's, and the share of it that is done.
pub fn step(message: String, share: f64) {
    state().waiting = Some(message);
    if let Some(bar) = BAR.get() {
        bar.update(|bar| bar.set_pos((bar.len().unwrap_or(0) as f64 * share) as u64));
    }
}

pub fn expect(tables: usize, weight: u64, streams: usize) {
    *state() = State {
        tables: [0, tables],
        streams: streams as u64,
        ..State::new()
    };
    if let Some(bar) = BAR.get() {
        bar.set_length(weight.max(1));
    }
}

pub fn begin(name: &str, weight: u64) {
    state().running.push((name.to_owned(), weight));
}

pub fn end(name: &str, weight: u64) {
    let mut state = state();
    state.running.retain(|(other, _)| other != name);
    state.tables[0] += 1;
    state.done += weight;
    state.traffic_when_done = libpq::traffic();
}

/// Takes the bar off the screen while `print` runs.
pub fn aside<T>(print: impl FnOnce() -> T) -> T {
    match BAR.get() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

pub fn clear() {
    if let Some(bar) = BAR.get() {
        bar.finish_and_clear();
    }
}
