//! `make bench`: measures sketchdiff beside a bare scan and its peers, on two servers of its own.
//! Tables go to standard output as Markdown, and progress to standard error.

mod contender;
mod dataset;
mod measure;
mod memory;
mod options;
mod plot;
mod report;
mod scenarios;

use clap::Parser;

fn main() {
    let options = options::Options::parse();
    let servers = dataset::Servers::start(&options);
    report::machine(&servers, &options);
    for scenario in &options.scenarios {
        scenario.run(&servers, &options);
    }
}
