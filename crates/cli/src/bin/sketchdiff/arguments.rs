//! The command line.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};
use sketchdiff_cli::Job;
use sketchdiff_compare::sql::secret;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  sketchdiff diff postgresql://old/shop postgresql://new/shop
  sketchdiff diff service=primary service=replica -t orders --recheck 30
  sketchdiff estimate 'host=old dbname=shop' 'host=new dbname=shop'

Connections work as in psql: PG* variables, ~/.pgpass, service files and sslmode all apply.
The exit status is 0 for the same, 1 for different and 2 for trouble.";

/// Finds the rows that differ between PostgreSQL databases, in about one scan a side
#[derive(Parser)]
#[command(name = "sketchdiff", version, after_help = EXAMPLES, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Run(Box<Job>),
    /// Print a script that completes this command's arguments in a shell
    #[command(after_help = "Example:\n  source <(sketchdiff completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Write this command's manual pages into a directory
    #[command(after_help = "Example:\n  sketchdiff man-pages ~/.local/share/man/man1")]
    ManPages {
        /// It is created if it is missing
        #[arg(value_hint = ValueHint::DirPath)]
        directory: PathBuf,
    },
}

/// The arguments that take a connection string, and the one whose SQL may look like one.
const MAY_HOLD_PASSWORDS: [&str; 6] = ["left", "right", "side", "source", "target", "filter"];

impl Arguments {
    /// Parses the command line, or exits. A misplaced argument is quoted unless it has a password.
    pub fn read() -> Self {
        let mut command = Self::command();
        let matches = command.try_get_matches_from_mut(std::env::args_os());
        let arguments = matches.and_then(|matches| {
            refuse_stray_passwords(&mut command, &matches)?;
            Self::from_arg_matches(&matches)
        });
        arguments.unwrap_or_else(|mut error| {
            let is_secret = |value: &ContextValue| secret::has_password(&value.to_string());
            let context = error.context().filter(|(_, value)| is_secret(value));
            for kind in context.map(|(kind, _)| kind).collect::<Vec<ContextKind>>() {
                error.insert(kind, ContextValue::String("(hidden)".to_owned()));
            }
            error.exit()
        })
    }
}

/// Messages quote paths and names, so no connection string may pass for one. It comes to that when
/// two arguments are swapped, or when an option's own value is an empty shell variable.
fn refuse_stray_passwords(
    command: &mut clap::Command,
    matches: &ArgMatches,
) -> clap::error::Result<()> {
    let Some((name, matches)) = matches.subcommand() else {
        return Ok(());
    };
    let Some(command) = command.find_subcommand_mut(name) else {
        return Ok(());
    };
    let stray = command.get_arguments().find(|argument| {
        let id = argument.get_id().as_str();
        let mut values = matches.get_raw(id).into_iter().flatten();
        !MAY_HOLD_PASSWORDS.contains(&id)
            && values.any(|value| secret::is_connection_with_password(&value.to_string_lossy()))
    });
    match stray.map(|argument| format!("a connection string was given for '{argument}'")) {
        Some(message) => Err(command.error(ErrorKind::InvalidValue, message)),
        None => Ok(()),
    }
}
