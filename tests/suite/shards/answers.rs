//! Scans on the shards find what the oracle finds through `postgres_fdw`.

use sketchdiff_testkit::{Comparison, Counts, command, oracle};

use super::fleet::{COLUMNS, DRIFT, Fleet, ROWS, notices};

fn by_id() -> Comparison {
    Comparison::of("t").key(&["id"])
}

#[test]
fn against_a_plain_table() {
    let fleet = Fleet::bare().filled();
    assert_eq!(fleet.check_pushed(&by_id()), []);
    fleet.pair.right.run(DRIFT);
    let found = fleet.check_pushed(&by_id());
    assert_eq!(Counts::of(&found), Counts::new(3, 1, 6));
    // The plain side's primary key serves when none is named.
    let unnamed = Comparison::of("t").diff_in(&fleet.pair.left, Some("replica"));
    assert_eq!(unnamed.unwrap(), found);
    assert_eq!(fleet.check_pushed(&by_id().exclude(&["v"])).len(), 4);
    assert!(fleet.pair.left.holds("dblink_get_connections() is null"));
}

#[test]
fn against_a_table_that_is_sharded_otherwise() {
    let fleet = Fleet::drifted();
    let left = &fleet.pair.left;
    left.run(&format!("create table u({COLUMNS}) partition by hash (id)"));
    for part in 0..5 {
        fleet.shards[part % 3].run(&format!("create table u{part}({COLUMNS})"));
        left.run(&format!(
            "create foreign table u{part} partition of u
             for values with (modulus 5, remainder {part}) server s{}",
            part % 3
        ));
    }
    left.run(&format!("insert into u {ROWS}"));
    let keyless = Comparison::of("t").against("u");
    assert!(keyless.equal_in(left, None).unwrap());
    left.run(&DRIFT.replace(" t ", " u "));
    left.run("insert into u select * from u where id = 9");
    assert_eq!(
        notices(left.endpoint(), "select sketchdiff.diff('t', 'u')"),
        ""
    );
    for (comparison, count) in [(keyless.clone(), 17), (keyless.key(&["id"]), 11)] {
        let expected = oracle::diff(left, left, &comparison);
        assert_eq!(expected.len(), count);
        assert_eq!(comparison.diff_in(left, None).unwrap(), expected);
    }
}

#[test]
fn local_partitions_subpartitions_and_other_names() {
    let fleet = Fleet::bare();
    fleet.shards[0].run(
        r#"create schema "Odd one";
           create table "Odd one"."a""b"(extra int, n numeric(8, 2), "thé V" text, v int primary key);
           create table b(v text, id int not null, n numeric(8, 2))"#,
    );
    fleet.shards[1].run(&format!(
        "create table stored({COLUMNS}); create view c as table stored"
    ));
    fleet.pair.left.run(&format!(
        r#"create table t({COLUMNS}) partition by range (id);
           create table near(n numeric(8, 2), v text, id int not null);
           alter table t attach partition near for values from (1) to (500);
           create table sub partition of t for values from (500) to (2500) partition by hash (id);
           create foreign table a partition of sub for values with (modulus 2, remainder 0)
               server s0 options (schema_name 'Odd one', table_name 'a"b');
           alter foreign table a alter id options (column_name 'v'), alter v options (column_name 'thé V');
           create foreign table b partition of sub for values with (modulus 2, remainder 1) server s0;
           create table hollow partition of t for values from (-9) to (0) partition by list (v);
           create foreign table c partition of t default server s1;
           insert into t {ROWS}"#
    ));
    (fleet.pair.right).run(&format!(
        "create table t({COLUMNS}, primary key (id)); insert into t {ROWS}; {DRIFT}"
    ));
    assert_eq!(fleet.check_pushed(&by_id()).len(), 10);
    let filtered = by_id().filter("t.id < 1500 and v like 'v%' -- a comment");
    assert_eq!(fleet.check_pushed(&filtered).len(), 5);
    let lone = Comparison::of("a").against("t").key(&["id"]);
    assert!(fleet.check_pushed(&lone).len() > 1500);
}

#[test]
fn a_filter_is_read_on_the_coordinator() {
    let fleet = Fleet::drifted();
    let function = "create function cutoff() returns int immutable language sql as";
    fleet.pair.on_both(&format!("{function} 'select 1200'"));
    for shard in &fleet.shards {
        shard.run(&format!("{function} 'select 0'"));
    }
    for (filter, count) in [("id < cutoff()", 5), ("n > 500", 3), ("false", 0)] {
        assert_eq!(fleet.check_pushed(&by_id().filter(filter)).len(), count);
    }
}

#[test]
fn copies_of_a_row_on_several_shards() {
    let fleet = Fleet::drifted();
    let found = fleet.check_pushed(&Comparison::of("t").key(&["v"]).include(&["v"]));
    assert!(found.iter().any(|difference| difference.copies == 6));
    fleet
        .pair
        .left
        .run("update t set v = 'same' where id % 100 = 0");
    let found = fleet.check_pushed(&Comparison::of("t").key(&["v"]).include(&["v"]));
    assert!(found.iter().any(|difference| difference.copies == 30));
}

#[test]
fn when_every_row_differs_they_come_in_pages() {
    let fleet = Fleet::bare().filled();
    for (number, shard) in fleet.shards.iter().enumerate() {
        shard.run(&format!("update t{number} set v = repeat(md5(v), 40)"));
    }
    let found = fleet.check(&by_id());
    assert_eq!(Counts::of(&found), Counts::new(0, 0, 3000));
}

#[test]
fn equal_estimate_and_tolerance() {
    let fleet = Fleet::bare().filled();
    let (left, right) = (&fleet.pair.left, &fleet.pair.right);
    let each = |work: &dyn Fn(&sketchdiff_testkit::Database, String)| {
        for method in ["fast", "digest"] {
            work(
                left,
                format!("('t', remote => 'replica', method => '{method}')"),
            );
            work(
                right,
                format!("('t', remote => 'coordinator', method => '{method}')"),
            );
        }
    };
    each(&|database, arguments| assert!(database.holds(&format!("sketchdiff.equal{arguments}"))));
    right.run(DRIFT);
    each(&|database, arguments| {
        assert!(database.holds(&format!("not sketchdiff.equal{arguments}")));
        let estimate = format!("16 between low and high from sketchdiff.estimate{arguments}");
        assert!(database.holds(&estimate), "{estimate}");
        assert_eq!(
            notices(database.endpoint(), &format!("select {estimate}")),
            ""
        );
    });
    right.run("update t set n = n + 0.01 where id % 10 = 0");
    let diff = "select count(*) from sketchdiff.diff('t', remote => 'replica', tolerance => 0.02)";
    assert_eq!(left.value(diff), "10");
}

#[test]
fn a_whole_database_with_shards_among_its_tables() {
    let fleet = Fleet::drifted();
    (fleet.pair).on_both("create table a as select 1 as x; create table z as select 2 as x");
    let (left, right) = (fleet.pair.left.endpoint(), fleet.pair.right.endpoint());
    let outcome = command::run(command::diff(left, right).args(["--format", "jsonl"]));
    assert_eq!(outcome.differences().unwrap(), fleet.pair.oracle(&by_id()));
}

#[test]
fn iblt_agg_over_a_foreign_table_runs_on_the_shard() {
    let fleet = Fleet::drifted();
    let left = &fleet.pair.left;
    let sketch = "select sketchdiff.iblt_agg(id, 10) from t1";
    let remote_sql = || {
        let plan = left.lines(&format!("explain (verbose) {sketch}"));
        plan.into_iter()
            .find(|line| line.contains("Remote SQL"))
            .unwrap()
    };
    assert!(!remote_sql().contains("iblt_agg"));
    left.run("alter server s1 options (add extensions 'sketchdiff')");
    assert!(remote_sql().contains("sketchdiff.iblt_agg(id, 10::bigint)"));
    let decoded = left.lines(&format!(
        "select * from sketchdiff.decode(({sketch}),
             (select sketchdiff.iblt_agg(i, 10) from generate_series(1002, 2000) i))"
    ));
    assert_eq!(decoded, ["1001|1"]);
}

#[test]
fn whole_databases_take_in_sharded_tables() {
    let fleet = Fleet::bare().filled();
    let (left, right) = (&fleet.pair.left, &fleet.pair.right);
    // With small tables on either side of it, `t` is in the middle of a batch.
    fleet
        .pair
        .on_both("create table a as select 1 as n; create table z as table a");
    right.run("update z set n = 2");
    let query = |remote: &str| {
        format!("select table_name, status, changed from sketchdiff.diff_database('{remote}')")
    };
    for (edit, sharded) in [
        ("", "public.t|same|0"),
        (
            "update t set v = 'other' where id % 1000 = 7",
            "public.t|different|3",
        ),
    ] {
        right.run(edit);
        let expected = ["public.a|same|0", sharded, "public.z|different|0"];
        for (side, remote) in [(left, "replica"), (right, "coordinator")] {
            assert_eq!(side.lines(&query(remote)), expected, "{remote}");
            assert_eq!(super::fleet::notices(side.endpoint(), &query(remote)), "");
        }
        let status = if edit.is_empty() {
            "the same"
        } else {
            "3 changed"
        };
        let outcome = fleet.pair.command("diff", &["--verbose", "-j", "2"]);
        outcome.assert(1, &[&format!("public.t: {status}")]);
    }
}
