//! The `sketchdiff` command.

mod arguments;
mod diff;
mod failure;
mod libpq;
mod output;
mod process;

use arguments::{Arguments, Command};
use clap::Parser;
use failure::Failure;
use std::process::ExitCode;

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(status) => status.into(),
        Err(failure) => {
            failure.print(None);
            process::TROUBLE.into()
        }
    }
}

fn run(arguments: Arguments) -> Result<u8, Failure> {
    process::exit_on_signal().map_err(Failure::Output)?;
    match arguments.command {
        Command::Diff(diff) => diff::run(&diff),
    }
}
