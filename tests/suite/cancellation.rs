//! Cancelling stops both sides promptly, and leaves no connection or transaction behind.

use std::thread;
use std::time::Instant;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{Comparison, PROMPTLY, Pair, Refusal, Session, Side};

use crate::fixtures::{FOREVER, same_pair, stalling_view, wait_until_idle, wait_until_stalled};

const STALLED_SIDES: [&[Side]; 3] = [&[Side::Left], &[Side::Right], &Side::BOTH];

/// A pair whose view `w` stalls on the given sides.
fn stalling_pair(sides: &[Side]) -> Pair {
    let pair = same_pair();
    pair.on_both(&stalling_view(0));
    for &side in sides {
        pair.on(side, &stalling_view(FOREVER));
    }
    pair
}

/// Starts a diff in `session`, and calls `signal` on its backend once all of `sides` are scanning.
/// That both can be is the check that the sides run at the same time.
fn interrupt(pair: &Pair, session: &Session, sides: &[Side], signal: &str) -> Refusal {
    let pid = session.value("select pg_backend_pid()");
    thread::scope(|scope| {
        let answer = scope.spawn(|| Comparison::of("w").diff_in(session, Some("replica")));
        sides
            .iter()
            .for_each(|&side| wait_until_stalled(pair.side(side)));
        let start = Instant::now();
        pair.left.run(&format!("select {signal}({pid})"));
        let refusal = answer.join().unwrap().unwrap_err();
        assert!(
            start.elapsed() < PROMPTLY,
            "stopping took {:?}",
            start.elapsed()
        );
        refusal
    })
}

#[track_caller]
fn assert_clean(pair: &Pair, session: &Session) {
    wait_until_idle(&pair.right);
    assert!(session.holds("dblink_get_connections() is null"));
    assert!(session.holds("sketchdiff.equal('t', remote => 'replica')"));
}

#[test]
fn a_cancelled_query() {
    for sides in STALLED_SIDES {
        let pair = stalling_pair(sides);
        let session = pair.left.connect();
        interrupt(&pair, &session, sides, "pg_cancel_backend").assert_sqlstate("57014");
        assert_clean(&pair, &session);
    }
}

#[test]
fn a_terminated_backend() {
    let pair = stalling_pair(&[Side::Right]);
    interrupt(
        &pair,
        &pair.left.connect(),
        &[Side::Right],
        "pg_terminate_backend",
    );
    wait_until_idle(&pair.right);
    wait_until_idle(&pair.left);
}

#[test]
fn a_statement_timeout_caught_in_a_subtransaction() {
    let pair = stalling_pair(&Side::BOTH);
    pair.left
        .run("begin; set local statement_timeout = '500ms'");
    pair.left.run(
        "do $$ begin
             perform sketchdiff.diff('w', remote => 'replica');
             raise 'the diff ran to its end';
         exception when query_canceled then null; end $$",
    );
    pair.left.run("set local statement_timeout = 0");
    assert_clean(&pair, &pair.left);
}

#[test]
fn a_side_that_waits_for_a_lock() {
    let pair = same_pair();
    pair.right.run("begin; lock table t");
    pair.left.run("set statement_timeout = '500ms'");
    pair.left
        .refusal("select sketchdiff.equal('t', remote => 'replica')")
        .assert_sqlstate("57014");
    pair.left.run("reset statement_timeout");
    wait_until_idle(&pair.right);
}

#[test]
fn an_error_on_the_left_stops_the_right() {
    let pair = stalling_pair(&[]);
    // It passes over the first cancellation, as a server does that is still reading the statement.
    pair.right.run(&format!(
        "create function stubborn() returns text language plpgsql as $$ begin
             return pg_sleep({FOREVER}); exception when query_canceled then return pg_sleep({FOREVER});
         end $$;
         create or replace view w as select id, stubborn() as v from t"
    ));
    pair.left.run(
        "create or replace view w as
         select id, (1 / (id - 50))::text || case id when 1 then pg_sleep(0.3)::text end as v from t",
    );
    let start = Instant::now();
    pair.remote_only()
        .assert_refused(&Comparison::of("w"), &["division by zero"]);
    assert!(
        start.elapsed() < 3 * PROMPTLY,
        "three refusals took {:?}",
        start.elapsed()
    );
}

#[test]
fn an_interrupted_command() {
    for sides in STALLED_SIDES {
        let pair = stalling_pair(sides);
        let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
        let running = Running::start(&mut command::diff_jsonl(left, right, &Comparison::of("w")));
        sides
            .iter()
            .for_each(|&side| wait_until_stalled(pair.side(side)));
        running.interrupt();
        let outcome = running.finish();
        assert!(!matches!(outcome.code, Some(0 | 1)), "{outcome:?}");
        wait_until_idle(&pair.left);
        wait_until_idle(&pair.right);
    }
}
