//! Diffs `orders` with the extension on neither side, by each way of hashing and beside the peers.

use std::process::Command;

use sketchdiff_testkit::{Comparison, command, orders};

use super::stream::set_extension;
use crate::contender::Contender;
use crate::dataset::{Dataset, Servers};
use crate::measure::{Job, measure_in_turn};
use crate::options::Options;
use crate::report;

/// The command, with this value of `--hashing`.
struct Hashing(&'static str);

impl Job for Hashing {
    fn title(&self) -> &'static str {
        self.0
    }

    fn programs(&self, direct: &Dataset, Dataset { left, right, .. }: &Dataset) -> Vec<Command> {
        set_extension(&direct.left, false);
        set_extension(&direct.right, false);
        let mut diff = command::diff_jsonl(left, right, &Comparison::of("orders"));
        diff.args(["--hashing", self.0]);
        vec![diff]
    }

    fn expected_lines(&self, dataset: &Dataset) -> Option<u64> {
        Some(dataset.changed)
    }

    fn expected_status(&self, dataset: &Dataset) -> i32 {
        i32::from(dataset.changed > 0)
    }
}

fn compare(
    title: &str,
    jobs: &[&dyn Job],
    dataset: &Dataset,
    servers: &Servers,
    options: &Options,
) {
    let jobs = [&[&Contender::Floor as &dyn Job], jobs].concat();
    let results = measure_in_turn(&jobs, dataset, servers, options);
    let titled = Vec::from_iter(jobs.iter().map(|job| job.title()).zip(&results));
    let title = format!(
        "{} rows, {title}, no extension, {}",
        options.rows,
        options.link.title()
    );
    report::measurements(&title, &results[0], &titled);
}

pub fn run(servers: &Servers, options: &Options) {
    let is_peer = |one: &&Contender| matches!(one, Contender::PgComparator | Contender::Reladiff);
    let peers = options
        .contenders
        .iter()
        .filter(is_peer)
        .map(|one| one as &dyn Job);
    let ours = ["server", "client", "auto"].map(Hashing);
    let ours = ours
        .iter()
        .filter(|one| options.hashing.iter().any(|own| own == one.0));
    let jobs = Vec::from_iter(ours.map(|one| one as &dyn Job).chain(peers));
    for &drift in &options.cases {
        compare(
            drift.title(),
            &jobs,
            &servers.dataset(options.rows, drift),
            servers,
            options,
        );
    }
}

pub fn keys(servers: &Servers, options: &Options) {
    let change = orders::change(options.rows, 1000);
    for (name, shape) in [
        (
            "uuid",
            "ALTER TABLE orders DROP CONSTRAINT orders_pkey, ADD PRIMARY KEY (ref)",
        ),
        ("text", super::shapes::TEXT_KEY),
    ] {
        let dataset = servers.reshaped(options.rows, name, shape, &change, 1000);
        let title = format!("1,000 changed, with a {name} key");
        compare(&title, &[&Hashing("server")], &dataset, servers, options);
    }
}
