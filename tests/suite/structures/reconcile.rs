//! `reconcile_sets` and `sketchdiff sync-sets`.

use std::thread;

use sketchdiff_testkit::{Extension, Pair, command, stage, wait_until};

use super::request::EXTENSIONS;
use super::sets::{ELEMENTS, drifted, sorted_sets};

fn reconcile(table: &str, more: &str) -> String {
    format!("select * from sketchdiff.reconcile_sets('{table}', 's', remote => 'replica'{more})")
}

const GROUPED: &str = ", group_column => 'g'";

/// Copies from the right to the left.
fn sync(pair: &Pair, arguments: &[&str]) -> command::Outcome {
    let databases = [&pair.right, &pair.left].map(|side| side.endpoint().conninfo());
    command::run(
        stage::sketchdiff()
            .arg("sync-sets")
            .args(databases)
            .args(["-s", "s"])
            .args(arguments),
    )
}

fn is_same(pair: &Pair, table: &str) -> bool {
    sorted_sets(&pair.left, table) == sorted_sets(&pair.right, table)
}

#[test]
fn the_left_ends_with_the_rights_sets() {
    for element in ELEMENTS {
        let pair = drifted(Extension::Both, element);
        for (table, more) in [("t", ""), ("e", GROUPED)] {
            assert!(!is_same(&pair, table));
            let count = format!("select count(*) from {table}");
            let before: i64 = pair.left.value(&count).parse().unwrap();
            let counts = pair.left.rows(&reconcile(table, more)).remove(0);
            let [inserted, _, deleted] =
                [0, 1, 2].map(|column| counts[column].parse::<i64>().unwrap());
            assert!(is_same(&pair, table));
            assert_eq!(
                pair.left.value(&count),
                (before + inserted - deleted).to_string()
            );
            assert_eq!(pair.left.rows(&reconcile(table, more)), [["0", "0", "0"]]);
        }
    }
}

#[test]
fn the_command_writes_only_with_apply() {
    for extension in EXTENSIONS {
        let pair = drifted(extension, ELEMENTS[1]);
        for arguments in [&["-t", "t"][..], &["-t", "e", "-g", "g"]] {
            let source = sorted_sets(&pair.right, arguments[1]);
            let counted = sync(&pair, arguments);
            assert!(
                counted.code == Some(0) && counted.stderr.contains("to insert"),
                "{counted:?}"
            );
            assert!(!is_same(&pair, arguments[1]));
            let applied = sync(&pair, &[arguments, &["--apply"]].concat());
            assert_eq!(applied.code, Some(0), "{applied:?}");
            assert_eq!(sorted_sets(&pair.left, arguments[1]), source);
        }
        let refused = sync(&pair, &["-t", "t=missing", "--apply"]);
        assert!(
            refused.code == Some(2) && refused.stderr.contains("target: table missing"),
            "{refused:?}"
        );
    }
}

#[test]
fn other_columns_and_other_rows_stay() {
    let pair = Pair::new();
    pair.on_left(
        r"create table t(id serial, s varchar(9)[] unique, note text default 'new');
          insert into t(s, note) values ('{b,a}', 'same'), ('{c,d,e}', 'near'), ('{x}', 'gone')",
    );
    pair.on_right(r#"create table t(s text[]); insert into t values ('{a,b}'), (array['d', 'c', 'it''s\"', null]), (null)"#);
    assert_eq!(pair.left.rows(&reconcile("t", "")), [["1", "1", "1"]]);
    assert_eq!(
        pair.left.rows("select id, s, note from t order by id"),
        [
            ["1", "{b,a}", "same"],
            ["2", r#"{c,d,"it's\\\"",NULL}"#, "near"],
            ["4", "NULL", "new"]
        ]
    );
}

#[test]
fn groups_keep_their_labels_and_new_ones_get_unused_labels() {
    for (type_name, labels, new) in [
        ("int", ["7", "9"], "g in (10, 11)"),
        ("text", ["x", "new:4"], "g in ('new:5', 'new:6')"),
        (
            "uuid",
            [
                "00000000-0000-0000-0000-000000000001",
                "00000000-0000-0000-0000-000000000002",
            ],
            "g::text > '00000000-0001'",
        ),
    ] {
        let pair = Pair::new();
        let [kept, gone] = labels;
        pair.on_left(&format!(
            "create table e(g {type_name}, s int, note text);
             insert into e values ('{kept}', 1, 'a'), ('{kept}', 2, 'b'), ('{kept}', 2, 'b'), ('{gone}', 50, 'c'),
                                  (null, 30, 'd'), (null, null, 'e')"
        ));
        pair.on_right(
            "create table e(g int, s int);
             insert into e values (1, 1), (1, 2), (1, 3), (2, 60), (3, 60), (4, 30), (4, 31)",
        );
        assert_eq!(pair.left.rows(&reconcile("e", GROUPED)), [["4", "0", "3"]]);
        let rows = |condition: &str| {
            pair.left.lines(&format!(
                "select concat(s, note) from e where {condition} order by 1"
            ))
        };
        assert_eq!(rows(&format!("g = '{kept}'")), ["1a", "2b", "3"]);
        assert_eq!(rows("g is null"), ["30d", "31"]);
        assert_eq!(rows(new), ["60", "60"]);
    }
}

#[test]
fn partitions_with_the_same_ctids_and_many_batches() {
    let pair = Pair::new();
    pair.on_left(
        "create table t(k int default 0, s text[]) partition by list (k);
         create table t0 partition of t for values in (0); create table t1 partition of t for values in (1);
         insert into t select i % 2, array[md5(i::text), md5(-i || ''), 'old' || i] from generate_series(1, 30000) i",
    );
    pair.right.run(
        "create table t as select array[md5(i::text), md5(-i || ''), case i % 4 when 0 then 'old' else 'new' end || i] as s
         from generate_series(1, 30000) i",
    );
    assert_eq!(pair.left.rows(&reconcile("t", "")), [["0", "22500", "0"]]);
    assert!(is_same(&pair, "t"));
}

#[test]
fn a_repair_that_does_not_take_changes_nothing() {
    let pair = Pair::new();
    pair.on_left(
        "create table t(s varchar(3)[]); insert into t values ('{a,b}'), ('{z}');
         create function spoil() returns trigger language plpgsql as $$ begin new.s := '{no}'; return new; end $$;
         create trigger spoil before update on t for each row execute function spoil();
         create view v as select * from t;
         create table e(g date, s int)",
    );
    pair.on_right("create table t as select '{a,c}'::text[] as s; create view v as table t; create table e as select 1 as g, 1 as s");
    pair.left
        .refusal(&reconcile("t", ""))
        .assert_sqlstate("55000")
        .assert_mentions(&["still differ", "trigger"]);
    let refused = sync(&pair, &["-t", "t", "--apply"]);
    assert!(
        refused.code == Some(2) && refused.stderr.contains("still differ"),
        "{refused:?}"
    );
    pair.left
        .refusal(&reconcile("v", ""))
        .assert_sqlstate("42809");
    pair.left
        .refusal(&reconcile("e", GROUPED))
        .assert_mentions(&["new group", "date"]);
    pair.on_right("update t set s = '{a,long}'");
    pair.left
        .refusal(&reconcile("t", ""))
        .assert_sqlstate("22001");
    assert_eq!(
        pair.left.lines("select s from t order by 1"),
        ["{a,b}", "{z}"]
    );
}

#[test]
fn it_waits_for_a_writer_and_sees_its_rows() {
    let pair = Pair::new();
    pair.on_both("create table t as select '{1,2}'::int[] as s");
    let (writer, caller) = (pair.left.connect(), pair.left.connect());
    writer.run("begin; insert into t values ('{9}')");
    thread::scope(|scope| {
        let counts = scope.spawn(|| caller.rows(&reconcile("t", "")));
        wait_until("it waits", || {
            pair.left.backends("wait_event_type = 'Lock'") > 0
        });
        writer.run("commit");
        assert_eq!(counts.join().unwrap(), [["0", "0", "1"]]);
    });
}
