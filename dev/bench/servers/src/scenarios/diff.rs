//! Diffs `orders` by each contender, and holds sketchdiff to its targets.

use crate::contender::{Contender, beside_floor};
use crate::dataset::{Drift, Servers};
use crate::measure::{Ending, Job, Measurement};
use crate::options::Options;
use crate::plot;
use crate::report::{self, size};

const MEMORY_TARGET: u64 = 256_000_000;
const BYTES_WHEN_THE_SAME: u64 = 32_000;
const BYTES_A_CHANGED_ROW: u64 = 600;

type Results = [(Contender, Measurement)];

pub fn run(servers: &Servers, options: &Options) {
    let (mut verdicts, mut cases) = (Vec::new(), Vec::new());
    for &drift in &options.cases {
        let dataset = servers.dataset(options.rows, drift);
        let results = beside_floor(&options.contenders, &dataset, servers, options);
        let titled: Vec<_> = results
            .iter()
            .map(|(who, result)| (who.title(), result))
            .collect();
        report::measurements(
            &format!("{} rows, {}", options.rows, drift.title()),
            &results[0].1,
            &titled,
        );

        for (contender, result) in results.iter().filter(|(contender, _)| contender.is_ours()) {
            let targets = [
                time_target(drift, result, &results),
                bytes_target(drift, dataset.changed, result),
                Some(memory_target(result)),
            ];
            verdicts.extend(targets.into_iter().flatten().map(
                |Target {
                     goal,
                     measured,
                     met,
                 }| {
                    let verdict = report::verdict(met && result.finished());
                    vec![
                        drift.title().into(),
                        contender.title().into(),
                        goal,
                        measured,
                        verdict,
                    ]
                },
            ));
        }
        cases.push((dataset.changed, results));
    }
    if options.plot {
        plot::draw(&cases);
    }
    report::table(
        "Targets",
        &["case", "", "target", "measured", ""],
        &verdicts,
    );
}

struct Target {
    goal: String,
    measured: String,
    met: bool,
}

/// None if the yardstick was not run, or failed.
fn time_target(drift: Drift, result: &Measurement, all: &Results) -> Option<Target> {
    let (yardstick, factor) = match drift {
        Drift::Same => (Contender::Floor, 0.7),
        Drift::Ten | Drift::Thousand => (Contender::Floor, 0.9),
        Drift::Percent => (Contender::Floor, 4.0),
        Drift::All => (Contender::Fdw, 1.0),
    };
    let (_, theirs) = all.iter().find(|(contender, _)| *contender == yardstick)?;
    let ratio = result.seconds / theirs.seconds;
    (!matches!(theirs.ending, Ending::Failed(_))).then(|| Target {
        goal: format!("time ≤ {factor} × {}", yardstick.title()),
        measured: format!("{ratio:.2} ×"),
        met: ratio <= factor,
    })
}

fn bytes_target(drift: Drift, changed: u64, result: &Measurement) -> Option<Target> {
    let budget = match drift {
        Drift::Same => BYTES_WHEN_THE_SAME,
        Drift::Thousand | Drift::Percent => BYTES_A_CHANGED_ROW * changed,
        Drift::Ten | Drift::All => return None,
    };
    Some(at_most("bytes", budget, result.bytes))
}

fn memory_target(result: &Measurement) -> Target {
    at_most(
        "memory",
        MEMORY_TARGET,
        result.client_memory.0.max(result.server_memory.0),
    )
}

fn at_most(what: &str, budget: u64, bytes: u64) -> Target {
    Target {
        goal: format!("{what} ≤ {}", size(budget)),
        measured: size(bytes),
        met: bytes <= budget,
    }
}
