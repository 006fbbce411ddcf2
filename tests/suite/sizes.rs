//! Differences from one row to all of them, under each kind of key, and very wide tables.

use sketchdiff_testkit::{Comparison, Counts, Difference, Json, Pair};

use crate::fixtures::{PARALLEL, assert_all};

const ROWS: u64 = 12_000;

/// Diffs a table as ever more of its rows drift. `key` is an expression in `n` for each key column.
fn drift(definition: &str, key: &str) {
    let pair = Pair::new();
    for setting in PARALLEL {
        pair.left.set_for_others(setting);
        pair.right.set_for_others(setting);
    }
    pair.on_both(&format!(
        "create table t(n int, v int, {definition});
         insert into t select n, 0, {key} from generate_series(1, {ROWS}) n; analyze t"
    ));
    let keyed = definition.contains("primary key");
    assert_all([0, 1, 2, 30, 400, 2_500, ROWS].map(|count| {
        pair.on_right(&format!("update t set v = 1 where n <= {count} and v = 0"));
        let expected = if keyed {
            Counts::new(0, 0, count)
        } else {
            Counts::new(count, count, 0)
        };
        let judged = pair.judge(&Comparison::of("t"), |found| {
            first_rows(found, count, expected)
        });
        (format!("{count} rows"), judged)
    }));
}

/// Checks that each side shows exactly the rows with `n` from 1 to `count`.
fn first_rows(found: &[Difference], count: u64, expected: Counts) -> Result<(), String> {
    let numbers = |row: fn(&Difference) -> &Option<Json>| {
        let mut numbers: Vec<u64> = (found.iter().flat_map(row))
            .map(|row| format!("{:?}", row.get("n").unwrap()).parse().unwrap())
            .collect();
        numbers.sort_unstable();
        numbers.into_iter().eq(1..=count)
    };
    if Counts::of(found) == expected && numbers(|d| &d.left_row) && numbers(|d| &d.right_row) {
        return Ok(());
    }
    Err(format!(
        "expected the first rows as {expected:?}, found {:?}",
        Counts::of(found)
    ))
}

#[test]
fn an_integer_key() {
    drift("id bigint primary key", "n * 1000003::bigint");
}

#[test]
fn a_uuid_key() {
    drift("id uuid primary key", "md5(n::text)::uuid");
}

#[test]
fn a_text_key() {
    drift("id text primary key", "repeat('k', n % 50) || n");
}

#[test]
fn a_composite_key() {
    drift(
        "a int, b date, primary key (a, b)",
        "n % 100, date '2000-01-01' + n / 100",
    );
}

#[test]
fn no_key() {
    drift("note text", "null");
}

#[test]
fn every_row_of_a_large_table() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table t(id int primary key, v int)");
    pair.on_left("insert into t select n, 0 from generate_series(1, 200000) n");
    pair.on_right("insert into t select n, 1 from generate_series(50001, 220000) n");
    let summary = pair.left.lines(
        "select change, count(*), count(distinct key), min((key->'id')::int), max((key->'id')::int)
         from sketchdiff.diff('t', remote => 'replica') group by 1 order by 1",
    );
    let expected = [
        "changed|150000|150000|50001|200000",
        "left_only|50000|50000|1|50000",
        "right_only|20000|20000|200001|220000",
    ];
    assert_eq!(summary, expected);
}

#[test]
fn as_many_columns_as_a_table_can_have() {
    let pair = Pair::new();
    let columns: Vec<_> = (1..1600)
        .map(|i| format!("c{i} smallint default {i}"))
        .collect();
    pair.on_both(&format!(
        "create table t(id int primary key, {}); insert into t select generate_series(1, 8)",
        columns.join(", ")
    ));
    pair.on_right(
        "update t set c1 = 0 where id = 1; update t set c1599 = null where id = 2;
         update t set c99 = 0, c100 = 0 where id = 3; update t set c7 = c107, c107 = c7 where id = 4",
    );
    assert_eq!(
        Counts::of(&pair.check(&Comparison::of("t"))),
        Counts::new(0, 0, 4)
    );
}

#[test]
fn a_key_of_many_columns() {
    let pair = Pair::new();
    let names: Vec<_> = (1..=150).map(|i| format!("k{i}")).collect();
    pair.on_both(&format!(
        "create table t(v int, {} int default 0); insert into t(v, k150) values (1, 1), (1, 2)",
        names.join(" int default 0, ")
    ));
    pair.on_right("update t set v = 2 where k150 = 2");
    let comparison = Comparison {
        key: names,
        ..Comparison::of("t")
    };
    assert_eq!(Counts::of(&pair.check(&comparison)), Counts::new(0, 0, 1));
}
