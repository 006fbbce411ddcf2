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

/// Repairs the left's `table` both ways, each from the same start, and gives what `query` then sees.
fn each_way(setup: &str, source: &str, sql: &str, flags: &[&str], query: &str) -> [Vec<String>; 2] {
    [true, false].map(|is_sql| {
        let pair = Pair::new();
        pair.on_left(setup);
        pair.on_right(source);
        let refusal = match is_sql {
            true => (pair.left.connect().try_rows(&reconcile("t", sql)).err()).map(|why| why.text),
            false => {
                let outcome = sync(&pair, &[&["-t", "t", "--apply"], flags].concat());
                (outcome.code != Some(0)).then_some(outcome.stderr)
            }
        };
        pair.left.lines(query).into_iter().chain(refusal).collect()
    })
}

#[test]
fn no_delete_keeps_every_row_for_each_type() {
    for element in ELEMENTS {
        let pair = drifted(Extension::Both, element);
        pair.left.run(
            "alter table t add id serial; create table t0 as table t; create table e0 as table e",
        );
        let (counts, rest) = (
            pair.left.rows(&reconcile("t", ", no_delete => true")),
            "select count(*) from t0 where id not in (select id from t)",
        );
        assert_eq!([&counts[0][2], &pair.left.value(rest)], ["0", "0"]);
        let own = sorted_sets(&pair.left, "t");
        assert!(
            sorted_sets(&pair.right, "t")
                .iter()
                .all(|set| own.contains(set))
        );

        let applied = sync(&pair, &["-t", "e", "-g", "g", "--apply", "--no-delete"]);
        assert!(
            applied.code == Some(0) && applied.stderr.contains("kept that the source lacks"),
            "{applied:?}"
        );
        assert!(pair.left.holds(
            "not exists (table e0 except all table e) and exists (table e except all table e0)"
        ));
    }
}

#[test]
fn no_delete_keeps_null_and_empty_sets_and_adds_to_groups() {
    for seen in each_way(
        "create table t(s int[]); insert into t values (null), ('{}'), ('{1,2,3}'), ('{1,2,3}')",
        "create table t as select '{1,2,3}'::int[] as s",
        ", no_delete => true",
        &["--no-delete"],
        "select count(*) from t",
    ) {
        assert_eq!(seen, ["4"]);
    }
    for seen in each_way(
        "create table t(g int, s int); insert into t values (1, 1), (1, 2), (1, 3), (1, null), (2, 50)",
        "create table t as select 7 as g, unnest('{1,2,3,4}'::int[]) as s",
        ", group_column => 'g', no_delete => true",
        &["-g", "g", "--no-delete"],
        "select array_agg(s order by s) from t group by g order by g",
    ) {
        assert_eq!(seen, ["{1,2,3,4,NULL}", "{50}"]);
    }
}

const TWO_CHANGES: [&str; 2] = [
    "create table t(id serial primary key, s int[]); insert into t(s) values ('{1,2,3}'), ('{9}');",
    "create table t as select '{1,2,3,4}'::int[] as s",
];
const ALL_SETS: &str = "select s from t order by id";

#[test]
fn max_changes_stops_a_larger_repair() {
    let [target, source] = TWO_CHANGES;
    for seen in each_way(
        target,
        source,
        ", max_changes => 1",
        &["--max-changes=1"],
        ALL_SETS,
    ) {
        assert_eq!(seen[..2], ["{1,2,3}", "{9}"]);
        assert!(seen[2].contains("needs 2 changes"), "{seen:?}");
    }
    for seen in each_way(
        target,
        source,
        ", max_changes => 2",
        &["--max-changes=2"],
        ALL_SETS,
    ) {
        assert_eq!(seen, ["{1,2,3,4}"]);
    }
}

#[test]
fn skipped_triggers_do_not_fire_and_come_back() {
    let [target, source] = TWO_CHANGES;
    let target = format!(
        "{target} create function spoil() returns trigger language plpgsql as $$ begin new.s := null; return new; end $$;
         create trigger spoil before update on t for each row execute function spoil()"
    );
    let query = "select concat(s, tgenabled) from t, pg_trigger where tgname = 'spoil'";
    for seen in each_way(
        &target,
        source,
        ", triggers => 'skip'",
        &["--triggers=skip"],
        query,
    ) {
        assert_eq!(seen, ["{1,2,3,4}O"]);
    }
}

#[test]
fn a_foreign_keys_action_takes_no_other_row() {
    let [target, source] = TWO_CHANGES;
    let target = format!(
        "{target} create table notes(id int references t on delete cascade); insert into notes values (2)"
    );
    for seen in each_way(&target, source, "", &[], "table notes") {
        assert!(
            seen[0] == "2" && seen[1].contains("foreign key notes_id_fkey"),
            "{seen:?}"
        );
    }
}

#[test]
fn a_sequence_moves_past_the_labels_of_new_groups() {
    let (target, source) = (
        "create table t(g serial, s int)",
        "create table t as select 1 as g, 5 as s",
    );
    let next = "select nextval('t_g_seq')";
    assert_eq!(
        each_way(target, source, GROUPED, &["-g", "g"], next),
        [["2"]; 2]
    );
    let sql = format!("{GROUPED}, sequences => 'keep'");
    assert_eq!(
        each_way(target, source, &sql, &["-g", "g", "--sequences=keep"], next),
        [["1"]; 2]
    );
}

#[test]
fn an_element_that_changes_groups_is_deleted_and_inserted() {
    let target = "create table t(g int, s int primary key, note text default 'new');
        create table notes(s int references t on delete cascade);
        insert into t select 1 + i / 4, i, 'old' from generate_series(1, 5) i;
        create function refuse() returns trigger language plpgsql as $$ begin raise 'updated'; end $$;
        create trigger refuse before update on t execute function refuse()";
    let source =
        "create table t as select 1 + (i > 2)::int as g, i as s from generate_series(1, 5) i";
    let query = "select concat(g, note) from t where s = 3";
    assert_eq!(
        each_way(target, source, GROUPED, &["-g", "g"], query),
        [["2new"]; 2]
    );
}

#[test]
fn triggers_may_mark_rows_as_deleted_and_see_the_deletes_on_insert() {
    let target = "create table t(s int[], gone bool default false); insert into t values ('{1}');
        create function hide() returns trigger language plpgsql as
          $$ begin update t set gone = true where s = old.s; return null; end $$;
        create trigger hide before delete on t for each row execute function hide();
        create function only_one() returns trigger stable language plpgsql as
          $$ begin assert not exists (select from t where not gone); return new; end $$;
        create trigger only_one before insert on t for each row execute function only_one()";
    let source = "create table t as select '{7}'::int[] as s, false as gone";
    let (sql, query) = (
        ", row_filter => 'not gone'",
        "select concat(s, gone) from t order by s",
    );
    assert_eq!(
        each_way(target, source, sql, &["--where=not gone"], query),
        [["{1}t", "{7}f"]; 2]
    );
}

#[test]
fn a_trigger_may_start_another_repair() {
    let target = "create table t(s int[]); create table mirror(s int[]);
        create function follow() returns trigger language plpgsql as
          $$ begin perform sketchdiff.reconcile_sets('mirror', 's', 't'); return null; end $$;
        create trigger follow after insert on t execute function follow()";
    let source = "create table t as select '{7}'::int[] as s";
    assert_eq!(
        each_way(target, source, "", &[], "table mirror"),
        [["{7}"]; 2]
    );
}
