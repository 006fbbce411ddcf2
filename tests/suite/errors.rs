//! Trouble is an error that names its cause and its side, and never "the same".

use std::net::{TcpListener, TcpStream};
use std::thread;

use sketchdiff_testkit::command::{self, Running};
use sketchdiff_testkit::{
    Cluster, Comparison, Database, Difference, Endpoint, Extension, Pair, Refusal, Relay, Side,
};

use crate::fixtures::{
    FOREVER, STALLED, TABLE, edited_pair, same_pair, stalling_view, wait_until_idle,
    wait_until_stalled,
};

type Answer = Result<Vec<Difference>, Refusal>;

fn by_command(left: &Endpoint, right: &Endpoint) -> Answer {
    command::run(&mut command::diff_jsonl(left, right, &Comparison::of("t"))).differences()
}

fn by_dblink(pair: &Pair, right: &Endpoint) -> Answer {
    Comparison::of("t").diff_in(&pair.left, Some(&right.conninfo()))
}

/// Checks the error for a side that cannot be reached, wherever that side can stand.
#[track_caller]
fn assert_unreachable(pair: &Pair, bad: &Endpoint, cause: &str) {
    let good = pair.left.endpoint();
    for (answer, side) in [
        (by_dblink(pair, bad), "right"),
        (by_command(good, bad), "right"),
        (by_command(bad, good), "left"),
    ] {
        let refusal = answer.unwrap_err();
        refusal.assert_mentions(&[side, cause]);
        assert!(
            !refusal.mentions(&bad.password),
            "the password shows in: {refusal}"
        );
    }
}

#[test]
fn a_missing_table() {
    let pair = same_pair();
    pair.assert_refused(&Comparison::of("t").against("absent"), &["right", "absent"]);
    let mut diff = command::diff_jsonl(
        pair.left.endpoint(),
        pair.right.endpoint(),
        &Comparison::of("absent").against("t"),
    );
    command::run(&mut diff)
        .differences()
        .unwrap_err()
        .assert_mentions(&["left", "absent"]);
    pair.left
        .refusal("select sketchdiff.equal('absent', 't')")
        .assert_sqlstate("42P01");
}

#[test]
fn a_relation_that_holds_no_rows() {
    same_pair().assert_refused(&Comparison::of("t").against("t_pkey"), &["right", "t_pkey"]);
}

#[test]
fn a_table_name_is_never_run_as_sql() {
    let pair = same_pair();
    for name in ["t; drop table t", "t where false", "(select * from t) s"] {
        pair.assert_refused(&Comparison::of("t").against(name), &[]);
    }
    assert_eq!(pair.check(&Comparison::of("t")), []);
}

#[test]
fn a_filter_must_be_one_expression() {
    let pair = edited_pair();
    for filter in [
        "true; delete from t",
        "true); delete from t; select (1",
        "false) or (false",
        "true limit 0",
        "true) limit (0",
        "id = (",
        "id = 1 /*",
        "v",
    ] {
        let refused = pair.try_refusals(&Comparison::of("t").filter(filter));
        assert!(refused.is_ok(), "{filter}: {refused:?}");
    }
    assert_eq!(pair.check(&Comparison::of("t")).len(), 1);
}

#[test]
fn only_tables_are_compared_with_a_remote_without_the_extension() {
    let pair = Pair::with(Extension::Only(Side::Left));
    pair.on_both(TABLE);
    assert_eq!(by_dblink(&pair, pair.right.endpoint()).unwrap(), []);
    let refusal = (pair.left).refusal("select sketchdiff.diff_graph('t', remote => 'replica', source_column => 'id', target_column => 'id')");
    refusal.assert_mentions(&["right", "extension"]);
    wait_until_idle(&pair.right);
}

#[test]
fn no_dblink() {
    let pair = same_pair();
    pair.left.run("drop extension dblink cascade");
    by_dblink(&pair, pair.right.endpoint())
        .unwrap_err()
        .assert_mentions(&["dblink"]);
    assert!(pair.left.holds("sketchdiff.equal('t', 'mirror.t')"));
}

#[test]
fn an_unknown_foreign_server() {
    let refusal = same_pair()
        .left
        .refusal("select sketchdiff.equal('t', remote => 'nowhere')");
    refusal.assert_mentions(&["nowhere"]);
}

#[test]
fn a_refused_connection() {
    // The near end of a connection holds a port that nothing can listen on.
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let holder = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let port = holder.local_addr().unwrap().port();
    let pair = same_pair();
    assert_unreachable(
        &pair,
        &Endpoint {
            port,
            ..pair.right.endpoint().clone()
        },
        "refused",
    );
}

#[test]
fn a_refused_login() {
    let pair = same_pair();
    let right = pair.right.endpoint();
    assert_unreachable(&pair, &right.with_database("absent"), "absent");
    assert_unreachable(
        &pair,
        &Endpoint {
            password: "mistaken".into(),
            ..right.clone()
        },
        "password",
    );
}

#[test]
fn a_scan_that_fails_half_way() {
    for side in Side::BOTH {
        let pair = same_pair();
        pair.on_both("create view w as select id, 0 as v from t");
        pair.on(
            side,
            "create or replace view w as select id, 0 / (id - 50) as v from t",
        );
        pair.assert_refused(&Comparison::of("w"), &[side.name(), "division by zero"]);
        wait_until_idle(&pair.right);
    }
}

/// Has `lose` end one side in the middle of its scan, under the command and then under SQL.
fn assert_loss_is_reported(pair: &Pair, side: Side, lose: impl Fn(), recover: impl Fn()) {
    let (lost, comparison) = (pair.side(side), Comparison::of("w"));
    pair.on_both(TABLE);
    pair.on_both(&stalling_view(0));
    lost.run(&stalling_view(FOREVER));

    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    let running = Running::start(&mut command::diff_jsonl(left, right, &comparison));
    wait_until_stalled(lost);
    lose();
    running
        .finish()
        .differences()
        .unwrap_err()
        .assert_mentions(&[side.name(), "connection"]);

    if side == Side::Right {
        recover();
        thread::scope(|scope| {
            let answer = scope.spawn(|| comparison.equal_in(&pair.left, Some("replica")));
            wait_until_stalled(lost);
            lose();
            answer
                .join()
                .unwrap()
                .unwrap_err()
                .assert_mentions(&["right", "connection"]);
        });
    }
}

#[test]
fn a_backend_ended_half_way() {
    for side in Side::BOTH {
        let pair = Pair::new().remote_only();
        let end = format!(
            "select pg_terminate_backend(pid, 15000) from pg_stat_activity
             where datname = current_database() and {STALLED}"
        );
        assert_loss_is_reported(&pair, side, || pair.side(side).run(&end), || ());
    }
}

#[test]
fn a_server_lost_half_way() {
    let doomed = Cluster::private(&[]);
    let left = Database::create(&Cluster::shared(Side::Left), "");
    let pair = Pair::of(left, Database::create(&doomed, ""), Extension::Both).remote_only();
    // Commits must survive the first crash.
    pair.right.run("set synchronous_commit = on");
    let recover = || {
        doomed.restart();
        pair.right.reconnect();
    };
    assert_loss_is_reported(&pair, Side::Right, || doomed.crash(), recover);
}

#[test]
fn a_link_cut_at_any_point() {
    let pair = edited_pair();
    pair.on_right("update t set v = 'edited' where id % 2 = 0");
    let expected = pair.oracle(&Comparison::of("t"));
    let (left, right) = (pair.left.endpoint(), pair.right.endpoint());
    type Attempt<'a> = &'a dyn Fn(&Relay) -> Answer;
    let attempts: [(&str, Attempt); 3] = [
        ("right", &|relay| by_dblink(&pair, &right.through(relay))),
        ("right", &|relay| by_command(left, &right.through(relay))),
        ("left", &|relay| by_command(&left.through(relay), right)),
    ];
    for ((side, attempt), port) in attempts
        .into_iter()
        .zip([right.port, right.port, left.port])
    {
        let whole = Relay::to(port);
        assert_eq!(attempt(&whole).unwrap(), expected);
        for step in 0..16 {
            let relay = Relay::to(port);
            relay.cut_after(1 + whole.bytes() * step / 16);
            match attempt(&relay) {
                // The rows may all have arrived before the cut.
                Ok(found) => assert!(step > 0 && found == expected, "cut at {step}/16: {found:?}"),
                Err(refusal) => _ = refusal.assert_mentions(&[side]),
            }
        }
    }
    wait_until_idle(&pair.right);
}
