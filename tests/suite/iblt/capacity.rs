//! What happens at a sketch's capacity, and past it.

use super::{database, decode};

#[test]
fn too_small_a_sketch_says_what_capacity_would_do() {
    let database = database();
    for count in [300, 5_000] {
        let small = format!("span(1, {count}, 100)");
        let tried = database.rows(&format!(
            "select ok, capacity_needed from try_decode({small})"
        ));
        assert_eq!(tried[0][0], "f");
        let needed: u32 = tried[0][1].parse().unwrap();
        assert!(needed <= 4 * count, "{needed} for {count} values");
        assert_eq!(
            decode(&database, &format!("span(1, {count}, {needed})")).len(),
            count as usize
        );
        let refusal = database.refusal(&format!("select sketchdiff.decode({small})"));
        refusal
            .assert_sqlstate("54000")
            .assert_mentions(&["capacity", &needed.to_string()]);
    }
}

#[test]
fn try_decode_gives_one_row() {
    let database = database();
    for (arguments, expected) in [
        ("span(1, 9, 10), span(1, 8, 10)", "t|{9}|{1}|text[]"),
        (
            "span(1, 8, 10), span(1, 9, 10), null::bigint",
            "t|{9}|{-1}|bigint[]",
        ),
        ("iblt_empty(10, 0)", "t|{}|{}|text[]"),
    ] {
        let query =
            format!("select ok, items, copies, pg_typeof(items) from try_decode({arguments})");
        assert_eq!(database.value(&query), expected);
    }
}

#[test]
fn at_capacity_it_seldom_fails_and_is_never_wrong() {
    let database = database();
    for capacity in [1, 2, 5, 20, 100] {
        // The seeds are fixed. At a rate of 1 in 1,000, more than 8 failures has odds of 1 in 4,000.
        let outcome = database.rows(&format!(
            "select count(*) filter (where not ok),
                    count(*) filter (where ok and not (cardinality(items) = {capacity} and 1 = all (copies)
                        and items @> array(select generate_series(1::bigint, {capacity}))))
             from generate_series(1, 2000) seed, try_decode(span(1, {capacity}, {capacity}, seed), null::bigint)"
        ));
        assert!(
            outcome[0][0].parse::<u32>().unwrap() <= 8,
            "capacity {capacity}: {outcome:?}"
        );
        assert_eq!(outcome[0][1], "0", "wrong answers at capacity {capacity}");
    }
}

#[test]
fn over_capacity_it_is_never_wrong() {
    let wrong = database().value(
        "select count(*) from generate_series(1, 100) seed, generate_series(4, 60, 4) size,
             try_decode(span(1, size, 3, seed), span(-size, -1, 3, seed), null::bigint)
         where ok and cardinality(items) <> 2 * size",
    );
    assert_eq!(wrong, "0");
}

#[test]
fn ten_thousand_bigints_take_32_bytes_each() {
    let database = database();
    database.run(
        "create table kept as select iblt_agg(hashint8extended(n, 0), 10000) as sketch, first
         from (values (1), (5001)) as runs(first), generate_series(first, first + 199999) n group by first",
    );
    let size = database
        .value("select max(greatest(length(sketch::bytea), pg_column_size(sketch))) from kept");
    assert!(size.parse::<u32>().unwrap() <= 320_000, "{size} bytes");
    let both =
        "(select sketch from kept where first = 1), (select sketch from kept where first > 1)";
    assert_eq!(decode(&database, both).len(), 10_000);
}
