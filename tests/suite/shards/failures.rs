//! Shards that are down, slow or written to in the middle of a comparison.

use std::thread;

use sketchdiff_testkit::{Cluster, Comparison, Database, Difference, Refusal, wait_until};

use super::fleet::Fleet;
use crate::transactions::overtake;

fn by_id() -> Comparison {
    Comparison::of("t").key(&["id"])
}

/// Makes each shard's scan wait, and runs `meanwhile` once all three do, which they can only if
/// they scan at the same time. It gets the coordinator's process id.
fn diff_held_up(fleet: &Fleet, meanwhile: impl FnOnce(&str)) -> Result<Vec<Difference>, Refusal> {
    for (number, shard) in fleet.shards.iter().enumerate() {
        shard.run(&format!(
            "alter table t{number} rename to stored;
             create view t{number} as
                 select * from stored where (select pg_advisory_xact_lock_shared(1)) is not null;
             select pg_advisory_lock(1)"
        ));
    }
    let session = fleet.pair.left.connect();
    let pid = session.value("select pg_backend_pid()");
    let answer = thread::scope(|scope| {
        let answer = scope.spawn(|| by_id().diff_in(&session, Some("replica")));
        let waits = |shard: &Database| shard.backends("wait_event = 'advisory'") == 1;
        wait_until("all shards scan", || fleet.shards.iter().all(waits));
        meanwhile(&pid);
        answer.join().unwrap()
    });
    assert!(session.holds("dblink_get_connections() is null"));
    for shard in &fleet.shards {
        wait_until("a shard is idle", || {
            shard.backends("xact_start is not null") == 0
        });
    }
    answer
}

fn release(fleet: &Fleet) {
    (fleet.shards.iter()).for_each(|shard| shard.run("select pg_advisory_unlock(1)"));
}

#[test]
fn each_shard_keeps_its_snapshot_from_scan_to_fetch() {
    let fleet = Fleet::drifted();
    let expected = fleet.pair.oracle(&by_id());
    let found = diff_held_up(&fleet, |_| {
        (fleet.shards.iter()).for_each(|shard| shard.run("update stored set v = 'late'"));
        release(&fleet);
    });
    assert_eq!(found.unwrap(), expected);
}

#[test]
fn a_table_that_is_rewritten_on_a_shard_is_an_error() {
    let fleet = Fleet::bare().filled();
    fleet
        .pair
        .right
        .run("delete from t where id between 1001 and 2000");
    let session = fleet.pair.left.connect();
    let rewrite = "alter table t1 alter v type text using v || ''";
    let answer = thread::scope(|scope| {
        let start = || scope.spawn(|| by_id().equal_in(&session, Some("replica")));
        overtake(&fleet.shards[1], rewrite, start).join().unwrap()
    });
    answer
        .unwrap_err()
        .assert_sqlstate("40001")
        .assert_mentions(&["left side: shard \"s1\": table public.t1"]);
}

#[test]
fn cancelling_stops_every_shard() {
    let fleet = Fleet::drifted();
    let cancel = |pid: &str| {
        fleet
            .pair
            .left
            .run(&format!("select pg_cancel_backend({pid})"))
    };
    diff_held_up(&fleet, cancel)
        .unwrap_err()
        .assert_sqlstate("57014");
}

#[test]
fn a_shard_that_is_lost_in_a_scan_is_named() {
    let fleet = Fleet::bare().filled();
    let answer = diff_held_up(&fleet, |_| {
        fleet.relays[1].cut();
        release(&fleet);
    });
    answer
        .unwrap_err()
        .assert_mentions(&["left side: shard \"s1\""]);
}

#[test]
fn a_shard_that_is_down_is_named() {
    let cluster = Cluster::private(&[]);
    let fleet = Fleet::with_last(&cluster).filled();
    fleet.shards[2].run("checkpoint");
    cluster.crash();
    fleet
        .pair
        .assert_refused(&by_id(), &["left side: shard \"s2\""]);
    let from_afar = by_id().equal_in(&fleet.pair.right, Some("coordinator"));
    from_afar
        .unwrap_err()
        .assert_mentions(&["right side: shard \"s2\""]);
    cluster.restart();
    assert_eq!(fleet.check_pushed(&by_id()), []);
}

#[test]
fn the_internal_functions_refuse_calls_out_of_turn() {
    let fleet = Fleet::bare().filled();
    let session = fleet.pair.left.connect();
    let open = "select on_shards from sketchdiff._shard_open(1, 't'::regclass, '{id}', null)";
    assert_eq!(session.value(open), "t");
    // That transaction has ended, and its links go with the next call.
    for call in [
        "_shard_page(1)",
        "_shard_send(1, 'select 1', false)",
        "_shard_sum(1, '', '')",
    ] {
        session.refusal(&format!("select sketchdiff.{call}"));
    }
    assert!(session.holds("dblink_get_connections() is null"));
    assert!(session.holds("not is_sharded from sketchdiff._shard_describe(1, 0)"));
    let many = "select sketchdiff._shard_describe(n, 0) from generate_series(1, 99) n";
    session.refusal(many).assert_sqlstate("54000");
    // A process may exit with links open.
    session.run(open);
    drop(session);
    wait_until("the links close", || fleet.shards[0].backends("true") == 0);
    assert!(fleet.pair.left.holds("true"));
}
