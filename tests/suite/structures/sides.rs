//! How parties are loaded and held: privileges, limits, cancellation and lost links.

use std::thread;
use std::time::Instant;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::quote::literal;
use sketchdiff_testkit::{Database, Extension, PROMPTLY, Pair, Relay, Route, Session, Side};

use super::sets::diff_sets;
use crate::fixtures::{FOREVER, wait_until_idle, wait_until_stalled};
use crate::transactions::overtake;

const REPLICA: &str = "remote => 'replica'";
const SETS: &str =
    "create table t as select i, array[i, i + 1] as s from generate_series(1, 100) i";

fn stalling_pair(extension: Extension) -> Pair {
    let pair = Pair::with(extension).remote_only();
    pair.on_both(&format!(
        "{SETS}; create view w as select s from t where case i when 50 then pg_sleep({FOREVER})::text = '' else true end"
    ));
    pair
}

#[test]
fn both_sides_load_at_once_and_stop_when_cancelled() {
    let pair = stalling_pair(Extension::Both);
    let session = pair.left.connect();
    let pid = session.value("select pg_backend_pid()");
    thread::scope(|scope| {
        let answer = scope.spawn(|| diff_sets("w").in_session(&session, REPLICA));
        Side::BOTH
            .into_iter()
            .for_each(|side| wait_until_stalled(pair.side(side)));
        let start = Instant::now();
        pair.left.run(&format!("select pg_cancel_backend({pid})"));
        answer.join().unwrap().unwrap_err().assert_sqlstate("57014");
        assert!(start.elapsed() < PROMPTLY);
    });
    wait_until_idle(&pair.right);
    assert!(session.holds("dblink_get_connections() is null"));
    assert_eq!(
        diff_sets("t").in_session(&session, REPLICA).unwrap().len(),
        0
    );
}

#[test]
fn an_interrupted_command_stops_both_sides() {
    for extension in [Extension::Both, Extension::Neither] {
        let pair = stalling_pair(extension);
        let running = Running::start(
            &mut diff_sets("w").command(pair.left.endpoint(), pair.right.endpoint()),
        );
        Side::BOTH
            .into_iter()
            .for_each(|side| wait_until_stalled(pair.side(side)));
        running.interrupt();
        assert_eq!(running.finish().code, Some(2));
        Side::BOTH
            .into_iter()
            .for_each(|side| wait_until_idle(pair.side(side)));
    }
}

#[test]
fn a_lost_link_is_never_the_same() {
    let pair = Pair::new().remote_only();
    pair.on_both(SETS);
    pair.on_right("update t set s[1] = 0 where i = 7");
    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    let whole = Relay::to(right.port);
    let remote = |relay| format!("remote => {}", literal(&right.through(relay).conninfo()));
    assert_eq!(
        diff_sets("t")
            .in_session(&pair.left, &remote(&whole))
            .unwrap()
            .len(),
        1
    );
    let relays = [3, 6, 9].map(|tenths| {
        [(); 2].map(|()| {
            let relay = Relay::to(right.port);
            relay.cut_after(whole.bytes() * tenths / 10 - 500);
            relay
        })
    });
    for [link, to_right] in &relays {
        diff_sets("t")
            .in_session(&pair.left, &remote(link))
            .unwrap_err()
            .assert_mentions(&["right side"]);
        let outcome = command::run(&mut diff_sets("t").command(left, &right.through(to_right)));
        assert_ne!(outcome.code, Some(0), "{outcome:?}");
    }
}

#[test]
fn a_rewrite_that_hides_the_rights_rows_is_never_the_same() {
    let pair = Pair::new().remote_only();
    pair.on_both("create table t(s int[]); create view v as table t");
    for table in ["t", "v"] {
        for &route in pair.routes() {
            thread::scope(|scope| {
                let change = "truncate t; insert into t values ('{1}')";
                let start = || scope.spawn(|| diff_sets(table).by(&pair, route));
                let refusal = overtake(&pair.right, change, start).join().unwrap();
                (refusal.unwrap_err()).assert_mentions(&["right side", "during the comparison"]);
            });
        }
    }
}

#[test]
fn a_role_that_may_not_call_the_look_up_sends_the_queries_itself() {
    let pair = Pair::new().remote_only();
    pair.on_both(SETS);
    let reader = pair.right.create_role("reader");
    pair.on_right(&format!(
        "delete from t where i = 7; grant select on t to {};
         revoke execute on function sketchdiff._party_check from public",
        reader.user
    ));
    let outcome = command::run(&mut diff_sets("t").command(pair.left.endpoint(), &reader));
    assert_eq!(
        outcome.stdout, "- left_only   [7,8]\n",
        "{}",
        outcome.stderr
    );
}

#[test]
fn rows_are_read_and_written_with_the_callers_privileges() {
    let database = Database::with_extension();
    let reader = database.create_role("reader");
    let user = &reader.user;
    database.run(&format!(
        "{SETS}; create table u as table t; delete from u where i <= 2; grant select (s) on t to {user}"
    ));
    let session = Session::open(&reader);
    let answer = || diff_sets("t").in_session(&session, "right_table => 'u'");
    answer()
        .unwrap_err()
        .assert_sqlstate("42501")
        .assert_mentions(&["right side"]);
    database.run(&format!("grant select on u to {user}"));
    assert_eq!(answer().unwrap().len(), 2);
    database.run("alter table t enable row level security; create policy hide on t using (i > 1)");
    assert_eq!(answer().unwrap(), [["[2, 3]", "NULL", "[2, 3]", "[]"]]);
    session
        .refusal("select sketchdiff.reconcile_sets('t', 's', 'u')")
        .assert_sqlstate("42501");
    database.run("create sequence counter");
    let writing = diff_sets("t").with("row_filter", "nextval('counter') > 0");
    writing
        .in_session(&database, "right_table => 'u'")
        .unwrap_err()
        .assert_sqlstate("25006");
}

#[test]
fn the_memory_limit_holds_on_each_side() {
    for extension in [Extension::Both, Extension::Neither] {
        for side in Side::BOTH {
            let pair = Pair::with(extension);
            pair.on_both(SETS);
            pair.on(
                side,
                "insert into t select 0, array(select generate_series(1, 200000))",
            );
            let words = [&*format!("{} side", side.name()), "memory limit"];
            diff_sets("t")
                .with("memory_limit", "1MB")
                .assert_refused(&pair, "54000", &words);
            assert_eq!(
                diff_sets("t")
                    .with("memory_limit", "64 MB")
                    .by(&pair, Route::Command)
                    .unwrap()
                    .len(),
                1
            );
        }
    }
}

#[test]
fn the_internal_functions_refuse_nonsense() {
    let database = Database::with_extension();
    // Version, side, key, memory limit, kind and parameters: the right side of sets of integers.
    let spec = format!(
        "'\\x0101{}000000100000000004{}00010000{}'::bytea",
        "07".repeat(16),
        "73657473",
        "00".repeat(9)
    );
    let load = |columns| {
        format!("sketchdiff._party_start(1, {spec}, sketchdiff._party_agg(1, {spec}, {columns}))")
    };
    assert_eq!(
        database.value(&format!("select {}", load("array[1]"))),
        "\\x"
    );
    for query in [
        load("1"),
        load("now()"),
        load("array['abc']"),
        load("'\\xffffffff'::bytea"),
        format!(
            "{}; select sketchdiff._party_ask(1, '\\xff')",
            load("array[1]")
        ),
        format!("{}; select sketchdiff._ask(1, '\\x00')", load("array[1]")),
        format!(
            "sketchdiff._party_agg(1, {spec}, array[n]) over (order by n) from generate_series(1, 3) n"
        ),
        format!("sketchdiff._party_start(1, {spec}, true)"),
        "sketchdiff._party_start(1, '\\x01', false)".to_owned(),
        "sketchdiff._party_ask(2, '')".to_owned(),
    ] {
        let refusal = database.refusal(&format!("select {query}"));
        assert!(
            ["08P01", "0A000"].contains(&refusal.sqlstate.as_deref().unwrap()),
            "{query}: {refusal}"
        );
    }
}
