//! A type that has a binary form on one side only. `cube` has one from its version 1.5.

use sketchdiff_testkit::{Comparison, Counts, Pair, Postgres, Side};

use crate::tracking::with_notices;

/// Two rows differ. `older` is the side with no binary form.
fn cubes(older: Side, key: &str) -> Pair {
    let pair = Pair::new().remote_only();
    pair.side(older).run("create extension cube version '1.4'");
    pair.on_both(&format!(
        "create extension if not exists cube; create type boxed as (n numeric, c cube[]);
         create table t(id int {key}, c cube, b boxed);
         insert into t select i, cube(i / 3.0, i), (i, array[cube(i), null])::boxed from generate_series(1, 50) i"
    ));
    pair.on_right(
        "update t set b.n = id * 1.00; update t set c = cube(0) where id = 1;
         update t set b.c = '{}' where id = 2",
    );
    pair
}

#[test]
fn equal_values_are_the_same() {
    if !Postgres::chosen().can_run("all", &["cube"]) {
        return;
    }
    for (older, key, expected) in [
        (Side::Left, "primary key", Counts::new(0, 0, 2)),
        (Side::Right, "", Counts::new(2, 2, 0)),
    ] {
        let checked = cubes(older, key).in_every_mode(|pair| {
            assert_eq!(Counts::of(&pair.verify(&Comparison::of("t"))?), expected);
            Ok(())
        });
        checked.unwrap();

        let pair = cubes(older, key);
        pair.command("sync", &["--apply"]).assert(0, &[]);
        assert_eq!(pair.check(&Comparison::of("t")), []);
    }
}

#[test]
fn only_the_older_side_answers_from_its_tracked_sketch() {
    if !Postgres::chosen().can_run("all", &["cube"]) {
        return;
    }
    let pair = cubes(Side::Left, "primary key");
    pair.on_both("select sketchdiff.track('t')");
    let (count, notices) = with_notices(
        pair.left.endpoint(),
        "select count(*) from sketchdiff.diff('t', remote => 'replica', tracked => true)",
    );
    assert_eq!(count, "2");
    assert_eq!(notices.matches("scanning instead").count(), 1, "{notices}");
    assert!(
        notices.contains("right side: only here does type cube"),
        "{notices}"
    );
}
