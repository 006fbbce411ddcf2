//! The aggregates over several columns give what each type's own gives for their fingerprint.

use sketchdiff_testkit::Database;

/// Each aggregate's prefix, and its capacity if it takes one.
const AGGREGATES: [(&str, Option<u32>); 5] = [
    ("iblt", Some(50)),
    ("xor", Some(50)),
    ("poly", Some(4)),
    ("estimator", None),
    ("digest", None),
];

fn database() -> Database {
    let database = Database::with_extension();
    database.run(
        "set search_path = public, sketchdiff;
         create table t as select nullif(i, 7) as id, i % 3 as shop, nullif(repeat('é', i * i % 700), '') as note,
             array[i, null] as list from generate_series(1, 3000) i",
    );
    database
}

/// The condition that both ways give the same bytes. `over` follows each aggregate.
fn agree(columns: &str, over: &str) -> String {
    let each = AGGREGATES.map(|(name, capacity)| {
        let [before, after] = capacity.map_or_else(Default::default, |n| [format!("{n}, "), format!(", {n}")]);
        format!("({name}_rows_agg({before}{columns}) {over})::bytea = ({name}_agg(fingerprint({columns}){after}) {over})::bytea")
    });
    each.join(" and ")
}

#[test]
fn they_give_the_bytes_of_the_fingerprints() {
    let database = database();
    let parallel = "set min_parallel_table_scan_size = 0; set parallel_setup_cost = 0; set parallel_tuple_cost = 0";
    for setting in [
        "set max_parallel_workers_per_gather = 0",
        "reset max_parallel_workers_per_gather",
        parallel,
    ] {
        database.run(setting);
        for columns in ["id, shop, note, list", "id", "note", "t", "variadic list"] {
            for rows in [
                "",
                "where false",
                "group by shop",
                "where id < 300 group by id % 100",
            ] {
                let query = format!(
                    "select bool_and(same) from (select {} as same from t {rows}) each",
                    agree(columns, "")
                );
                assert_eq!(database.value(&query), "t", "{columns} {rows}");
            }
        }
    }
}

#[test]
fn a_running_aggregate_has_every_row_so_far() {
    let same = agree("id, note", "over (order by id / 100)");
    assert!(database().holds(&format!(
        "bool_and(same) from (select {same} as same from t) each"
    )));
}

#[test]
fn values_that_are_hashed_together_count_as_those_added_one_by_one() {
    let database = database();
    for name in ["estimator", "digest"] {
        let apart = format!(
            "select merge_agg(one) from (select {name}_agg(t) as one from t group by id) each"
        );
        assert!(database.holds(&format!("({apart}) = {name}_agg(t) from t")));
    }
}

#[test]
fn columns_count_by_position_and_a_capacity_is_checked() {
    let database = database();
    assert!(database.holds(
        "(select digest_rows_agg(id, shop) from t) = (select digest_rows_agg(z, a) from t as r(z, a))
         and (select digest_rows_agg(id, shop) <> digest_rows_agg(shop, id) from t)"
    ));
    (database.refusal("select iblt_rows_agg(null, id) from t")).assert_sqlstate("22004");
    (database.refusal("select iblt_rows_agg(10 + shop, id) from t")).assert_sqlstate("22023");
}
