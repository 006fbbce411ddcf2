//! The bytes sent follow the change, not the size of the structures.

use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Pair, Relay, command};

use super::forests::{CUT_FIVE, random_tree};
use super::graphs::{random_graph, remove_two_edges};
use super::request::Request;
use super::sets::diff_sets;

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
