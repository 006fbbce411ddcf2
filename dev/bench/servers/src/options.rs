//! The command line.

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

use crate::contender::Contender;
use crate::dataset::Drift;
use crate::measure::Link;
use crate::scenarios::Scenario;

/// Measures sketchdiff beside a bare scan and its peers. Lists are separated by commas.
#[derive(Clone, Parser)]
#[command(
    after_help = "Example:\n  make bench ARGS='--scenarios diff --cases same \
                        --contenders command --data /var/tmp/orders'"
)]
pub struct Options {
    /// Rows in the table; the scaling scenario also runs a tenth of them
    #[arg(long, default_value_t = 5_000_000, value_parser = clap::value_parser!(u64).range(10_000..))]
    pub rows: u64,

    /// What to measure [default: all]
    #[arg(long, value_delimiter = ',', default_values_t = Scenario::value_variants().to_vec(), value_enum, hide_default_value = true)]
    pub scenarios: Vec<Scenario>,

    /// How many rows differ
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "same,thousand,percent,all"
    )]
    pub cases: Vec<Drift>,

    /// Who runs beside the floor
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "command,sql,fdw,pg-comparator,reladiff"
    )]
    pub contenders: Vec<Contender>,

    /// The values of --hashing that run where there is no extension
    #[arg(long, value_delimiter = ',', default_value = "server,client,auto")]
    pub hashing: Vec<String>,

    /// What lies between the servers and whoever compares them
    #[arg(long, value_enum, default_value = "loopback")]
    pub link: Link,

    /// Timed runs of whatever is quick, after one that checks the answer and watches memory
    #[arg(long, default_value_t = 5)]
    pub runs: usize,

    /// Seconds within which a run is quick; a slower one is not repeated
    #[arg(long, default_value_t = 10)]
    pub quick: u64,

    /// Seconds after which a run is stopped
    #[arg(long, default_value_t = 180)]
    pub limit: u64,

    /// Keep the loaded clusters in this directory, and reuse what is there. Under root, the account
    /// `nobody` must be able to reach it
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,

    /// Draw the diff scenario as docs/plots/diff.svg
    #[arg(long)]
    pub plot: bool,

    /// The servers' `shared_buffers`
    #[arg(long, default_value = "1GB")]
    pub shared_buffers: String,
}
