//! Random schemas, rows and edits, against the oracle. `SKETCHDIFF_SEEDS=1000` tries more, and
//! `SKETCHDIFF_SEED=7` tries one and shows its SQL.

use sketchdiff_testkit::generator::{self, RandomTables};
use sketchdiff_testkit::{Extension, Pair, Side};

use crate::fixtures::assert_all;

#[test]
fn every_route_agrees_with_the_oracle() {
    verify(&Pair::new());
}

#[test]
fn so_does_plain_sql() {
    verify(
        &Pair::with(Extension::Only(Side::Left))
            .remote_only()
            .hashing("server"),
    );
}

fn verify(pair: &Pair) {
    pair.on_both(generator::PRELUDE);
    let seeds = generator::seeds(48);
    assert_all(seeds.clone().map(|seed| {
        let RandomTables {
            left,
            right,
            comparison,
        } = RandomTables::new(seed);
        if seeds.end - seeds.start == 1 {
            println!("-- left\n{left}\n-- right\n{right}\n-- {comparison:?}");
        }
        pair.on_left(&left);
        pair.on_right(&right);
        // Any filter has the executor read the rows, in place of the scan of pages.
        let by_executor = comparison
            .filter
            .is_none()
            .then(|| comparison.clone().filter("true"));
        let mut each = [comparison]
            .into_iter()
            .chain(by_executor.filter(|_| seed % 2 == 0));
        (
            format!("seed {seed}"),
            each.try_for_each(|one| pair.verify(&one).map(drop)),
        )
    }));
}
