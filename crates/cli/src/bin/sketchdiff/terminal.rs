//! The one place that prints, and that ends the process.

use crate::progress::Bar;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use sketchdiff_cli::words::harmless;
use sketchdiff_cli::{Connections, Event, Failure, Observer, Outcome, Progress, Screen};
use sketchdiff_compare::Report;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{process, thread};

/// How long servers get to acknowledge a cancellation.
const GRACE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Terminal {
    is_quiet: bool,
    connections: Connections,
    bar: Bar,
    /// Whether the process is on its way out. The errors of the queries that it cancels are no news.
    is_ending: AtomicBool,
    /// The one unfinished file that the process must not leave behind.
    draft: OnceLock<PathBuf>,
    last_hint: Mutex<String>,
}

impl Observer for Terminal {
    fn output(&self, lines: &[u8]) -> io::Result<()> {
        self.bar.aside(|| {
            let mut stdout = io::stdout().lock();
            stdout.write_all(lines).and_then(|()| stdout.flush())
        })
    }

    fn event(&self, event: Event) {
        match event {
            Event::Remark(_) | Event::Finished(_) | Event::Progress(Progress::Start)
                if self.is_quiet => {}
            Event::Remark(line) | Event::Explanation(line) => self.say(line),
            Event::Notice(report) => self.tell("notice", report),
            Event::Warning(report) => self.tell("warning", report),
            Event::TableFailed(table, report) => self.error(&format!("{table}: "), report),
            Event::Draft(path) => drop(self.draft.set(path.to_owned())),
            Event::Progress(progress) => self.bar.follow(progress, &self.connections),
            // Returning would wait for the other tables.
            Event::Abandoning(failure) => self.quit(Some(failure)),
            Event::Finished(summary) => self.say(&summary.lines().join("\n")),
        }
    }

    fn follows_progress(&self) -> bool {
        !self.is_quiet && self.bar.can_show()
    }

    fn screen(&self) -> Screen {
        Screen {
            is_colored: anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never,
            is_terminal: io::stdout().is_terminal(),
        }
    }
}

impl Terminal {
    pub fn new(is_quiet: bool, is_verbose: bool, connections: Connections) -> Self {
        Self {
            is_quiet,
            connections,
            bar: Bar::new(is_verbose),
            ..Self::default()
        }
    }

    /// Prints a line to stderr. If that fails, there is nowhere left to say so.
    fn say(&self, line: &str) {
        if !self.is_ending.load(SeqCst) {
            let _ = self.bar.aside(|| writeln!(io::stderr(), "{line}"));
        }
    }

    fn tell(&self, level: &str, report: &Report) {
        self.say(&format!(
            "sketchdiff: {level}: {}",
            harmless(&report.message)
        ));
        // Many tables may give one reason, and its hint is needed once.
        let mut last = self
            .last_hint
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(hint) = &report.hint
            && (level == "notice" || *hint != *last)
        {
            self.say(&format!("  hint: {}", harmless(hint)));
            last.clone_from(hint);
        }
    }

    fn error(&self, subject: &str, report: &Report) {
        let message = format!("sketchdiff: error: {subject}{}", report.message);
        let notes = [("detail", &report.detail), ("hint", &report.hint)];
        let notes = notes.map(|(label, text)| Some(format!("  {label}: {}", text.as_ref()?)));
        for text in [message].into_iter().chain(notes.into_iter().flatten()) {
            let lines = text.lines().map(|line| harmless(&line.replace('\t', "  ")));
            self.say(&Vec::from_iter(lines).join("\n"));
        }
    }

    /// On Ctrl-C and its like, stops the servers' queries and exits. Temporary files have no names,
    /// and a closed connection rolls back, so nothing is left behind.
    pub fn quit_on_signal(self: &Arc<Self>) -> io::Result<()> {
        let (mut signals, terminal) = (Signals::new([SIGINT, SIGTERM, SIGHUP])?, self.clone());
        thread::spawn(move || {
            if signals.forever().next().is_some() {
                terminal.quit(None);
            }
        });
        Ok(())
    }

    /// Ends the process, whatever its other threads are doing.
    pub fn quit(&self, failure: Option<&Failure>) -> ! {
        if let Some(failure) = failure {
            self.bar.clear();
            match failure {
                // Whoever closed the pipe has seen enough.
                Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
                _ => self.error("", &failure.report()),
            }
        }
        // It may be gone already.
        let _ = self.draft.get().map(std::fs::remove_file);
        if self.is_ending.swap(true, SeqCst) {
            // The thread that came first is still cancelling.
            thread::sleep(GRACE);
        } else {
            thread::spawn(|| {
                thread::sleep(GRACE);
                process::exit(Outcome::Trouble.exit_status().into());
            });
            self.connections.cancel_all();
            self.bar.clear();
        }
        process::exit(Outcome::Trouble.exit_status().into())
    }
}
