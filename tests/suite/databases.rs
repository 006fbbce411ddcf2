//! Whole databases, by the command and in SQL.

use std::time::{Duration, Instant};

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{
    Comparison, Extension, Json, Pair, Relay, Session, Side, chinook, wait_until,
};

use crate::fixtures::{EDIT, TABLE, edited_pair, same_pair, wait_until_idle};

const IN_SQL: &str = "select table_name, status, left_only, right_only, changed
                      from sketchdiff.diff_database";

/// Each table's name, status and three counts, from the command's summary file, and the exit status.
pub fn summary(pair: &Pair, arguments: &[&str]) -> (Vec<String>, i32) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let path = ["--summary", file.path().to_str().unwrap()];
    let outcome = pair.command("diff", &[arguments, &path].concat());
    let text = std::fs::read_to_string(&file).unwrap();
    let lines = text.lines().map(|line| {
        let object = Json::parse(line);
        let field = |name| match object.get(name) {
            Some(Json::String(text) | Json::Number(text)) => text.clone(),
            _ => "NULL".to_owned(),
        };
        ["table", "status", "left_only", "right_only", "changed"]
            .map(field)
            .join("|")
    });
    (lines.collect(), outcome.code.unwrap())
}

fn names(pair: &Pair, arguments: &[&str]) -> String {
    let lines = summary(pair, arguments).0;
    let each = lines.iter().filter_map(|line| line.split('|').next());
    each.collect::<Vec<_>>().join(" ")
}

/// Checks that SQL, the command, and the command with several jobs all give `expected`.
#[track_caller]
fn assert_tables(pair: &Pair, in_sql: &str, arguments: &[&str], expected: &[&str], status: i32) {
    let query = format!("{IN_SQL}('replica'{in_sql})");
    assert_eq!(pair.left.lines(&query), expected);
    for jobs in ["1", "3"] {
        let (lines, code) = summary(pair, &[arguments, &["-j", jobs]].concat());
        assert_eq!(lines, expected);
        assert_eq!(code, status);
    }
}

fn both(pair: &Pair, sql: &str) {
    pair.left.run(sql);
    pair.right.run(sql);
}

fn remote_pair() -> Pair {
    Pair::new().remote_only()
}

#[test]
fn every_kind_of_table_is_reported_once() {
    let pair = remote_pair();
    pair.on_both(&format!(
        r#"{TABLE}
           create table "Odd ""Name"(v int);
           create table parts(id int) partition by range (id);
           create table parts_1 partition of parts for values from (0) to (10);
           create table parts_2 partition of parts default;
           insert into parts values (1), (20);
           create table parent(v int); create table child() inherits (parent);
           create table widened(a int);
           create view seen as select * from t;
           create materialized view kept as select random();
           create table owned(v int); alter extension sketchdiff add table owned;
           create temporary table passing(v int);"#
    ));
    pair.on_left("create table only_left(v int); insert into child values (1)");
    pair.on_right(&format!(
        "{EDIT} create table only_right(v int); alter table widened add b int;
         insert into parts values (2), (30); insert into owned values (1)"
    ));
    let expected = [
        r#"public."Odd ""Name"|same|0|0|0"#,
        "public.child|different|1|0|0",
        "public.only_left|left_only|NULL|NULL|NULL",
        "public.only_right|right_only|NULL|NULL|NULL",
        "public.parent|same|0|0|0",
        "public.parts|different|0|2|0",
        "public.t|different|0|0|1",
        "public.widened|error|NULL|NULL|NULL",
    ];
    assert_tables(&pair, "", &[], &expected, 2);
    let detail = "select detail from sketchdiff.diff_database('replica') where status = 'error'";
    assert_eq!(
        pair.left.value(detail),
        "column \"b\" is on the right side only"
    );

    let outcome = pair.command("diff", &[]);
    outcome.assert(
        2,
        &[
            "public.widened: column \"b\"",
            "8 tables: 2 the same, 3 different",
        ],
    );
    assert!(
        outcome
            .stdout
            .contains("public.only_left: on the left side only")
    );
    assert_eq!(summary(&pair, &["--exclude", "b"]).1, 1);
    assert_eq!(summary(&pair, &["--include-table", "only_r*"]).1, 1);
    assert_eq!(
        summary(&pair, &["-t", "parent"]).0,
        ["public.parent|different|1|0|0"]
    );
}

#[test]
fn patterns_choose_tables() {
    let pair = remote_pair();
    pair.on_both(
        r#"create schema a; create schema "B";
           create table a.log_1(); create table a.item(); create table "B".log_2();
           create table item(); create view v as select 1"#,
    );
    for (arguments, expected) in [
        (&["-n", "a"][..], "a.item a.log_1"),
        (
            &["-n", "A", "-n", "\"B\"", "-T", "item"],
            "\"B\".log_2 a.log_1",
        ),
        (&["-N", "?"], "public.item"),
        (&["--include-table", "log_*", "-T", "a.*"], "\"B\".log_2"),
        (
            &["-t", "v", "-t", "a.item", "-n", "a"],
            "public.v a.item a.log_1",
        ),
    ] {
        assert_eq!(names(&pair, arguments), expected, "{arguments:?}");
    }
    let call = "'replica', array['B', 'a'], exclude_tables => array['*1']";
    assert_eq!(
        pair.left.lines(&format!("{IN_SQL}({call})")),
        ["\"B\".log_2|same|0|0|0", "a.item|same|0|0|0"]
    );
}

#[test]
fn a_choice_of_nothing_is_not_the_same() {
    let pair = same_pair();
    pair.command("diff", &["-n", "pubilc"])
        .assert(2, &["pubilc"]);
    pair.command("diff", &["--include-table", "x*"])
        .assert(2, &["x*"]);
    pair.command("diff", &["-T", "*"])
        .assert(2, &["no table is left"]);
    for (arguments, sqlstate) in [
        ("'replica', array['pubilc']", "3F000"),
        ("'replica', '{}'", "22023"),
        ("'replica', rename_schemas => '[1]'", "22023"),
        ("", "22023"),
    ] {
        let query = format!("{IN_SQL}({arguments})");
        pair.left.refusal(&query).assert_sqlstate(sqlstate);
    }
}

#[test]
fn renamed_schemas_and_tables() {
    let pair = remote_pair();
    pair.on_left(
        "create schema old; create table old.a as select 1 v; create table old.b as select 2 v;
         create table old.c as select 3 v",
    );
    pair.on_right(
        "create schema new; create table new.a as select 1 v; create table new.c as select 2 v;
         create table new.d()",
    );
    let expected = [
        "new.d|right_only|NULL|NULL|NULL",
        "old.a|same|0|0|0",
        "old.b|same|0|0|0",
        "old.c|left_only|NULL|NULL|NULL",
    ];
    let in_sql = r#", rename_schemas => '{"old": "new"}', rename_tables => '{"old.b": "new.c"}'"#;
    for schema in ["--schema", "--rename-schema"] {
        let arguments = [schema, "old=new", "--rename-table", "old.b=new.c"];
        assert_tables(&pair, in_sql, &arguments, &expected, 1);
    }
    let named = summary(&pair, &["-t", "old.a", "--rename-schema", "old=new"]);
    assert_eq!(named, (vec!["old.a|same|0|0|0".to_owned()], 0));
}

#[test]
fn two_schemas_of_one_database() {
    let (pair, rename) = (edited_pair(), r#"rename_schemas => '{"public": "mirror"}'"#);
    pair.left.run("create schema other; create table other.t()");
    let lines = |more: &str| pair.left.lines(&format!("{IN_SQL}({rename}{more})"));
    assert_eq!(lines(""), ["public.t|different|0|0|1"]);
    assert_eq!(
        lines(", schemas => '{other}'"),
        ["other.t|error|NULL|NULL|NULL"]
    );
}

#[test]
fn one_tables_error_does_not_stop_the_rest() {
    for extension in [Extension::Both, Extension::Neither] {
        let pair = Pair::with(extension).remote_only();
        for table in ["a", "b", "c", "d", "e"] {
            pair.on_both(&format!("create table {table} as select 1 as v"));
        }
        pair.on_left("insert into b values (0)");
        pair.on_right("insert into c values (0); insert into e values (1)");
        let arguments = ["--where", "1 / v = 1", "-t", "a.b.c.d", "-n", "public"];
        let expected = [
            "a.b.c.d|error|NULL|NULL|NULL",
            "public.a|same|0|0|0",
            "public.b|error|NULL|NULL|NULL",
            "public.c|error|NULL|NULL|NULL",
            "public.d|same|0|0|0",
            "public.e|different|0|1|0",
        ];
        let (lines, code) = summary(&pair, &arguments);
        assert_eq!((lines, code), (expected.map(String::from).into(), 2));
    }
}

#[test]
fn a_locked_table_fails_alone_under_a_lock_timeout() {
    let pair = remote_pair();
    pair.on_both("create table a(); create table b(); create table c(); create table d()");
    let mut holders = Vec::new();
    for (side, table) in [(Side::Left, "b"), (Side::Right, "c")] {
        pair.side(side).set("lock_timeout = '50ms'");
        holders.push(pair.side(side).connect());
        holders[holders.len() - 1].run(&format!("begin; lock table {table}"));
    }
    let expected = [
        "public.a|same|0|0|0",
        "public.b|error|NULL|NULL|NULL",
        "public.c|error|NULL|NULL|NULL",
        "public.d|same|0|0|0",
    ];
    assert_tables(&pair, "", &[], &expected, 2);
}

/// Tables `a` to `f`, whose rows wait at a filter until an advisory lock is free.
fn gated_pair() -> Pair {
    let pair = remote_pair();
    both(
        &pair,
        "create function gate() returns boolean language plpgsql
         as 'begin perform pg_advisory_xact_lock_shared(1); return true; end'",
    );
    for table in ["a", "b", "c", "d", "e", "f"] {
        // A child makes the parent's size unknown, so it is compared by itself.
        pair.on_both(&format!(
            "create table {table} as select 1 as v; create table {table}_child() inherits ({table})"
        ));
    }
    pair.right.run("select pg_advisory_lock(1)");
    pair
}

#[test]
fn all_jobs_read_one_snapshot() {
    for jobs in [1, 3] {
        let pair = gated_pair();
        let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
        let running = Running::start(diff.args(["--where=gate()", &format!("-j{jobs}")]));
        wait_until("every job is at work", || {
            pair.right.backends("wait_event = 'advisory'") == jobs
        });
        let snapshots = "count(distinct backend_xmin::text) = 1 from pg_stat_activity
                         where datname = current_database() and wait_event = 'advisory'";
        assert!(pair.right.holds(snapshots));
        for table in ["a", "b", "c", "d", "e", "f"] {
            pair.right.run(&format!("update {table} set v = 2"));
        }
        pair.right.run("select pg_advisory_unlock(1)");
        running.finish().assert(0, &["12 the same"]);
        pair.command("diff", &[]).assert(1, &["6 different"]);
    }
}

#[test]
fn a_job_that_connects_late_reads_the_same_snapshot() {
    let pair = gated_pair();
    // The first connection waits here, after its snapshot and before the others open.
    pair.right
        .run("select pg_advisory_unlock(1); begin; lock table a");
    let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
    let running = Running::start(diff.arg("-j6"));
    wait_until("the catalog is being read", || {
        pair.right.backends("wait_event = 'relation'") == 1
    });
    for table in ["a", "b", "c", "d", "e", "f"] {
        pair.right.run(&format!("update {table} set v = 2"));
    }
    pair.right.run("commit");
    running.finish().assert(0, &["12 the same"]);
}

#[test]
fn ctrl_c_stops_every_job_without_a_word() {
    let pair = gated_pair();
    let mut diff = command::diff(pair.left.endpoint(), pair.right.endpoint());
    let running = Running::start(diff.args(["--where=gate()", "-j3", "--quiet"]));
    wait_until("every job is at work", || {
        pair.right.backends("wait_event = 'advisory'") == 3
    });
    running.interrupt();
    assert_eq!(running.finish().assert(2, &[]).stderr, "");
    wait_until_idle(&pair.right);
}

#[test]
fn jobs_make_do_with_the_connections_they_get() {
    let pair = gated_pair();
    let role = pair.right.create_role("few");
    let user = &role.user;
    pair.right.run(&format!(
        "alter role {user} connection limit 1; grant pg_read_all_data to {user}"
    ));
    let outcome = command::run(command::diff(pair.left.endpoint(), &role).arg("-j4"));
    outcome.assert(0, &["running 1 of 4 jobs", "12 the same"]);
}

#[test]
fn a_timeout_stops_the_whole_function() {
    let pair = same_pair();
    pair.on_both("create table u(v int)");
    pair.right.run("begin; lock table t");
    pair.left.run("set statement_timeout = '300ms'");
    let query = format!("{IN_SQL}('replica')");
    pair.left.refusal(&query).assert_sqlstate("57014");
    pair.left.run("reset statement_timeout");
    wait_until_idle(&pair.right);
}

const MANY: &str = "
    do $$ begin for i in 1..250 loop
        execute format('create table t%s as select %s as v', i, i);
    end loop; end $$";

/// Time stands for round trips here: at one a table, the run would take several times the bound.
#[test]
fn small_tables_share_round_trips() {
    const ROUND_TRIP: Duration = Duration::from_millis(250);
    let pair = remote_pair();
    pair.on_both(MANY);
    pair.on_right("update t123 set v = 0");
    let relay = Relay::with_latency(pair.right.endpoint().port, ROUND_TRIP);
    let (far, start) = (pair.right.endpoint().through(&relay), Instant::now());
    let outcome = command::run(&mut command::diff(pair.left.endpoint(), &far));
    outcome.assert(1, &["249 the same", "public.t123: 0 changed, 1 left only"]);
    let query = format!("{IN_SQL}('{}') where status <> 'same'", far.conninfo());
    assert_eq!(pair.left.lines(&query), ["public.t123|different|1|1|0"]);
    assert!(start.elapsed() < 250 * ROUND_TRIP);
}

#[test]
fn the_function_keeps_no_table_locked() {
    let pair = edited_pair();
    pair.left.run(&format!("begin; {IN_SQL}('replica')"));
    assert!(pair.left.holds(
        "count(*) = 0 from pg_locks where pid = pg_backend_pid() and relation = 't'::regclass"
    ));
}

#[test]
fn the_function_reads_only_what_its_caller_may() {
    let pair = remote_pair();
    pair.on_both("create table open as select 1 v; create table shut as select 2 v");
    let role = pair.left.create_role("reader");
    pair.left
        .run(&format!("grant select on open to {}", role.user));
    let query = format!("{IN_SQL}('{}')", pair.right.endpoint().conninfo());
    assert_eq!(
        Session::open(&role).lines(&query),
        ["public.open|same|0|0|0", "public.shut|error|NULL|NULL|NULL"]
    );
}

#[test]
fn estimates_of_every_table() {
    let pair = edited_pair();
    both(&pair, "create table same as select 1 v");
    pair.left.run("create table alone()");
    let estimates = |arguments: &str| {
        pair.left.lines(&format!(
            "select table_name, estimate > 0, low <= 2 and 2 <= high
             from sketchdiff.estimate_database('replica', array['public']{arguments})"
        ))
    };
    let expected = ["public.alone|NULL|NULL", "public.same|f|f", "public.t|t|t"];
    assert_eq!(estimates(""), expected);
    assert_eq!(estimates(", method => 'adversarial'"), expected);

    let check = |pair: &Pair| {
        for method in ["fast", "digest", "adversarial"] {
            let arguments = ["-n", "public", "--method", method, "--format=jsonl"];
            for verb in ["estimate", "equal"] {
                let outcome = pair.command(verb, &arguments);
                let tables: Vec<_> = outcome
                    .assert(1, &[])
                    .stdout
                    .lines()
                    .map(Json::parse)
                    .collect();
                let statuses: Vec<_> = tables
                    .iter()
                    .flat_map(|one| one.get("status").cloned())
                    .collect();
                assert_eq!(
                    statuses,
                    ["left_only", "same", "different"].map(|word| Json::String(word.into()))
                );
                if (verb, method) == ("estimate", "fast") {
                    assert_eq!(tables[2].get("estimate"), Some(&Json::parse("2")));
                }
            }
        }
        Ok(())
    };
    pair.command("equal", &["-t", "same"]).assert(0, &[]);
    pair.command("estimate", &["--ratio", "2"])
        .assert(2, &["adversarial"]);
    pair.in_every_mode(check).unwrap();
}

#[test]
fn chinook_dumped_and_restored() {
    let Some(script) = chinook::script() else {
        return;
    };
    let pair = Pair::with(Extension::Only(Side::Left)).remote_only();
    pair.left.run(&script);
    let mut dump = pair.left.cluster().postgres().program("pg_dump");
    dump.args(["--table=public.*", &pair.left.endpoint().conninfo()]);
    pair.right
        .endpoint()
        .run_script(&command::succeed(&mut dump))
        .unwrap();
    pair.command("diff", &[])
        .assert(0, &["11 tables: 11 the same", "15,607 rows"]);

    pair.right.run(crate::chinook::EDITS);
    let tables = pair
        .right
        .lines("select tablename from pg_tables where schemaname = 'public'");
    let mut expected: Vec<_> = (tables.iter())
        .flat_map(|table| pair.oracle(&Comparison::of(table)))
        .collect();
    expected.sort();
    assert_eq!(expected.len(), 25);
    let found = pair
        .command("diff", &["--format=jsonl", "-j2"])
        .differences();
    assert_eq!(found.unwrap(), expected);
}
