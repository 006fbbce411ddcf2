//! The settings that `diff`, `estimate` and `equal` share.

use crate::output::{Format, OUTPUT};
use crate::selection::Tables;
use clap::{Args, ValueHint};
use std::num::NonZeroU16;
use std::path::PathBuf;

/// What every comparison of tables takes.
#[derive(Args)]
pub struct Common {
    /// A connection URL, a key=value string, a database's name or a snapshot file
    pub left: Option<String>,
    /// The same for the other database
    pub right: Option<String>,
    /// Compare this many tables at once, on as many connections a side [default: 1]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroU16>,
    #[command(flatten)]
    pub tables: Tables,
    /// How results are printed [default: text]
    #[arg(long, value_enum, help_heading = OUTPUT)]
    pub format: Option<Format>,
    /// Also write each table's outcome to this file, as one JSON object a line
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub summary: Option<PathBuf>,
    /// Print only results and errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
    /// Name the tables that are the same, too
    #[arg(short, long, conflicts_with = "quiet", help_heading = OUTPUT)]
    pub verbose: bool,
}
