//! Repairs that cannot see, or cannot lock out, what another transaction writes.

use std::thread;

use sketchdiff_testkit::{Pair, Session, wait_until};

use super::{Job, pair};

/// A table without a key, whose target lacks one row.
fn lacking_a_row() -> Pair {
    pair(
        "create table t(s int[])",
        "",
        "insert into t values ('{1}')",
    )
}

fn calls(pair: &Pair) -> [String; 2] {
    let remote = pair.right.endpoint().conninfo();
    let sets = format!("select * from sketchdiff.reconcile_sets('t', 's', remote => '{remote}')");
    [Job::of("t").query(pair), sets]
}

#[test]
fn a_row_that_was_added_after_the_snapshot_is_not_added_again() {
    let pair = lacking_a_row();
    let plain = "insert into t values ('{1}')".to_owned();
    for level in ["repeatable read", "serializable"] {
        for call in calls(&pair) {
            for rival in [&call, &plain] {
                let (late, begin) = (
                    pair.left.connect(),
                    format!("begin isolation level {level}"),
                );
                late.run(&format!("{begin}; select 1"));
                pair.left.run(&format!("{begin}; {rival}; commit"));
                late.refusal(&call).assert_sqlstate("40001");
                late.run("rollback");
                assert_eq!(pair.left.lines("delete from t returning s"), ["{1}"]);
            }
        }
    }
}

#[test]
fn two_at_once_add_a_row_once() {
    let pair = lacking_a_row();
    let adder = pair.left.create_role("adder");
    // It compares local tables, and so needs no leave to connect.
    pair.left.run(&format!(
        "create table source as select '{{1}}'::int[] as s; grant select, insert on t, source to {}",
        adder.user
    ));
    let call = "select sketchdiff.reconcile('t', 'source')";
    for role in [pair.left.endpoint(), &adder] {
        for level in ["read committed", "repeatable read", "serializable"] {
            let [first, second] = [role, role].map(Session::open);
            let repair = format!("begin isolation level {level}; {call}");
            first.run(&repair);
            thread::scope(|scope| {
                let late = scope.spawn(|| second.refusal(&repair));
                wait_until("the second waits", || {
                    pair.left.backends("wait_event_type = 'Lock'") == 1
                });
                first.run("commit");
                late.join().unwrap().assert_sqlstate("40001");
            });
            second.run("rollback");
            assert_eq!(pair.left.lines("delete from t returning s"), ["{1}"]);
        }
    }
}
