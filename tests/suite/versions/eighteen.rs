//! What tables can hold on our PostgreSQL 18 and not on 15.

use sketchdiff_testkit::{
    Cluster, Comparison, Counts, Database, Extension, Pair, Postgres, report_skip,
};

use crate::points::live::far;

/// Runs `test` on two databases of PostgreSQL 18.
fn on_eighteen(test: impl FnOnce(Pair)) {
    let Some(&postgres) = Postgres::all().iter().find(|major| major.0 >= 18) else {
        return report_skip("all", "PostgreSQL 18 is not staged; `make test` stages it");
    };
    let cluster = Cluster::of(postgres, &[]);
    let [left, right] = [(); 2].map(|()| Database::create(&cluster, ""));
    test(Pair::of(left, right, Extension::Both));
}

/// Checks a diff of `t` against the oracle, and that a repair leaves none.
#[track_caller]
fn check_and_repair(pair: Pair, expected: Counts) {
    let all = Comparison::of("t");
    assert_eq!(Counts::of(&pair.check(&all)), expected);
    pair.left
        .run("begin; select sketchdiff.reconcile('t', 'mirror.t')");
    assert!(pair.left.holds("sketchdiff.equal('t', 'mirror.t')"));
    pair.left.run("rollback");
    pair.command("sync", &["-t", "t", "--apply"]).assert(0, &[]);
    assert_eq!(pair.remote_only().check(&all), []);
}

#[test]
fn a_virtual_column_counts_by_its_values() {
    on_eighteen(|pair| {
        let table = |factor| {
            format!(
                "create table t(id int primary key, n int, v int generated always as (n * {factor}) virtual);
                 insert into t values (1, 0), (2, 5);"
            )
        };
        pair.on_left(&table(2));
        pair.on_right(&table(3));
        let found = pair.check(&Comparison::of("t"));
        assert_eq!(Counts::of(&found), Counts::new(0, 0, 1));
        let refusal = pair.left.refusal("select sketchdiff.track('t')");
        refusal.assert_sqlstate("0A000").assert_mentions(&["\"v\""]);
        assert!(pair.left.holds(
            "bool_and(sketchdiff.fingerprint(t) = sketchdiff.fingerprint(id, n, v)) from t"
        ));
        pair.on_right(
            "alter table t alter v set expression as (n * 2); insert into t values (3, 1);
             update t set n = 9 where id = 1",
        );
        check_and_repair(pair, Counts::new(0, 1, 1));
    });
}

#[test]
fn a_virtual_column_added_to_a_tracked_table_leaves_it_stale() {
    on_eighteen(|pair| {
        pair.left.run(
            "create table t(id int primary key); select sketchdiff.track('t');
             alter table t add v int generated always as (id + 1) virtual; truncate t",
        );
        assert!(
            pair.left
                .holds("status = 'stale' from sketchdiff.tracked_tables")
        );
    });
}

#[test]
fn a_column_that_is_not_null_only_for_new_rows_makes_no_key() {
    on_eighteen(|pair| {
        pair.on_both(
            "create table t(id int unique, v text);
             insert into t values (null, 'a'), (null, 'b'), (1, 'c');
             alter table t add not null id not valid",
        );
        pair.on_right("delete from t where v = 'b'; update t set v = 'd' where id = 1");
        let found = pair.check(&Comparison::of("t"));
        assert_eq!(Counts::of(&found), Counts::new(2, 1, 0));
    });
}

#[test]
fn infinite_intervals() {
    on_eighteen(|pair| {
        pair.on_both(
            "create table t(id int primary key, v interval);
             insert into t values (1, 'infinity'), (2, 'infinity'), (3, '-infinity')",
        );
        pair.on_right("update t set v = -v where id = 2; update t set v = '1 day' where id = 3");
        check_and_repair(pair, Counts::new(0, 0, 2));
    });
}

#[test]
fn a_key_without_overlaps() {
    on_eighteen(|pair| {
        pair.on_both(
            "create table t(id int4range, during daterange, v int, primary key (id, during without overlaps));
             insert into t values ('[1,2)', '[2020-01-01,2021-01-01)', 1), ('[1,2)', '[2021-01-01,)', 2)",
        );
        pair.on_right(
            "update t set v = 3 where v = 1; update t set during = '[2021-06-01,)' where v = 2",
        );
        check_and_repair(pair, Counts::new(1, 1, 1));
    });
}

#[test]
fn embeddings_of_pgvector() {
    on_eighteen(|pair| {
        if !pair.left.cluster().postgres().can_run("all", &["vector"]) {
            return;
        }
        pair.on_both(
            "create extension if not exists vector; create table t(id int primary key, p vector(2));
             insert into t values (1, '[1,0]'), (2, '[0,1]'), (3, null)",
        );
        pair.on_right(
            "update t set p = '[1.0000001,0]' where id = 1; update t set p = '[5,5]' where id = 2",
        );
        far(0.001, 1.0).assert_gives(&pair, &["{5,5}"]);
        check_and_repair(pair, Counts::new(0, 0, 2));
    });
}
