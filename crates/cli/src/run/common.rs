//! The settings that `diff`, `estimate` and `equal` share.

use crate::output::{Format, OUTPUT};
use crate::pace::{self, LONG_RUNS};
use crate::selection::Tables;
use clap::{Args, ValueHint};
use std::num::NonZeroU16;
use std::path::PathBuf;

/// What every comparison of tables takes.
#[derive(Args)]
pub struct Common {
    /// A connection URL, a key=value string, a database's name or a snapshot file
    pub left: Option<String>,
    /// The same for the other database, or for each of several
    pub right: Vec<String>,
    /// Compare this many tables or parts of one at once, on as many connections a side [default: 1]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<NonZeroU16>,
    #[command(flatten)]
    pub tables: Tables,
    #[command(flatten)]
    pub pace: pace::Arguments,
    /// Keep finished work in this file, and skip what an interrupted run left there
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = LONG_RUNS)]
    pub resume: Option<PathBuf>,
    /// Read each table, or each part of a large one, in a transaction of its own
    #[arg(long, help_heading = LONG_RUNS)]
    pub short_transactions: bool,
    /// How results are printed [default: text]
    #[arg(long, value_enum, help_heading = OUTPUT)]
    pub format: Option<Format>,
    /// Also write each table's outcome to this file, as one JSON object a line
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub summary: Option<PathBuf>,
    /// Also write the run's figures to this file, for Prometheus
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = OUTPUT)]
    pub metrics: Option<PathBuf>,
    /// Print only results and errors
    #[arg(short, long, help_heading = OUTPUT)]
    pub quiet: bool,
    /// Name the tables that are the same too, and log progress where there is no terminal
    #[arg(short, long, conflicts_with = "quiet", help_heading = OUTPUT)]
    pub verbose: bool,
}
