//! What a repair leaves alone, and when it refuses.

use sketchdiff_testkit::{Comparison, Extension, Pair, Relay, Side, command, stage};

use super::{COMMANDS, Job, WAYS, Way, contents, pair, refuses, repairs};
use crate::fixtures::{EDIT, TABLE, edited_pair, same_pair};

const THREE_CHANGES: &str = "update t set v = 'edited' where id = 7; delete from t where id = 1; insert into t values (0, 'new')";

#[test]
fn excluded_columns_and_filtered_rows_stay() {
    let both = "create table t(id int primary key, v int, mine text default 'default'); insert into t select i, 0, 'old' from generate_series(1, 4) i";
    let source = "update t set v = 1, mine = 'theirs'; delete from t where id in (2, 4); insert into t values (0, 1, 'theirs'), (5, 1, 'theirs')";
    let job = Comparison::of("t")
        .exclude(&["mine"])
        .filter("(array[id, 9])[1:id] is not null and id < 3 -- $repair$ \\q")
        .into();
    repairs(&job, both, source, |pair| {
        assert_eq!(
            pair.left.lines("select * from t order by id"),
            ["0|1|default", "1|1|old", "3|0|old", "4|0|old"]
        );
    });
}

#[test]
fn a_row_outside_the_filter_is_not_taken_over() {
    let pair = pair(TABLE, "", EDIT);
    refuses(
        &Comparison::of("t").filter("v = 'edited'").into(),
        &pair,
        &["t_pkey"],
    );
}

#[test]
fn no_delete_keeps_the_targets_own_rows() {
    for way in WAYS {
        let pair = pair(TABLE, "", THREE_CHANGES);
        Job::of("t")
            .with("no_delete", None)
            .run(&pair, way)
            .unwrap();
        pair.on_right("insert into t values (1, 'value 1')");
        assert_eq!(contents(&pair.left), contents(&pair.right), "{way:?}");
    }
}

#[test]
fn max_changes_counts_every_copy_in_every_table() {
    let pair = pair(
        &format!("{TABLE} create table u(n int)"),
        "insert into u values (1), (1)",
        THREE_CHANGES,
    );
    refuses(
        &Job::of("t").with("max_changes", "2"),
        &pair,
        &["3 changes", "2"],
    );
    refuses(
        &Job::default().with("max_changes", "4"),
        &pair,
        &["5 changes", "4"],
    );
    Job::default()
        .with("max_changes", "5")
        .check(&pair, Way::Apply);
}

#[test]
fn bad_options_are_named() {
    let pair = edited_pair();
    for (name, value) in [
        ("triggers", "off"),
        ("sequences", "on"),
        ("max_changes", "-1"),
    ] {
        refuses(&Job::of("t").with(name, value), &pair, &[value]);
    }
}

#[test]
fn one_bad_table_stops_them_all() {
    for (target, source, word) in [
        ("", "create table u(n int)", "public.u"),
        (
            "create table u(n int)",
            "create table u(n int, more int)",
            "more",
        ),
        (
            "create table u(n int check (n > 0))",
            "create table u(n int); insert into u values (0)",
            "u_n_check",
        ),
    ] {
        refuses(
            &Job::default(),
            &pair(TABLE, target, &format!("{EDIT} {source}")),
            &[word],
        );
    }
}

#[test]
fn a_table_that_only_the_target_has_stays() {
    for way in COMMANDS {
        let pair = pair(TABLE, "create table u as select 1 as n", EDIT);
        Job::default().check(&pair, way);
        assert_eq!(pair.left.value("select * from u"), "1");
    }
}

#[test]
fn a_snapshot_is_no_source() {
    let pair = pair(TABLE, "", THREE_CHANGES);
    let (before, file) = (
        contents(&pair.left),
        pair.right.cluster().directory().join("repair.snapshot"),
    );
    let source = pair.right.endpoint().conninfo();
    command::succeed(
        stage::sketchdiff()
            .args(["snapshot", &source, "-o"])
            .arg(&file),
    );
    let target = pair.left.endpoint().conninfo();
    let outcome = command::run(
        stage::sketchdiff()
            .arg("sync")
            .arg(&file)
            .args([&target, "--apply"]),
    );
    assert!(
        outcome.code == Some(2) && outcome.stderr.contains("live database"),
        "{outcome:?}"
    );
    assert_eq!(contents(&pair.left), before);
}

#[test]
fn a_target_with_a_foreign_partition_is_refused() {
    let pair = pair(TABLE, "", EDIT);
    pair.on_left(&format!(
        "create extension postgres_fdw; {}
         create table whole(id int, v text) partition by range (id);
         create foreign table part partition of whole default server shard options (table_name 't')",
        pair.left.endpoint().create_server("shard", "postgres_fdw")
    ));
    refuses(
        &Comparison::of("whole").against("t").into(),
        &pair,
        &["other servers"],
    );
}

#[test]
fn printing_the_script_writes_nothing() {
    let pair = pair(TABLE, "", THREE_CHANGES);
    let before = contents(&pair.left);
    for side in Side::BOTH {
        pair.side(side)
            .set_for_others("default_transaction_read_only = on");
    }
    assert!(
        Job::of("t")
            .command(&pair, &[])
            .unwrap()
            .ends_with("COMMIT;\n")
    );
    Job::of("t").assert_refused(&pair, Way::Apply, &["read-only"]);
    assert_eq!(contents(&pair.left), before);
}

#[test]
fn equal_tables_need_no_statement() {
    let pair = same_pair();
    let script = Job::of("t").command(&pair, &[]).unwrap();
    assert!(
        script.lines().all(|line| line.starts_with("--")),
        "{script}"
    );
    assert_eq!(pair.left.value(&Job::of("t").query(&pair)), "0|0|0");
}

#[test]
fn reconcile_is_part_of_its_callers_transaction() {
    let pair = pair(TABLE, "create table model as table t", "");
    pair.left.run(&format!(
        "begin; {}",
        THREE_CHANGES.replace(" t ", " model ")
    ));
    let twice = "select r.* from generate_series(1, 2) n, sketchdiff.reconcile('t', 'model', max_changes => 3 * n) r";
    assert_eq!(pair.left.lines(twice), ["1|1|1", "0|0|0"]);
    pair.left
        .run("set timezone = 'Asia/Tokyo'; update model set v = 'again' where id = 2");
    assert_eq!(
        pair.left
            .value("select * from sketchdiff.reconcile('t', 'model')"),
        "0|1|0"
    );
    assert!(pair.left.holds(
        "not exists (table t except all table model) and current_setting('timezone') = 'Asia/Tokyo'"
    ));
    pair.left.run("rollback");
    assert_eq!(pair.oracle(&Comparison::of("t")), []);
}

#[test]
fn a_source_in_the_same_database_is_never_written() {
    let target = format!(
        "create table model as table t; update model set v = 'edited' where id = 7; {}",
        super::triggers::trigger(
            "trigger",
            "after update on t",
            "delete from model where id = 1"
        )
    );
    let pair = pair(TABLE, &target, "");
    let before = contents(&pair.left);
    pair.left
        .refusal("select sketchdiff.reconcile('t', 'model')")
        .assert_mentions(&["source", "model"]);
    assert_eq!(contents(&pair.left), before);
}

#[test]
fn only_the_differing_rows_travel() {
    let pair = Pair::with(Extension::Both).remote_only();
    pair.on_both("create table t as select i as id, md5(i::text) as v from generate_series(1, 50000) i; alter table t add primary key (id)");
    pair.on_right("update t set v = 'edited' where id % 5000 = 0");
    let relays = Side::BOTH.map(|side| Relay::to(pair.side(side).endpoint().port));
    let (target, source) = (
        pair.left.endpoint().through(&relays[0]),
        pair.right.endpoint().through(&relays[1]),
    );
    command::succeed(Job::of("t").sync(&source, &target).arg("--apply"));
    assert!(relays.iter().map(Relay::bytes).sum::<u64>() < 60_000);
    assert_eq!(contents(&pair.left), contents(&pair.right));
}
