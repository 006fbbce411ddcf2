//! Links that fall silent, and sides that are lost.

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Relay, Side, stage, wait_until};

use super::{edited_pair, program};
use crate::fixtures::{FOREVER, stalling_view, wait_until_idle, wait_until_stalled};

const LOCKED: &str =
    "exists (select from pg_locks where relation = 't'::regclass and mode = 'ShareRowExclusiveLock'
    and database = (select oid from pg_database where datname = current_database()))";

#[test]
fn a_frozen_link_leaves_no_lock_on_the_target() {
    for more in [&[][..], &["--recheck", "5"]] {
        let pair = edited_pair();
        pair.right
            .set_for_others("idle_in_transaction_session_timeout = '2s'");
        let relay = Relay::to(pair.right.endpoint().port);
        relay.freeze_after("SHARE ROW EXCLUSIVE");
        let sides = [
            pair.left.endpoint().conninfo(),
            pair.right.endpoint().through(&relay).conninfo(),
        ];
        let _sync = Running::start(
            stage::sketchdiff()
                .arg("sync")
                .args(sides)
                .arg("--apply")
                .args(more),
        );
        wait_until("the target is locked", || pair.right.holds(LOCKED));
        wait_until("the lock is gone", || !pair.right.holds(LOCKED));
        assert_eq!(pair.right.value("select v from t where id = 7"), "edited");
    }
}

#[test]
fn writes_are_bounded_where_the_server_has_no_limit() {
    let pair = edited_pair();
    pair.right.run(
        "create table seen(settings text);
         create function note() returns trigger language plpgsql as $$ begin
             insert into seen select concat_ws(' ', current_setting('idle_in_transaction_session_timeout'),
                 current_setting('tcp_user_timeout'), current_setting('tcp_keepalives_idle'), current_setting('tcp_keepalives_count'));
             return null;
         end $$;
         create trigger note after update on t execute function note()",
    );
    pair.right.set_for_others("tcp_keepalives_count = 2");
    pair.command("sync", &["-t", "t", "--apply"]).assert(0, &[]);
    assert_eq!(pair.right.value("table seen"), "1min 60000 7 2");
}

#[test]
fn a_repair_that_waits_for_its_source_is_not_taken_for_silent() {
    let pair = edited_pair();
    pair.on_both("create table s(id int, item int); insert into s values (1, 1), (1, 2)");
    pair.left.run("insert into s values (2, 3)");
    pair.left.run(
        "create view slow as select id, item from s, lateral (select pg_sleep(1 + 0 * item)) z",
    );
    pair.right
        .set_for_others("idle_in_transaction_session_timeout = '1s'");
    let arguments = [
        "-t",
        "slow=s",
        "--set-column",
        "item",
        "--group-column",
        "id",
        "--apply",
    ];
    pair.command("sync-sets", &arguments)
        .assert(0, &["1 row inserted"]);
}

#[test]
fn a_lost_side_ends_the_run_while_the_other_still_scans() {
    for (slow, lost) in [(Side::Left, Side::Right), (Side::Right, Side::Left)] {
        let pair = edited_pair();
        pair.side(slow).run(&stalling_view(FOREVER));
        pair.side(lost).run(&stalling_view(0));
        let running = Running::start(&mut program(&pair, "diff", &["-t", "w"]));
        wait_until_stalled(pair.side(slow));
        pair.side(lost).run(
            "select pg_terminate_backend(pid) from pg_stat_activity
             where datname = current_database() and application_name = 'sketchdiff'",
        );
        running
            .finish()
            .assert(2, &[&format!("{} side: ", lost.name()), "connection"]);
        wait_until_idle(pair.side(slow));
    }
}

#[test]
fn the_deadline_ends_any_wait_and_names_what_is_unfinished() {
    let pair = edited_pair();
    pair.on_both(&stalling_view(FOREVER));
    let finish = |verb, arguments: &[&str]| {
        let outcome =
            Running::start(program(&pair, verb, arguments).args(["--deadline", "3s"])).finish();
        wait_until_idle(&pair.left);
        outcome
    };
    let words = [
        "public.w: unfinished at the deadline",
        "1 different, 1 unfinished",
    ];
    for jobs in ["1", "2"] {
        let outcome = finish("diff", &["-t", "t", "-t", "w", "-j", jobs]);
        assert!(outcome.assert(2, &words).stdout.contains("edited"));
    }
    finish("sync", &["-t", "w=t", "--apply"]).assert(2, &["at the deadline"]);

    let relay = Relay::to(pair.right.endpoint().port);
    relay.freeze_after("_hold");
    let mut frozen = command::diff(pair.left.endpoint(), &pair.right.endpoint().through(&relay));
    Running::start(frozen.args(["--deadline", "2"]))
        .finish()
        .assert(2, &["at the deadline"]);
    pair.command("diff", &["--deadline", "soon"])
        .assert(2, &["90s or 2h"]);
}

#[test]
fn a_frozen_source_leaves_no_lock_on_the_target() {
    let pair = edited_pair();
    pair.right
        .set_for_others("idle_in_transaction_session_timeout = '2s'");
    let relay = Relay::to(pair.left.endpoint().port);
    // The source is told this once the target is locked.
    relay.freeze_after("lock_timeout = 250");
    let sides = [
        pair.left.endpoint().through(&relay).conninfo(),
        pair.right.endpoint().conninfo(),
    ];
    let _sync = Running::start(stage::sketchdiff().arg("sync").args(sides).args([
        "--apply",
        "--recheck",
        "5",
    ]));
    wait_until("the target is locked", || pair.right.holds(LOCKED));
    wait_until("the lock is gone", || !pair.right.holds(LOCKED));
}

#[test]
fn the_deadline_cancels_a_write_and_leaves_time_for_a_recheck() {
    let pair = edited_pair();
    pair.right.run(&format!(
        "create function stall() returns trigger language plpgsql as $$ begin
             perform set_config('client_connection_check_interval', '0', true), pg_sleep({FOREVER}); return null;
         end $$;
         create trigger stall after update on t execute function stall()"
    ));
    pair.command("sync", &["-t", "t", "--apply", "--deadline", "3"])
        .assert(2, &["at the deadline"]);
    wait_until_idle(&pair.right);

    pair.on_both(&stalling_view(FOREVER));
    let outcome = pair.command(
        "diff",
        &["-t", "t", "-t", "w", "--recheck", "0.5", "--deadline", "6"],
    );
    assert!(
        outcome
            .assert(2, &["1 different, 1 unfinished"])
            .stdout
            .contains("edited")
    );
}
