//! A second look at the rows that differed, with damage to what one side then sends.

use super::replay::{END, Replay, answer, replay, tuple};
use super::{MEGABYTES, Process, plan, render, rows};
use crate::input::join;
use crate::{Damage, Target};
use sketchdiff_compare::database::{Pairing, TablePair};
use sketchdiff_compare::diff::{Change, JsonNames};
use sketchdiff_compare::{Choice, Comparison, Mode, Plan, recheck};
use std::time::Duration;

/// The differences between two tables, as they wait for a recheck.
fn suspects(plan: &Plan, tables: [&[u8]; 2]) -> Vec<u8> {
    let [mut left, mut right] = tables.map(|rows| replay(&join([rows, rows]), Mode::Stream));
    let mut comparison = Comparison::new(&mut left, &mut right, &Process);
    let (mut differences, mut suspects) = (comparison.diff(plan).unwrap(), Vec::new());
    while let Some(difference) = differences.read().unwrap() {
        recheck::write(0, &difference, &mut suspects);
    }
    suspects
}

/// An input is a byte that says whether the table has a key, then damage to the right side's rows.
pub const RECHECK: Target = Target::new(
    "recheck_rows",
    || Vec::from_iter([0, 1].map(|keyed| [&[keyed], &Damage::NONE[..]].concat())),
    |input| {
        let (&keyed, edits) = input.split_first()?;
        let mut choice = Choice::default();
        choice.key = keyed.is_multiple_of(2).then(Vec::new);
        let plan = plan(&choice);
        // The right side catches up with the other rows, and never gets this one.
        let drifted = tuple(&[&(-1i64 << 40).to_be_bytes(), b"only on the left"]);
        let left = answer([vec![drifted], rows(0..3)].concat());
        let suspects = suspects(&plan, [&left, &answer(rows(2..4))]);

        let mut damage = Damage::new(edits, 3);
        let right = answer(rows(0..3).iter().map(|row| damage.pass(row)));
        // Each look starts with a lock, and a table that fails gets a second.
        let [mut left, mut right] =
            [left, right].map(|rows| Replay::new(&join([&END, &rows, &END, &rows])));
        let pairs = [TablePair {
            name: "t".to_owned(),
            pairing: Pairing::Planned(Box::new(plan.clone())),
        }];
        let mut persistent = recheck::run(
            [&mut left, &mut right],
            &pairs,
            Box::new(&suspects[..]),
            Duration::ZERO,
            &Process,
            &|_| (),
        )
        .ok()?;
        persistent.failure(0).is_none().then_some(())?;

        let (names, mut left_only) = (JsonNames::new(&plan), 0);
        while let Some(rendered) = persistent
            .next_of(0, &plan, |difference| {
                left_only += i32::from(difference.change == Change::LeftOnly);
                render(difference, &names)
            })
            .ok()?
        {
            rendered.ok()?;
        }
        assert!(left_only > 0 || !damage.is_slight(), "drift passed for lag");
        Some(())
    },
)
.megabytes(MEGABYTES);
