//! Every target, on its seeds and on seeded mutations of them.

use sketchdiff_fuzz::{Damage, TARGETS, Target};
use sketchdiff_sketches::hash::{scale, split_mix};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::channel;
use std::time::Duration;

/// Far more than any target takes on a loaded machine.
const HUNG: Duration = Duration::from_secs(600);

/// Fewer where a run takes milliseconds.
fn trials(target: &Target) -> u64 {
    match target.name {
        "forest_requests" | "forest_replies" | "point_replies" => 100,
        "forest_impostor" | "point_impostor" => 60,
        "forest_line" | "graph_impostor" | "encoding" => 250,
        _ => 1000,
    }
}

/// One to four edits, or else a new last edit where the input is itself a list of them.
fn mutated(seed: &[u8], trial: u64) -> Vec<u8> {
    match seed.strip_suffix(&[0; 8]) {
        Some(head) if !trial.is_multiple_of(4) => [head, &Damage::edit(trial, 0)].concat(),
        _ => Damage::seeded(trial, 1 + trial / 4 % 4).pass(seed),
    }
}

fn exercise(target: &Target) {
    let seeds = (target.seeds)();
    for (number, seed) in seeds.iter().enumerate() {
        assert!(target.check(seed), "seed {number} is refused");
    }
    let mut refused = 0;
    for trial in 0..trials(target) {
        let input = mutated(&seeds[scale(split_mix(trial, 1), seeds.len())], trial);
        let accepted = catch_unwind(AssertUnwindSafe(|| target.check(&input)));
        refused += u64::from(!accepted.unwrap_or_else(|_| panic!("on {}", hex::encode(input))));
    }
    // Otherwise the mutations reach nothing, or a checksum shields everything.
    assert!((1..trials(target)).contains(&refused), "{refused} refused");
}

#[test]
fn no_mutation_panics_hangs_or_outgrows_its_limits() {
    let fails = |&target: &&'static Target| {
        let (done, outcome) = channel();
        let thread = std::thread::Builder::new().name(target.name.to_owned());
        let work = move || {
            exercise(target);
            done.send(())
        };
        thread.spawn(work).unwrap();
        outcome.recv_timeout(HUNG).is_err()
    };
    let failed = Vec::from_iter(TARGETS.iter().filter(fails).map(|target| target.name));
    assert!(failed.is_empty(), "{failed:?}");
}
