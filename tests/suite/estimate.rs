//! `sketchdiff.estimate` by the fast method. Its key is random, so the bounds here are ones that a
//! run misses far less than once in a million; the estimator's own tests check the tight ones.

use sketchdiff_testkit::{Comparison, Pair, Relay};

fn pair() -> Pair {
    let pair = Pair::new();
    pair.on_both("create table t as select n as id, n % 10 as v from generate_series(1, 30000) n");
    pair
}

/// `estimate`, `low`, `high` and `jaccard`, over `dblink`, and the bytes that took.
fn estimate(pair: &Pair, comparison: &Comparison) -> ([f64; 4], u64) {
    let relay = Relay::to(pair.right.endpoint().port);
    let call = comparison.sql_call(
        "estimate",
        Some(&pair.right.endpoint().through(&relay).conninfo()),
    );
    let row = pair.left.rows(&format!("select * from {call}")).remove(0);
    (
        std::array::from_fn(|column| row[column].parse().unwrap()),
        relay.bytes(),
    )
}

#[test]
fn equal_tables_are_exactly_zero_apart() {
    assert_eq!(
        estimate(&pair(), &Comparison::of("t")).0,
        [0.0, 0.0, 0.0, 1.0]
    );
}

#[test]
fn a_changed_row_counts_twice_and_few_bytes_travel() {
    let pair = pair();
    for changed in [1.0, 5000.0] {
        pair.on_right(&format!("update t set v = -1 where id <= {changed}"));
        let ([estimate, low, high, jaccard], bytes) = estimate(&pair, &Comparison::of("t"));
        assert!(
            (changed..=3.0 * changed).contains(&estimate),
            "{estimate} for {changed}"
        );
        assert!(1.0 <= low && low <= estimate && estimate <= high);
        let exact = (30000.0 - changed) / (30000.0 + changed);
        assert!(
            jaccard < 1.0 && (jaccard - exact).abs() < 0.2,
            "{jaccard} for {exact}"
        );
        assert!(bytes <= 48_000, "{bytes} bytes");
    }
}

#[test]
fn surplus_copies_neither_cancel_nor_inflate() {
    let pair = pair();
    pair.on_right("insert into t select 1, 1 from generate_series(1, 4096)");
    assert_eq!(estimate(&pair, &Comparison::of("t")).0[0], 1.0);
}

#[test]
fn columns_and_filters_apply() {
    let pair = pair();
    pair.on_right("update t set v = -1 where id > 100");
    for narrowed in [
        Comparison::of("t").exclude(&["v"]),
        Comparison::of("t").filter("id <= 100"),
    ] {
        assert_eq!(estimate(&pair, &narrowed).0[0], 0.0);
    }
}

#[test]
fn within_one_database_against_an_empty_table() {
    let pair = pair();
    pair.left.run("create table empty (like t)");
    let check = "estimate between 15000 and 30000 and high <= 30000 and jaccard < 0.1";
    assert!(pair.left.holds(&format!(
        "(select {check} from sketchdiff.estimate('t', 'empty'))"
    )));
    let unknown = pair
        .left
        .refusal("select sketchdiff.estimate('t', 'empty', method => 'quick')");
    unknown
        .assert_sqlstate("22023")
        .assert_mentions(&["quick", "adversarial"]);
}
