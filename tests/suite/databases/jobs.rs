//! The command's `--jobs`.

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Pair, wait_until};

use super::{both, remote_pair};
use crate::fixtures::wait_until_idle;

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
