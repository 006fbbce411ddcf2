//! Other writers, and repairs that are cut short.

use std::thread;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Cluster, Comparison, Database, Extension, Pair, Relay, Side, wait_until};

use super::triggers::trigger;
use super::{Job, Way, contents, pair};
use crate::fixtures::{EDIT, FOREVER, TABLE, wait_until_idle, wait_until_stalled};

const EDITS: &str = "update t set v = 'edited' where id = 7; delete from t where id = 1; insert into t values (0, 'new')";

fn wait_until_blocked(database: &Database, sessions: usize) {
    wait_until("the repair waits for a lock", || {
        database.backends("wait_event_type = 'Lock'") == sessions
    });
}

#[test]
fn a_write_that_commits_after_the_comparison_is_never_lost() {
    for (write, words) in [
        ("update t set v = 'theirs' where id = 7", "(id)=(7)"),
        ("update t set v = 'theirs' where id = 1", "(id)=(1)"),
        ("insert into t values (0, 'theirs')", "t_pkey"),
        ("update t set v = 'theirs' where id = 50", "another session"),
    ] {
        for way in [Way::Reconcile, Way::Apply] {
            let pair = pair(TABLE, "", EDITS);
            let writer = pair.left.connect();
            writer.run(&format!("begin; {write}"));
            thread::scope(|scope| {
                let repair = scope.spawn(|| Job::of("t").run(&pair, way));
                wait_until_blocked(&pair.left, 1);
                writer.run("commit");
                repair
                    .join()
                    .unwrap()
                    .expect_err(write)
                    .assert_mentions(&[words]);
            });
            assert_eq!(
                pair.left.value("select v from t where v not like 'value%'"),
                "theirs"
            );
        }
    }
}

#[test]
fn a_role_that_cannot_lock_the_table_loses_no_write_either() {
    let pair = pair(TABLE, "", EDIT);
    let role = pair.left.create_role("writer");
    pair.left
        .run(&format!("grant select, update (v) on t to {}", role.user));
    let (job, writer) = (
        Job {
            role: Some(role),
            ..Job::of("t")
        },
        pair.left.connect(),
    );
    writer.run("begin; update t set v = 'theirs' where id = 7");
    thread::scope(|scope| {
        let repair = scope.spawn(|| job.run(&pair, Way::Script));
        wait_until_blocked(&pair.left, 1);
        writer.run("commit");
        repair
            .join()
            .unwrap()
            .unwrap_err()
            .assert_mentions(&["another session"]);
    });
    assert_eq!(pair.left.value("select v from t where id = 7"), "theirs");
}

#[test]
fn two_repairs_at_once_add_a_copy_once() {
    let pair = pair("create table t(n int)", "", "insert into t values (1)");
    let holder = pair.left.connect();
    holder.run("begin; lock t in share mode");
    let succeeded = thread::scope(|scope| {
        let repairs = [Way::Apply, Way::Reconcile].map(|way| {
            let pair = &pair;
            scope.spawn(move || Job::of("t").run(pair, way))
        });
        wait_until_blocked(&pair.left, 2);
        holder.run("commit");
        repairs.map(|repair| repair.join().unwrap().is_ok())
    });
    assert_ne!(succeeded[0], succeeded[1]);
    assert_eq!(pair.left.lines("table t"), ["1"]);
}

#[test]
fn a_script_minds_the_rows_that_it_changes_and_no_others() {
    let pair = pair(TABLE, "", EDITS);
    let (script, target) = (
        Job::of("t").command(&pair, &[]).unwrap(),
        pair.left.endpoint(),
    );
    pair.on_left("update t set v = 'theirs' where id in (7, 50)");
    let before = contents(&pair.left);
    assert!(target.run_script(&script).unwrap_err().contains("(id)=(7)"));
    // Nor does psql go on to the commit when it is told to pass over errors.
    let lenient = format!("\\set ON_ERROR_STOP off\n\\set ON_ERROR_ROLLBACK on\n{script}");
    assert!(target.run_script(&lenient).is_err());
    assert_eq!(contents(&pair.left), before);

    pair.on_left("update t set v = 'value 7' where id = 7");
    pair.on_left("vacuum full t");
    target.run_script(&script).unwrap();
    pair.on_right("update t set v = 'theirs' where id = 50");
    assert_eq!(contents(&pair.left), contents(&pair.right));
}

#[test]
fn a_script_does_not_run_twice() {
    let keyless = "create table t(n int); insert into t values (1), (1), (1)";
    for (both, source) in [
        (TABLE, EDITS),
        (keyless, "update t set n = 2 where ctid = '(0,1)'"),
    ] {
        let pair = pair(both, "", source);
        let script = Job::of("t").command(&pair, &[]).unwrap();
        pair.left.endpoint().run_script(&script).unwrap();
        assert!(
            pair.left
                .endpoint()
                .run_script(&script)
                .unwrap_err()
                .contains("since the comparison")
        );
        assert_eq!(contents(&pair.left), contents(&pair.right));
    }
}

#[test]
fn a_script_that_is_cut_short_changes_nothing() {
    let pair = pair(TABLE, "", EDITS);
    let (script, before) = (
        Job::of("t").command(&pair, &[]).unwrap(),
        contents(&pair.left),
    );
    for (end, _) in script.rmatch_indices(";\n").skip(1).step_by(3) {
        let _ = pair.left.endpoint().run_script(&script[..=end]);
        assert_eq!(contents(&pair.left), before);
    }
}

/// The first table is written before the second one stalls.
fn two_tables(pair: &Pair) {
    pair.on_both(&format!("{TABLE} create table a as table t"));
    pair.on_right(&format!("{EDITS}; update a set v = 'edited' where id = 7"));
}

#[test]
fn a_cut_at_any_stage_leaves_all_or_nothing() {
    let pair = Pair::new().remote_only();
    two_tables(&pair);
    let (before, after) = (contents(&pair.left), contents(&pair.right));
    for side in Side::BOTH {
        let mut cuts = 0;
        while contents(&pair.left) != after {
            let relay = Relay::to(pair.side(side).endpoint().port);
            relay.cut_after(1 + 900 * cuts);
            let [target, source] = Side::BOTH.map(|one| match pair.side(one).endpoint() {
                direct if one == side => direct.through(&relay),
                direct => direct.clone(),
            });
            let outcome = command::run(Job::default().sync(&source, &target).arg("--apply"));
            wait_until_idle(&pair.left);
            let now = contents(&pair.left);
            assert!(
                now == after || (now == before && outcome.code == Some(2)),
                "{outcome:?}"
            );
            cuts += 1;
            assert!(cuts < 100, "{outcome:?}");
        }
        assert!(cuts > 5);
        pair.on_left("truncate t, a; insert into t select i, 'value ' || i from generate_series(1, 100) i; insert into a table t");
    }
}

#[test]
fn killing_the_command_or_a_server_while_it_writes() {
    let [left, right] =
        Side::BOTH.map(|_| Database::create(&Cluster::private(&["synchronous_commit = on"]), ""));
    let pair = Pair::of(left, right, Extension::Both).remote_only();
    two_tables(&pair);
    pair.on_left(&trigger(
        "trigger",
        "after insert on t",
        &format!("perform pg_sleep({FOREVER})"),
    ));
    let before = contents(&pair.left);
    let apply = || {
        Running::start(
            Job::default()
                .sync(pair.right.endpoint(), pair.left.endpoint())
                .arg("--apply"),
        )
    };
    let ends: [&dyn Fn(Running); 3] = [
        &drop,
        &|running| {
            running.interrupt();
            assert_ne!(running.finish().code, Some(0));
        },
        &|running| {
            pair.left.cluster().crash();
            assert_eq!(running.finish().code, Some(2));
            pair.left.cluster().restart();
            pair.left.reconnect();
        },
    ];
    for end in ends {
        let running = apply();
        wait_until_stalled(&pair.left);
        end(running);
        wait_until_idle(&pair.left);
        assert_eq!(contents(&pair.left), before);
    }

    // By the time of the writes, the source is no longer needed.
    let (after, holder) = (contents(&pair.right), pair.left.connect());
    holder.run("drop trigger meddle on t");
    holder.run("begin; lock t in share mode");
    let running = apply();
    wait_until_blocked(&pair.left, 1);
    pair.right.cluster().crash();
    holder.run("commit");
    assert_eq!(running.finish().code, Some(0));
    assert_eq!(contents(&pair.left), after);
}

#[test]
fn a_cancelled_reconcile_leaves_its_session_fit() {
    let pair = pair(
        TABLE,
        &trigger(
            "trigger",
            "after insert on t",
            &format!("perform pg_sleep({FOREVER})"),
        ),
        EDITS,
    );
    let (before, query) = (contents(&pair.left), Job::of("t").query(&pair));
    let session = pair.left.connect();
    thread::scope(|scope| {
        let repair = scope.spawn(|| session.refusal(&query));
        wait_until_stalled(&pair.left);
        pair.left.run("select pg_cancel_backend(pid) from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'");
        repair.join().unwrap().assert_sqlstate("57014");
    });
    assert_eq!(contents(&pair.left), before);
    assert_eq!(
        session.value(&format!("drop trigger meddle on t; {query}")),
        "1|1|1"
    );
    assert_eq!(pair.oracle(&Comparison::of("t")), []);
}
