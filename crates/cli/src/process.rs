//! What the protocols need of this process, and how it ends on a signal.

use crate::failure::{Failure, say};
use crate::output::harmless;
use crate::{libpq, progress};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use sketchdiff_compare::{Error, Host, Report, Result, Spill};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{io, process, thread};

pub const TROUBLE: u8 = 2;
/// How long servers get to acknowledge a cancellation.
const GRACE: Duration = Duration::from_secs(2);

static ENDING: AtomicBool = AtomicBool::new(false);

static DRAFT: OnceLock<PathBuf> = OnceLock::new();

static LAST_HINT: Mutex<String> = Mutex::new(String::new());

pub struct Process;

impl Host for Process {
    /// A signal ends the process from its own thread, so there is nothing to check.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(tempfile::tempfile().map_err(Error::Spill)?))
    }

    fn notice(&self, report: &Report) {
        notice(report);
    }

    fn warn(&self, report: &Report) {
        warning(report);
    }
}

/// Says something that is no error, such as why a table is scanned after all.
pub fn notice(report: &Report) {
    tell("notice", report);
}

/// Says that an answer may not be about the rows that the user means. Nothing silences it.
pub fn warning(report: &Report) {
    tell("warning", report);
}

fn tell(level: &str, report: &Report) {
    say(&format!(
        "sketchdiff: {level}: {}",
        harmless(&report.message)
    ));
    // Many tables may give one reason, and its hint is needed once.
    let mut last = LAST_HINT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(hint) = report
        .hint
        .as_ref()
        .filter(|&hint| level == "notice" || *hint != *last)
    {
        say(&format!("  hint: {}", harmless(hint)));
        last.clone_from(hint);
    }
}

/// On Ctrl-C and its like, stops the servers' queries and exits. Temporary files have no names,
/// and a closed connection rolls back, so nothing is left behind.
pub fn exit_on_signal() -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    thread::spawn(move || {
        if signals.forever().next().is_some() {
            end(None);
        }
    });
    Ok(())
}

/// Names the one unfinished file that the process must not leave behind.
pub fn remove_on_signal(path: &Path) {
    DRAFT.get_or_init(|| path.to_owned());
}

/// Ends the process with a failure, whatever its other threads are doing.
pub fn quit(failure: &Failure) -> ! {
    end(Some(failure))
}

/// Whether the process is on its way out. The errors of the queries that it cancels are no news.
pub fn is_ending() -> bool {
    ENDING.load(SeqCst)
}

fn end(failure: Option<&Failure>) -> ! {
    if let Some(failure) = failure {
        progress::clear();
        failure.print(None);
    }
    // It may be gone already.
    let _ = DRAFT.get().map(std::fs::remove_file);
    if ENDING.swap(true, SeqCst) {
        // The thread that came first is still cancelling.
        thread::sleep(GRACE);
    } else {
        thread::spawn(|| {
            thread::sleep(GRACE);
            process::exit(TROUBLE.into());
        });
        libpq::cancel_all();
        progress::clear();
    }
    process::exit(TROUBLE.into())
}
