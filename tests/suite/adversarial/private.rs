//! The exchange between two sites, and the ledger of spent sketches.

use sketchdiff_testkit::{Cluster, Database, Pair, Session, Side, command, stage};

use super::{assert_brackets, assert_refusals, assert_same_in_parallel, database};
use crate::fixtures::{EDIT, TABLE, same_pair};

const OFFER: &str = "select sketchdiff.private_offer(sketch) from built";

/// Sketches table `t` into table `built`, under a new secret.
fn build(session: &Session, arguments: &str) {
    session.run(&format!(
        "drop table if exists template, built;
         create table template as select sketchdiff.private_empty({arguments}) as sketch;
         create table built as
         select sketchdiff.merge(sketchdiff.private_agg(t, (table template)), (table template)) as sketch
         from t"
    ));
}

fn answer(offer: &str) -> String {
    format!("select sketchdiff.private_answer(sketch, '{offer}') from built")
}

fn verdict(answer: &str) -> String {
    format!("select v.* from built, sketchdiff.private_verdict(sketch, '{answer}') v")
}

/// The verdict of a whole exchange. `rest` follows the side in `private_empty`.
fn compare(pair: &Pair, bound: u32, rest: &str) -> Vec<String> {
    build(&pair.left, &format!("{bound}, 'rows' {rest}"));
    build(&pair.right, &format!("{bound}, 'columns' {rest}"));
    let reply = pair.right.value(&answer(&pair.left.value(OFFER)));
    pair.left.rows(&verdict(&reply)).remove(0)
}

#[test]
fn two_sites_compare_by_two_messages() {
    let pair = same_pair();
    assert_eq!(compare(&pair, 64, ""), ["t", "0", "0", "0", "1"]);
    pair.right.run(EDIT);
    for (rest, ratio) in [("", 16.0), (r#", 9, '{"ratio": 4}'"#, 4.0)] {
        let found = compare(&pair, 64, rest);
        assert_eq!(found[0], "f");
        assert_brackets(&found[1..], 2.0, ratio);
    }
    let explicit = r#", options => '{"graph": "explicit", "ratio": null}'"#;
    assert_eq!(compare(&pair, 4, explicit)[0], "f");

    pair.right.run("truncate t");
    assert_brackets(&compare(&pair, 200, "")[1..], 100.0, 16.0);
    assert_eq!(compare(&pair, 1, ""), ["f", "NULL", "NULL", "NULL", "NULL"]);
    pair.left.run("truncate t");
    assert_eq!(compare(&pair, 1, "")[0], "t");
}

#[test]
fn a_revealed_secret_is_refused_in_every_copy() {
    let pair = same_pair();
    build(&pair.left, "8, 'rows'");
    build(&pair.right, "8, 'columns'");
    let offer = pair.left.value(OFFER);
    // An offer that is refused reveals nothing, and so spends nothing.
    pair.right
        .refusal(&answer("\\x00"))
        .assert_sqlstate("22P03");
    let reply = pair.right.value(&answer(&offer));
    for (site, again) in [
        (&pair.left, OFFER),
        (
            &pair.left,
            "select sketchdiff.private_offer(sketch) from template",
        ),
        (
            &pair.left,
            "select sketchdiff.private_offer(sketchdiff.add(sketch, row(1))) from built",
        ),
        (&pair.right, OFFER),
        (&pair.right, &answer(&offer)),
    ] {
        let refusal = site.connect().refusal(again);
        refusal.assert_sqlstate("55000").assert_mentions(&["spent"]);
    }
    assert!(pair.left.holds(
        "(sketchdiff.describe(sketch) ->> 'key_id')::uuid = (table sketchdiff.spent_keys) from built"
    ));
    pair.left
        .run("update built set sketch = sketchdiff.add(sketch, row(1))");
    pair.left
        .refusal(&verdict(&reply))
        .assert_mentions(&["changed"]);
}

#[test]
fn sketches_that_do_not_match_are_refused() {
    let pair = same_pair();
    build(&pair.left, "8, 'rows'");
    let offer = pair.left.value(OFFER);
    for (arguments, words) in [("8, 'rows'", "same side"), ("9, 'columns'", "9 and 8")] {
        build(&pair.right, arguments);
        pair.right
            .refusal(&answer(&offer))
            .assert_mentions(&[words]);
    }
    let database = database(9);
    build(&database, "8, 'rows'");
    assert_refusals(
        &database,
        &[
            ("private_empty(8, 'left')", "22023", "side"),
            ("private_empty(8, null)", "22004", "side"),
            (
                r#"private_empty(8, 'rows', 0, '{"side": 1}')"#,
                "22023",
                "argument",
            ),
            ("private_empty(1000000000, 'rows')", "54000", "would need"),
            (
                "private_agg(id, private_empty(8, 'rows')) from t",
                "22023",
                "key_id",
            ),
            ("private_agg(id, null) from t", "22004", "template"),
            (
                "private_agg(id, (table built)) from t",
                "22023",
                "empty sketch",
            ),
            ("private_offer(null)", "22004", "sketch"),
            (
                "private_verdict(sketch, null) from built",
                "22004",
                "answer",
            ),
            (
                &format!("private_verdict(sketch, '{offer}') from built"),
                "22023",
                "not an answer",
            ),
        ],
    );
}

#[test]
fn workers_share_the_template_s_secret() {
    let database = database(10_000);
    build(&database, "16, 'columns'");
    for value in ["t", "id"] {
        let query = format!("select private_agg({value}, (table template)) from t");
        assert_same_in_parallel(&database, &query);
    }
}

#[test]
fn any_role_can_spend_and_none_can_unspend() {
    let database = Database::with_extension();
    database.run("grant create on schema public to public");
    let role = database.create_role("auditor");
    let session = Session::open(&role);
    session.run(TABLE);
    build(&session, "4, 'rows'");
    // A name on the caller's path does not stand in for the ledger.
    session.run("create temp table spent_keys(key_id uuid); create domain pg_temp.uuid as text");
    let refusal = session.refusal(&format!("set transaction read only; {OFFER}"));
    refusal.assert_sqlstate("25006");
    session.run(OFFER);
    for attempt in [
        "delete from sketchdiff.spent_keys",
        "truncate sketchdiff.spent_keys",
        "update sketchdiff.spent_keys set key_id = gen_random_uuid()",
    ] {
        session.refusal(attempt).assert_sqlstate("42501");
    }
    session.refusal(OFFER).assert_sqlstate("55000");

    // The role's own dump carries the ledger.
    let mut dump = stage::postgres_program("pg_dump");
    let dump = command::succeed(dump.args(["--no-owner", &role.conninfo()]));
    let restored = Database::create(&Cluster::shared(Side::Right), "");
    restored.endpoint().run_script(&dump).unwrap();
    restored.refusal(OFFER).assert_sqlstate("55000");
}

#[test]
fn of_two_sessions_one_reveals() {
    let database = database(9);
    build(&database, "4, 'rows'");
    let other = database.connect();
    database.run(&format!("begin; {OFFER}"));
    std::thread::scope(|scope| {
        let second = scope.spawn(|| other.refusal(OFFER));
        sketchdiff_testkit::wait_until("the second offer waits", || {
            database.backends("wait_event = 'transactionid'") > 0
        });
        database.run("commit");
        second.join().unwrap().assert_sqlstate("55000");
    });
}
