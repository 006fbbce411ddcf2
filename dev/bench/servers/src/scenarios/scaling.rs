//! Ten times the rows must cost no more than eleven times the time.

use crate::contender::Contender;
use crate::dataset::Servers;
use crate::measure::{Job, measure};
use crate::options::Options;
use crate::report;

const FACTOR: u64 = 10;
const MOST: f64 = 11.0;

pub fn run(servers: &Servers, options: &Options) {
    let sizes = [options.rows / FACTOR, options.rows];
    let ours = options
        .contenders
        .iter()
        .filter(|contender| contender.is_ours());
    let mut rows = Vec::new();
    for &drift in &options.cases {
        let datasets = sizes.map(|size| servers.dataset(size, drift));
        // The floor shows how much of any excess is the machine's.
        for contender in [Contender::Floor].iter().chain(ours.clone()) {
            let [small, large] = datasets
                .each_ref()
                .map(|data| measure(contender, data, servers, options));
            let ratio = large.seconds / small.seconds;
            let met = small.finished() && large.finished() && ratio <= MOST;
            rows.push(vec![
                drift.title().into(),
                contender.title().into(),
                report::time(&small),
                report::time(&large),
                format!("{ratio:.1} ×"),
                if contender.is_ours() {
                    report::verdict(met)
                } else {
                    String::new()
                },
            ]);
        }
    }
    let [small, large] = sizes.map(|size| format!("{size} rows"));
    report::table(
        "Scaling",
        &["case", "", &small, &large, "ratio", &format!("≤ {MOST} ×")],
        &rows,
    );
}
