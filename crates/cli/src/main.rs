//! The `sketchdiff` command.

mod arguments;
mod diff;
mod estimate;
mod failure;
mod libpq;
mod output;
mod points;
mod process;
mod progress;
mod run;
mod selection;
mod sides;
mod snapshot;
mod structures;
mod sync;
mod tolerance;

use arguments::{Arguments, Command};
use clap::CommandFactory;
use failure::Failure;
use std::process::ExitCode;

fn main() -> ExitCode {
    // SAFETY: no other thread has started.
    unsafe { libpq::find_system_configuration() };
    match run(Arguments::read()) {
        Ok(status) => status.into(),
        Err(failure) => process::quit(&failure),
    }
}

fn run(arguments: Arguments) -> Result<u8, Failure> {
    process::exit_on_signal()?;
    match arguments.command {
        Command::Diff(diff) => diff::run(&diff),
        Command::Estimate(estimate) => estimate.run(),
        Command::Equal(equal) => equal.run(),
        Command::Snapshot(snapshot) => snapshot::run(&snapshot),
        Command::Sync(sync) => sync.run(),
        Command::Structures(command) => command.run(),
        Command::Points(command) => command.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "sketchdiff", &mut script);
            output::print(&script)?;
            Ok(0)
        }
        Command::ManPages { directory } => {
            std::fs::create_dir_all(&directory)?;
            clap_mangen::generate_to(Arguments::command(), &directory)?;
            Ok(0)
        }
    }
}
