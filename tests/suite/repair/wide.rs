//! Rows with more values than a temporary table can hold beside its own columns.

use super::{Job, WAYS, contents, pair};

/// Repairs by each way. `{columns}` stands for `count` columns of a type, and `{every}` for setting
/// all of them to the row's id.
fn repairs_wide(count: usize, type_name: &str, both: &str, source: &str) {
    let each = |text: &str| {
        let each = (1..=count).map(|n| format!("c{n} {text}"));
        each.collect::<Vec<_>>().join(", ")
    };
    let spelled =
        |sql: &str| (sql.replace("{columns}", &each(type_name))).replace("{every}", &each("= id"));
    for way in WAYS {
        let pair = pair(&spelled(both), "", &spelled(source));
        let repaired = Job::of("t").run(&pair, way);
        repaired.unwrap_or_else(|refusal| panic!("{count} columns, {way:?}: {refusal}"));
        assert!(contents(&pair.left) == contents(&pair.right), "{way:?}");
    }
}

#[test]
fn every_column_changes() {
    // The row of 1,015 fills its page.
    for (count, type_name) in [
        (98, "int2"),
        (199, "int2"),
        (200, "int2"),
        (1015, "int8"),
        (1599, "int2"),
    ] {
        repairs_wide(
            count,
            type_name,
            "create table t(id int primary key, {columns}); insert into t values (1), (2), (3)",
            "delete from t where id = 2; insert into t values (4); update t set {every} where id <> 3",
        );
    }
}

#[test]
fn copies_come_and_go() {
    repairs_wide(
        1599,
        "int2",
        "create table t(id int, {columns}); insert into t values (1), (1), (1), (2); update t set {every}",
        "delete from t where id = 1; insert into t values (1), (3), (3); update t set {every}",
    );
}

#[test]
fn rows_trade_unique_values() {
    repairs_wide(
        1598,
        "int2",
        "create table t(id int primary key, {columns}, place int not null unique);
         insert into t(id, place) values (1, 1), (2, 2)",
        "update t set place = -place; update t set place = 3 + place, {every};
         insert into t(id, place) values (3, 3)",
    );
}

#[test]
fn a_row_takes_over_a_referenced_value() {
    repairs_wide(
        1598,
        "int2",
        "create table t(id int primary key, {columns}, code int unique); insert into t(id, code) values (1, 7);
         create table child(code int references t(code) on delete cascade); insert into child values (7)",
        "update t set id = 2; update t set {every}",
    );
}

#[test]
fn one_transaction_repairs_twice() {
    let columns: Vec<_> = (1..300).map(|n| format!("c{n} int2")).collect();
    let table = format!("create table t(id int, {})", columns.join(", "));
    let pair = pair(&table, "", "insert into t values (1)");
    let repair = Job::of("t").query(&pair);
    pair.on_left(&format!("{repair}; delete from t; {repair}"));
    assert!(contents(&pair.left) == contents(&pair.right));
}
