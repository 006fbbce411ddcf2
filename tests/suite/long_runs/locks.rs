//! A table that another session has locked.

use sketchdiff_testkit::command::Running;
use sketchdiff_testkit::{Extension, Pair, wait_until};

use super::{BIG_EDITS, big_table, fields, program, text};

const TABLES: &str = "
    create table a(id int); create table z(id int);
    create table locked(id int primary key) partition by range (id);
    create table low partition of locked for values from (0) to (10);
    create table high partition of locked for values from (10) to (20);
    create view seen as table locked";

fn wait_until_blocked(pair: &Pair) {
    wait_until("it waits for the lock", || {
        pair.left
            .backends("wait_event_type = 'Lock' and clock_timestamp() - query_start > '1 s'")
            == 1
    });
}

#[test]
fn the_others_are_compared_first_and_the_holder_is_named() {
    for (extension, lock, jobs) in [
        (Extension::Both, "lock table high", "1"),
        (Extension::Neither, "lock table locked", "2"),
        (Extension::Both, "reindex index high_pkey", "1"),
    ] {
        let pair = Pair::with(extension).remote_only();
        pair.on_both(TABLES);
        pair.left
            .run("insert into locked values (15); insert into z values (1)");
        let holder = pair.right.connect();
        let pid = holder.value("select pg_backend_pid()");
        holder.run(&format!("begin; {lock}"));
        let file = tempfile::NamedTempFile::new().unwrap();
        let arguments = [
            "-n",
            "public",
            "-t",
            "seen",
            "-j",
            jobs,
            "--summary",
            text(file.path()),
        ];
        let running = Running::start(&mut program(&pair, "diff", &arguments));
        let lines = || fields(file.path(), &["table", "status"]);
        wait_until("the others are done", || {
            lines() == ["public.a|same", "public.z|different"]
        });
        holder.run("rollback");
        let outcome = running.finish();
        let notices = ["locked", "seen"]
            .map(|name| format!("public.{name} is locked by pid {pid} on the right side"));
        outcome.assert(
            1,
            &[
                &notices[0],
                &notices[1],
                "4 tables: 1 the same, 3 different",
            ],
        );
        assert!(
            outcome.stdout.starts_with("public.z\n"),
            "{}",
            outcome.stdout
        );
        assert_eq!(
            lines()[..3],
            [
                "public.seen|different",
                "public.a|same",
                "public.locked|different"
            ]
        );
    }
}

#[test]
fn a_timeout_fails_the_one_table_and_is_waited_for_once() {
    let pair = Pair::new().remote_only();
    pair.on_both("do $$ begin for i in 1..40 loop execute format('create table t%s(id int)', i); end loop; end $$");
    let holder = pair.left.connect();
    let pid = holder.value("select pg_backend_pid()");
    holder.run("begin; lock table t17");
    for (setting, words) in [
        ("lock_timeout", format!("it is locked by pid {pid}")),
        ("statement_timeout", "statement timeout".to_owned()),
    ] {
        pair.left.set_for_others(&format!("{setting} = '2s'"));
        let running = Running::start(&mut program(&pair, "diff", &[]));
        let long_waits = "select distinct query_start from pg_stat_activity
            where datname = current_database() and wait_event_type = 'Lock' and clock_timestamp() - query_start > '1.2 s'";
        let mut waits = Vec::new();
        wait_until("the run has waited and ended", || {
            waits.extend(pair.left.lines(long_waits));
            !waits.is_empty() && pair.left.backends("application_name = 'sketchdiff'") == 0
        });
        waits.dedup();
        assert_eq!(waits.len(), 1, "{waits:?}");
        running.finish().assert(
            2,
            &["public.t17: left side", &words, "39 the same, 1 failed"],
        );
        pair.left.set_for_others(&format!("{setting} = 0"));
    }
}

#[test]
fn short_transactions_hold_no_snapshot_between_pieces_and_notice_a_changed_table() {
    let pair = Pair::new().remote_only();
    pair.on_both(&(big_table() + "create table late(id int); create table altered(id int)"));
    pair.right.run(BIG_EDITS);
    let holder = pair.left.connect();
    holder.run("begin; lock table altered, late");
    let running = Running::start(&mut program(&pair, "diff", &["--short-transactions"]));
    wait_until_blocked(&pair);
    pair.right.run("insert into late values (1)");
    holder.run("insert into late values (1), (2); commit");
    let words = [
        "public.late: 0 changed, 1 left only",
        "30 changed, 7 left only, 2 right only",
        "span several snapshots",
    ];
    running.finish().assert(1, &words);

    holder.run("begin; lock table altered");
    pair.on_both("create table zz(id int)");
    let other = pair.left.connect();
    other.run("begin; lock table zz");
    let running = Running::start(&mut program(
        &pair,
        "diff",
        &["--short-transactions", "-t", "altered", "-t", "zz"],
    ));
    wait_until_blocked(&pair);
    other.run("alter table zz add more int; commit");
    holder.run("commit");
    running.finish().assert(
        2,
        &["public.zz: left side: table public.zz was truncated, rewritten or altered"],
    );
}
