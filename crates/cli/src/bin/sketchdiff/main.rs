//! The `sketchdiff` command: it parses a job, runs it and prints what the run reports.

mod arguments;
#[cfg(target_os = "linux")]
mod ipv6;
mod progress;
mod terminal;

use arguments::{Arguments, Command};
use clap::CommandFactory;
use sketchdiff_cli::{Connections, Failure, Observer, Outcome};
use std::process::ExitCode;
use std::sync::Arc;
use terminal::Terminal;

fn main() -> ExitCode {
    // SAFETY: no other thread has started.
    unsafe { sketchdiff_cli::find_system_configuration() };
    let (command, connections) = (Arguments::read().command, Connections::default());
    let is_quiet = matches!(&command, Command::Run(job) if job.is_quiet());
    let is_verbose = matches!(&command, Command::Run(job) if job.is_verbose());
    let terminal = Arc::new(Terminal::new(is_quiet, is_verbose, connections.clone()));
    match run(command, &terminal, connections) {
        Ok(outcome) => outcome.exit_status().into(),
        Err(failure) => terminal.quit(Some(&failure)),
    }
}

fn run(
    command: Command,
    terminal: &Arc<Terminal>,
    connections: Connections,
) -> Result<Outcome, Failure> {
    terminal.quit_on_signal()?;
    match command {
        Command::Run(job) => job.run(terminal.clone(), connections),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "sketchdiff", &mut script);
            terminal.output(&script)?;
            Ok(Outcome::Success)
        }
        Command::ManPages { directory } => {
            std::fs::create_dir_all(&directory)?;
            clap_mangen::generate_to(Arguments::command(), &directory)?;
            Ok(Outcome::Success)
        }
    }
}
