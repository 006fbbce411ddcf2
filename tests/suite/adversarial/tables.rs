//! `equal` and `estimate` by the methods `digest` and `adversarial`.

use sketchdiff_testkit::{Pair, Session, Side};

use super::{assert_brackets, assert_refusals};
use crate::fixtures::{EDIT, PARALLEL, same_pair};

/// The right table, within the database and across the two.
const ROUTES: [&str; 2] = ["'t', 'mirror.t'", "'t', remote => 'replica'"];
const DIGEST: &str = "method => 'digest'";
const ADVERSARIAL: &str = "method => 'adversarial'";

/// The row that `function` gives by each route.
fn answers(pair: &Pair, function: &str, arguments: &str) -> [Vec<String>; 2] {
    ROUTES.map(|route| {
        let query = format!("select * from sketchdiff.{function}({route}, {arguments})");
        pair.left.rows(&query).remove(0)
    })
}

/// Checks each method against `EXCEPT ALL`, which must find `truth` distinct rows.
#[track_caller]
fn check(pair: &Pair, truth: u32) {
    let differing = pair.left.value(
        "select count(*) from ((table t except all table mirror.t)
                         union (table mirror.t except all table t)) d",
    );
    assert_eq!(differing, truth.to_string());
    let same = if truth == 0 { "t" } else { "f" };
    for method in [DIGEST, ADVERSARIAL] {
        assert_eq!(answers(pair, "equal", method), [[same]; 2], "{method}");
        for row in answers(pair, "estimate", method) {
            if truth == 0 {
                assert_eq!(row, ["0", "0", "0", "1"]);
            } else if method == ADVERSARIAL {
                assert_brackets(&row, truth.into(), 16.0);
            } else {
                assert!(
                    row[1] == "1" && row[2].parse::<u32>().unwrap() >= truth,
                    "{row:?}"
                );
            }
        }
    }
}

#[test]
fn each_kind_of_change_is_seen() {
    let pair = same_pair();
    check(&pair, 0);
    pair.on_both("alter table t drop constraint t_pkey");
    for (change, truth) in [
        (
            "insert into t select t.* from t, generate_series(1, 2) where id = 1",
            1,
        ),
        (EDIT, 3),
        ("update t set v = null where id > 60", 83),
        ("update t set id = -id", 200),
        ("truncate t", 100),
    ] {
        pair.on_right(change);
        check(&pair, truth);
    }
    pair.on_left("truncate t");
    check(&pair, 0);
}

#[test]
fn copies_that_would_wrap_a_short_lane_are_seen() {
    let pair = Pair::new();
    for side in Side::BOTH {
        let name = side.name();
        pair.on(
            side,
            &format!("create table t as select '{name}' v from generate_series(1, 65536)"),
        );
    }
    check(&pair, 2);
}

#[test]
fn workers_of_each_side_share_one_secret() {
    let pair = Pair::new();
    pair.on_both(
        "create table t as select id, md5(id::text) v from generate_series(1, 20000) id; analyze t",
    );
    for side in Side::BOTH {
        for setting in PARALLEL
            .iter()
            .chain(&["parallel_leader_participation = off"])
        {
            pair.side(side).set(setting);
        }
    }
    check(&pair, 0);
    pair.on_right("update t set v = '' where id % 1000 = 0");
    check(&pair, 40);
    let bounded = format!("{ADVERSARIAL}, max_difference => 64");
    assert_eq!(answers(&pair, "equal", &bounded), [["f"]; 2]);
    for row in answers(&pair, "estimate", &bounded) {
        assert_brackets(&row, 40.0, 16.0);
    }
}

#[test]
fn arguments_choose_the_range_the_graph_and_the_rows() {
    let pair = same_pair();
    pair.on_right("update t set v = '' where id <= 4");
    for (arguments, ratio) in [
        ("ratio => 2", 2.0),
        (
            "ratio => 4, max_difference => 8, error_probability => 1e-30",
            4.0,
        ),
        ("graph => 'explicit', max_difference => 8", 16.0),
    ] {
        for row in answers(&pair, "estimate", &format!("{ADVERSARIAL}, {arguments}")) {
            assert_brackets(&row, 8.0, ratio);
        }
    }
    for method in [DIGEST, ADVERSARIAL] {
        for narrowing in ["row_filter => 'id > 4'", "exclude_columns => '{v}'"] {
            assert_eq!(
                answers(&pair, "equal", &format!("{method}, {narrowing}")),
                [["t"]; 2]
            );
        }
    }
}

#[test]
fn an_exceeded_bound_is_never_the_same() {
    let pair = same_pair();
    pair.on_right("update t set v = ''");
    let bounded = format!("{ADVERSARIAL}, max_difference => 1");
    assert_eq!(answers(&pair, "equal", &bounded), [["f"]; 2]);
    for route in ROUTES {
        let call = format!("sketchdiff.estimate({route}, {bounded})");
        assert_refusals(&pair.left, &[(&call, "54000", "exceeds max_difference 1")]);
    }
}

#[test]
fn bad_arguments_are_refused_by_name() {
    let pair = same_pair();
    for (arguments, sqlstate, words) in [
        ("max_difference => 0", "22023", "max_difference"),
        ("error_probability => 0", "22023", "error_probability"),
        ("error_probability => 'NaN'", "22023", "error_probability"),
        ("ratio => 1", "22023", "ratio"),
        ("graph => 'other'", "22023", "graph"),
        ("ratio => 1.001", "54000", "would need"),
    ] {
        for route in ROUTES {
            let call = format!("sketchdiff.estimate({route}, {ADVERSARIAL}, {arguments})");
            assert_refusals(&pair.left, &[(&call, sqlstate, words)]);
        }
    }
}

#[test]
fn a_reader_needs_no_more_than_select() {
    let pair = same_pair();
    pair.on_both("grant select on t to public");
    let [left, right] = Side::BOTH.map(|side| pair.side(side).create_role("reader"));
    let session = Session::open(&left);
    session.run("set default_transaction_read_only = on");
    for method in [DIGEST, ADVERSARIAL] {
        let call = format!(
            "sketchdiff.equal('t', remote => '{}', {method})",
            right.conninfo().replace('\'', "''")
        );
        assert!(session.holds(&call));
    }
}

#[test]
fn a_key_makes_room_for_a_ratio_that_other_tables_are_refused() {
    let pair = same_pair();
    pair.on_right("update t set v = '' where id <= 4");
    let tight = format!("{ADVERSARIAL}, ratio => 1.25");
    for row in answers(&pair, "estimate", &tight) {
        assert_brackets(&row, 8.0, 1.25);
    }
    let call = format!(
        "sketchdiff.estimate({}, {tight}, exclude_columns => '{{id}}')",
        ROUTES[1]
    );
    assert_refusals(&pair.left, &[(&call, "54000", "primary keys")]);
}

#[test]
fn rows_that_repeat_beside_a_key_are_counted() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table t(id int primary key); create table child() inherits (t)");
    pair.on_right(
        "insert into t values (0); insert into child select n / 2 from generate_series(2, 101) n",
    );
    let query = format!(
        "select * from sketchdiff.estimate({}, {ADVERSARIAL})",
        ROUTES[1]
    );
    assert_brackets(&pair.left.rows(&query)[0], 51.0, 16.0);
}

#[test]
fn rows_that_repeat_under_a_deferrable_key_are_counted() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table t(id int primary key deferrable)");
    pair.on_right(
        "set session_replication_role = replica;
         insert into t select n / 2 from generate_series(1, 101) n",
    );
    let query = format!(
        "select * from sketchdiff.estimate({}, {ADVERSARIAL})",
        ROUTES[1]
    );
    assert_brackets(&pair.left.rows(&query)[0], 51.0, 16.0);
}
