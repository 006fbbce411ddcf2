//! Foreign keys, and their actions.

use sketchdiff_testkit::{Comparison, Extension, Pair, chinook};

use super::{COMMANDS, Job, pair, refuses, repairs};

const ACTIONS: [&str; 5] = [
    "no action",
    "restrict",
    "cascade",
    "set null",
    "set default",
];

fn family(action: &str) -> String {
    format!(
        "create table t(id int primary key, code text unique);
         create table child(id int primary key, parent int constraint tie references t on delete {action});
         insert into t values (1, 'a'), (2, 'b'); insert into child values (1, 1), (2, 1), (3, 2)"
    )
}

#[test]
fn a_child_that_moves_outlives_its_old_parent() {
    // The new parent also takes the old one's unique value, so neither can simply go first.
    let source = "update t set code = null where id = 1; insert into t values (3, 'a');
                  update child set parent = 3 where id = 1; delete from child where id = 2; delete from t where id = 1";
    for action in ACTIONS {
        repairs(&Job::default(), &family(action), source, |_| {});
    }
}

#[test]
fn an_action_never_reaches_a_table_outside_the_repair() {
    for action in ACTIONS {
        let pair = pair(
            &family(action),
            "",
            "delete from child; delete from t where id = 1",
        );
        refuses(&Job::of("t"), &pair, &["tie", "child"]);
    }
}

#[test]
fn a_parent_without_children_may_go_alone() {
    let both = family("cascade") + "; insert into t values (3, 'c')";
    repairs(&Job::of("t"), &both, "delete from t where id = 3", |pair| {
        assert!(pair.left.holds("count(*) = 3 from child"))
    });
}

#[test]
fn an_action_never_reaches_rows_outside_the_filter() {
    let both =
        "create table t(id int primary key, up int constraint tie references t on delete cascade);
                insert into t values (1, null), (2, 1), (30, 2)";
    let pair = pair(both, "", "delete from t where id = 2");
    refuses(
        &Comparison::of("t").filter("id < 10").into(),
        &pair,
        &["tie"],
    );
}

#[test]
fn an_action_never_reaches_an_excluded_column() {
    let both =
        "create table t(id int primary key, up int constraint tie references t on delete set null);
                insert into t values (1, null), (2, 1)";
    let pair = pair(both, "", "delete from t where id = 1");
    refuses(
        &Comparison::of("t").exclude(&["up"]).into(),
        &pair,
        &["tie"],
    );
}

const BY_CODE: &str = "
    create table t(id int primary key, code text not null unique);
    create table child(id int primary key, code text constraint tie references t(code) on delete cascade on update cascade);
    insert into t values (1, 'a'), (2, 'b'); insert into child values (1, 'a'), (2, 'b')";

#[test]
fn a_referenced_value_changes_only_with_its_children() {
    let source = "update t set code = 'z' where id = 1";
    repairs(&Job::default(), BY_CODE, source, |_| {});
    refuses(&Job::of("t"), &pair(BY_CODE, "", source), &["tie"]);
}

#[test]
fn a_parent_that_gets_another_key_keeps_its_children() {
    repairs(
        &Job::of("t"),
        BY_CODE,
        "update t set id = id + 10",
        |pair| assert!(pair.left.holds("count(*) = 2 from child")),
    );
}

#[test]
fn two_heirs_to_one_referenced_value_are_not_merged() {
    let source = "drop table child; alter table t drop constraint t_code_key;
                  delete from t where id = 1; insert into t values (3, 'a'), (4, 'a')";
    refuses(&Job::of("t"), &pair(BY_CODE, "", source), &["still differ"]);
}

#[test]
fn actions_are_followed_through_partitions() {
    let both = "create table t(id int primary key) partition by hash (id);
                create table t0 partition of t for values with (modulus 1, remainder 0);
                create table child(id int primary key, parent int constraint tie references t on delete cascade) partition by hash (id);
                create table c0 partition of child for values with (modulus 2, remainder 0);
                create table c1 partition of child for values with (modulus 2, remainder 1);
                insert into t values (1), (2); insert into child select i, 1 + i % 2 from generate_series(1, 9) i";
    let source = "delete from t where id = 1";
    repairs(&Job::default(), both, source, |_| {});
    for table in ["t", "t0"] {
        refuses(&Job::of(table), &pair(both, "", source), &["must stay"]);
    }
}

#[test]
fn a_tree_is_rebuilt_in_any_order() {
    let both = "create table t(id int primary key, up int not null references t on delete cascade);
                insert into t values (1, 1), (2, 1), (3, 2), (4, 3)";
    let source = "insert into t values (5, 6), (6, 7), (7, 5); update t set up = 5 where id = 4; delete from t where id = 2";
    repairs(&Job::of("t"), both, source, |_| {});
}

const CYCLE: &str = "
    create table a(id int primary key, b int not null); create table b(id int primary key, a int not null references a deferrable);
    insert into a values (1, 1); insert into b values (1, 1); alter table a add foreign key (b) references b deferrable";
const NEW_CYCLE: &str =
    "set constraints all deferred; update a set id = 2, b = 2; update b set id = 2, a = 2";

#[test]
fn a_cycle_of_tables_needs_no_deferring() {
    for way in COMMANDS {
        let pair = pair(
            CYCLE,
            "alter table a alter constraint a_b_fkey not deferrable; alter table b alter constraint b_a_fkey not deferrable",
            NEW_CYCLE,
        );
        Job::default().check(&pair, way);
    }
}

#[test]
fn reconcile_leaves_deferred_keys_to_its_caller() {
    let pair = pair(CYCLE, "", NEW_CYCLE);
    let [a, b] = ["a", "b"].map(|table| Job::of(table).query(&pair));
    pair.left.run(&format!(
        "begin; set constraints all deferred; {a}; {b}; commit"
    ));
    assert_eq!(super::contents(&pair.left), super::contents(&pair.right));
}

#[test]
fn chinook_is_repaired_whole() {
    let Some(script) = chinook::script() else {
        return;
    };
    let source = "
        insert into artist values (276, 'Sigur Rós'); insert into album values (348, 'Takk...', 276);
        update track set album_id = 348, unit_price = 1.29 where album_id = 1; delete from album where album_id = 1;
        insert into employee (employee_id, last_name, first_name, reports_to) values (9, 'a', 'b', 10), (10, 'c', 'd', 1);
        update employee set reports_to = 9 where reports_to = 6; delete from employee where employee_id = 6;
        delete from invoice_line where invoice_id in (select invoice_id from invoice where customer_id = 2);
        delete from invoice where customer_id = 2; delete from customer where customer_id = 2;
        update playlist_track set playlist_id = 2 where playlist_id = 18; delete from playlist where playlist_id = 18";
    for (way, extension) in COMMANDS
        .into_iter()
        .zip([Extension::Both, Extension::Neither])
    {
        let pair = Pair::with(extension).remote_only();
        pair.on_both(&script);
        pair.on_right(source);
        pair.on_left("update genre set name = upper(name); insert into media_type values (9, 'tape'); update track set media_type_id = 9 where track_id < 9");
        Job::default().check(&pair, way);
    }
}

#[test]
fn a_referenced_value_passes_to_another_row_and_its_children_stay() {
    let tables = |actions: &str| {
        format!(
            "create table t(id int primary key, u int unique, own text);
             create table child(u int references t(u) {actions});
             insert into t values (1, 5, 'one'), (2, 7, 'two'); insert into child values (5), (7)"
        )
    };
    let rebuilt = |rows: &str| {
        format!(
            "delete from child; delete from t; insert into t values {rows}; insert into child values (5), (7)"
        )
    };
    let job = Job::from(sketchdiff_testkit::Comparison::of("t").exclude(&["own"]));
    let [to_new_row, traded] = ["(1, 6), (2, 7), (3, 5)", "(1, 7), (2, 5)"].map(rebuilt);
    for (actions, source) in [
        ("on update cascade", &to_new_row),
        ("on update set null", &traded),
        ("on update restrict", &to_new_row),
    ] {
        repairs(&job, &tables(actions), source, |pair| {
            assert_eq!(
                pair.left.lines("select u from child order by u"),
                ["5", "7"]
            );
            assert_eq!(pair.left.value("select own from t where id = 1"), "one");
        });
    }
    let both = tables("on update cascade on delete cascade");
    refuses(&job, &pair(&both, "", &to_new_row), &["child_u_fkey"]);
}
