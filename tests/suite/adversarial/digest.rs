//! `digest_agg` and `=`.

use sketchdiff_testkit::Pair;

use super::{assert_same_in_parallel, database};

#[test]
fn a_number_is_the_same_in_every_type() {
    let database = database(100);
    let of = |value: &str| database.value(&format!("select digest_agg({value}) from t"));
    for same in [
        "id::smallint",
        "id::bigint",
        "id::numeric",
        "id::numeric(9, 3)",
    ] {
        assert!(of(same) == of("id"), "{same}");
    }
    for other in ["id::text", "id + 1", "nullif(id, 7)", "row(id)"] {
        assert!(of(other) != of("id"), "{other}");
    }
}

#[test]
fn whole_rows_agree_across_servers_types_and_column_orders() {
    let pair = Pair::new();
    pair.left.run(
        "create table t(id int, v text, at timestamptz);
         insert into t select n, nullif(n % 5, 0), to_timestamp(n) from generate_series(1, 500) n",
    );
    pair.right.run(
        "set timezone = 'Asia/Tokyo';
         create table t(at timestamptz, gone int, v varchar(9), id numeric);
         alter table t drop gone;
         insert into t select to_timestamp(n), nullif(n % 5, 0), n from generate_series(500, 1, -1) n",
    );
    let digest = "select sketchdiff.digest_agg(t) from t";
    let left = pair.left.value(digest);
    assert!(pair.right.value(digest) == left);
    for change in [
        "update t set v = '' where id = 5",
        "insert into t select * from t where id = 1",
        "insert into t default values",
    ] {
        assert!(
            pair.right
                .value(&format!("begin; {change}; {digest}; rollback"))
                != left
        );
    }
}

#[test]
fn duplicates_do_not_cancel() {
    let database = database(65_536);
    assert!(database.holds("digest_agg('a'::text) <> digest_agg('b'::text) from t"));
    let doubled = database.value(
        "with recursive d(times, a, b) as (
             select 0, add(digest_empty(), 1), add(digest_empty(), 2)
             union all select times + 1, a + a, b + b from d where times < 62)
         select count(*) filter (where a <> b) from d",
    );
    assert_eq!(doubled, "63");
}

#[test]
fn it_follows_updates_and_no_rows_are_empty() {
    let database = database(50);
    assert!(database.holds(
        "remove(add((select digest_agg(id) from t), 51), 1) = (select digest_agg(id + 1) from t)
         and (select digest_agg(t) from t where false) = digest_empty()
         and (select digest_agg(t) from t where false) <> (select digest_agg(t) from t)"
    ));
}

#[test]
fn the_planner_chooses_workers_unasked() {
    let plan = database(200_000).lines("explain select digest_agg(t) from t");
    assert!(plan.concat().contains("Partial"), "{plan:#?}");
}

#[test]
fn workers_give_the_same_bytes() {
    let database = database(20_000);
    assert_same_in_parallel(&database, "select digest_agg(t) from t");
    assert_same_in_parallel(&database, "select digest_agg(id) from t where id + 0 < 0");
}
