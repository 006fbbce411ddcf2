//! The bytes sent follow the change, not the size of the structures.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Pair, Relay, command};

use super::forests::{CUT_FIVE, random_tree};
use super::graphs::{random_graph, remove_two_edges};
use super::request::Request;
use super::sets::{PROTOCOLS, diff_sets};

/// Checks the bytes over dblink, and on the command's two connections together.
#[track_caller]
fn assert_within(pair: &Pair, request: &Request, rows: usize, budget: u64) -> Vec<Vec<String>> {
    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    let [link, to_left, to_right] = [right.port, left.port, right.port].map(Relay::to);
    let remote = format!("remote => {}", literal(&right.through(&link).conninfo()));
    let found = request.in_session(&pair.left, &remote).unwrap();
    let printed =
        command::run(&mut request.command(&left.through(&to_left), &right.through(&to_right)));
    assert_eq!(
        (found.len(), printed.stdout.lines().count()),
        (rows, rows),
        "{}",
        printed.stderr
    );
    let bytes = [link.bytes(), to_left.bytes() + to_right.bytes()];
    assert!(bytes.iter().all(|&bytes| bytes <= budget), "{bytes:?}");
    found
}

#[test]
fn large_sets_that_differ_in_two_elements() {
    let pair = Pair::new().remote_only();
    pair.on_both(
        "create table t(i int, s bigint[]); alter table t alter s set storage external;
         insert into t select i, array(select hashint8extended(i * 1000 + j, 0) from generate_series(0, 999) j)
         from generate_series(1, 2000) i",
    );
    pair.on_right("update t set s[1] = i where i % 20 = 0");
    assert_within(&pair, &diff_sets("t"), 100, 100_000);
}

#[test]
fn a_relabelled_graph_without_two_edges() {
    let pair = Pair::new().remote_only();
    pair.on_left(&random_graph(2000, 10, 0));
    pair.on_right(&random_graph(2000, 10, 1));
    let removed = remove_two_edges(&pair);
    let found = assert_within(&pair, &Request::new("diff_graph", "g"), 2, 400_000);
    assert!(
        found.iter().all(|row| removed.contains(&row.join(" | "))),
        "{found:?}"
    );
}

#[test]
fn a_relabelled_forest_with_five_cuts() {
    let pair = Pair::new().remote_only();
    pair.on_left(&random_tree(100_000, 0));
    pair.on_right(&format!("{}; {CUT_FIVE}", random_tree(100_000, 1)));
    assert_within(&pair, &Request::new("diff_forest", "f"), 5, 100_000);
}

#[test]
fn equal_sides_cost_little_whatever_the_table_is() {
    let pair = Pair::new().remote_only();
    let columns: String = (0..200).map(|n| format!(", {n} as column_{n}")).collect();
    pair.on_both(&format!(
        "create table t as select i, array[i, i + 1] as s from generate_series(1, 20000) i;
         create table wide as select s{columns} from t limit 10;
         create view v as table t;
         create table parted (like t) partition by hash (i);
         create table part partition of parted for values with (modulus 1, remainder 0);
         create table guarded (); alter table guarded enable row level security"
    ));
    for table in ["t", "wide", "v", "parted"] {
        assert_within(&pair, &diff_sets(table), 0, 16_000);
    }
    assert_within(
        &pair,
        &diff_sets("t").with("row_filter", "i > 5"),
        0,
        16_000,
    );
}

#[test]
fn unrelated_sets_cost_little_more_than_a_copy() {
    let pair = Pair::new().remote_only();
    for (element, size) in [
        ("md5(n::text)", 2),
        ("chr(97 + abs(n) % 26)", 9),
        ("n % 50", 9),
    ] {
        for (side, seed) in [(&pair.left, 0), (&pair.right, 1)] {
            side.run(&format!(
                "drop table if exists t; create table t as select array_agg({element}) as s
                 from generate_series(0, 3000 * {size} - 1) i, hashint4(2 * i + {seed}) n group by i / {size}"
            ));
        }
        let copy = pair.right.value("select sum(length(s::text) + 1) from t");
        for protocol in PROTOCOLS {
            let (right, link) = (pair.right.endpoint(), Relay::to(pair.right.endpoint().port));
            let remote = format!("remote => {}", literal(&right.through(&link).conninfo()));
            let request = diff_sets("t").with("protocol", protocol);
            assert!(request.in_session(&pair.left, &remote).unwrap().len() >= 2900);
            let most = copy.parse::<u64>().unwrap() * 13 / 10 + 16_000;
            assert!(
                link.bytes() <= most,
                "{element}, {protocol}: {}",
                link.bytes()
            );
        }
    }
}
