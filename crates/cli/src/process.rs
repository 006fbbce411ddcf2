//! What the protocols need of this process, and how it ends on a signal.

use crate::libpq;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use sketchdiff_compare::{Error, Host, Result, Spill};
use std::time::Duration;
use std::{io, process, thread};

pub const TROUBLE: u8 = 2;
/// How long servers get to acknowledge a cancellation.
const GRACE: Duration = Duration::from_secs(2);

pub struct Process;

impl Host for Process {
    /// A signal ends the process from its own thread, so there is nothing to check.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    fn spill(&self) -> Result<Box<dyn Spill>> {
        Ok(Box::new(tempfile::tempfile().map_err(Error::Spill)?))
    }
}

/// On Ctrl-C and its like, stops the servers' queries and exits. Temporary files have no names,
/// and a closed connection rolls back, so nothing is left behind.
pub fn exit_on_signal() -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    thread::spawn(move || {
        if signals.forever().next().is_some() {
            thread::spawn(|| {
                thread::sleep(GRACE);
                process::exit(TROUBLE.into());
            });
            libpq::cancel_all();
            process::exit(TROUBLE.into());
        }
    });
    Ok(())
}
