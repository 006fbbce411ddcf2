//! Tables as wide as each limit of PostgreSQL's: 99 arguments of an aggregate, 100 of a function,
//! and 1,600 columns.

use sketchdiff_testkit::{Comparison, Counts, Pair, command, stage};

use crate::fixtures::assert_all;
use crate::tracking::with_notices;

const WIDTHS: [usize; 5] = [98, 99, 100, 101, 1600];

/// A table `t` with three differences among enough rows that they are fetched one by one.
fn wide_pair(width: usize, key: &str) -> Pair {
    let columns: Vec<_> = (2..width).map(|n| format!("c{n} int2")).collect();
    let pair = Pair::new();
    pair.on_both(&format!(
        "create table t(id int {key}, {}, last float8);
         insert into t(id, c2, last) select i, i, i from generate_series(1, 40) i",
        columns.join(", ")
    ));
    pair.on_left("delete from t where id = 1");
    pair.on_right("delete from t where id = 2; update t set last = 0 where id = 3");
    pair
}

fn finds(pair: &Pair, expected: Counts) -> Result<(), String> {
    pair.judge(&Comparison::of("t"), |found| match Counts::of(found) {
        counts if counts == expected => Ok(()),
        counts => Err(format!("found {counts:?}")),
    })
}

#[test]
fn each_is_compared_by_every_route() {
    assert_all(WIDTHS.into_iter().flat_map(|width| {
        let kinds = [
            ("primary key", Counts::new(1, 1, 1)),
            ("", Counts::new(2, 2, 0)),
        ];
        kinds.map(|(key, expected)| {
            let checked = wide_pair(width, key).in_every_mode(|pair| finds(pair, expected));
            (format!("{width} columns {key}"), checked)
        })
    }));
}

#[test]
fn each_serves_the_other_methods_and_structures() {
    for width in WIDTHS {
        let pair = wide_pair(width, "primary key");
        for call in [
            "not sketchdiff.equal('t', remote => 'replica', method => 'digest')",
            "not sketchdiff.equal('t', remote => 'replica', method => 'adversarial', max_difference => 100)",
            "(sketchdiff.estimate('t', remote => 'replica')).estimate > 0",
            "exists (select from sketchdiff.diff_sets('t', set_column => 'c2', group_column => 'id', remote => 'replica'))",
        ] {
            assert!(pair.left.holds(call), "{width} columns: {call}");
        }
    }
}

#[test]
fn a_scan_of_each_agrees_with_its_tracked_sketch_and_its_snapshot() {
    for width in WIDTHS {
        let pair = wide_pair(width, "primary key").remote_only();
        pair.on_left("select sketchdiff.track('t'); update t set c2 = 0 where id = 4");
        let (count, notices) = with_notices(
            pair.left.endpoint(),
            "select count(*) from sketchdiff.diff('t', remote => 'replica', tracked => true)",
        );
        assert_eq!(count, "4", "{width} columns");
        assert_eq!(notices.matches("scanning instead").count(), 1, "{notices}");

        let file = tempfile::NamedTempFile::new().unwrap();
        let [left, right] = [&pair.left, &pair.right].map(|side| side.endpoint().conninfo());
        let mut snapshot = stage::sketchdiff();
        command::succeed(snapshot.args(["snapshot", &left, "-o"]).arg(file.path()));
        pair.on_right("drop extension sketchdiff");
        let mut diff = stage::sketchdiff();
        diff.args(["diff", "--format", "jsonl"]).arg(file.path());
        let found = command::run(diff.arg(right)).stdout;
        assert_eq!(found.lines().count(), 4, "{width} columns");
    }
}

#[test]
fn a_side_at_the_first_version_streams_what_its_library_would_refuse() {
    let pair = wide_pair(99, "primary key");
    pair.on_both("update pg_extension set extversion = '0.1.0' where extname = 'sketchdiff'");
    finds(&pair, Counts::new(1, 1, 1)).unwrap();
}
