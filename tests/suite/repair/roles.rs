//! Roles that are not superusers.

use sketchdiff_testkit::{Comparison, Pair, Session, command};

use super::triggers::trigger;
use super::{Job, WAYS, Way, pair, refuses};
use crate::fixtures::{EDIT, TABLE};

/// A job on `t`, for a new role that has `privileges` on it.
fn granted(pair: &Pair, privileges: &str) -> Job {
    let role = pair.left.create_role("writer");
    pair.left
        .run(&format!("grant {privileges} on t to {}", role.user));
    Job {
        role: Some(role),
        ..Job::of("t")
    }
}

#[test]
fn a_role_needs_only_the_privileges_of_its_changes() {
    for (privileges, source) in [
        ("select, update (v)", EDIT),
        ("select, insert", "insert into t values (0, 'new')"),
        ("select, delete", "delete from t where id = 1"),
    ] {
        for way in WAYS {
            let pair = pair(TABLE, "", source);
            granted(&pair, privileges).check(&pair, way);
        }
    }
}

#[test]
fn a_reader_changes_nothing() {
    let pair = pair(TABLE, "", EDIT);
    refuses(&granted(&pair, "select"), &pair, &["permission denied"]);
}

#[test]
fn row_security_holds() {
    let target = "alter table t enable row level security; create policy reading on t for select using (true)";
    let pair = pair(TABLE, target, EDIT);
    refuses(&granted(&pair, "select, update"), &pair, &["row security"]);
}

#[test]
fn an_error_quotes_no_hidden_row_or_column() {
    let both = "create table t(id int primary key, v text unique, secret text); insert into t values (1, 'a')";
    for (target, source, grants) in [
        (
            "insert into t values (2, 'b', 'classified');
             alter table t enable row level security; create policy few on t using (secret is null)",
            "insert into t values (3, 'b')",
            "select, insert",
        ),
        (
            "update t set secret = 'classified'; alter table t add check (v <> 'b')",
            "update t set v = 'b'",
            "select (id, v, ctid, tableoid), update (v)",
        ),
    ] {
        let pair = pair(both, target, source);
        let session = Session::open(granted(&pair, grants).target(&pair));
        let refusal = session.refusal(&format!(
            "select sketchdiff.reconcile('t', remote => '{}', exclude_columns => '{{secret}}')",
            pair.right.endpoint().conninfo()
        ));
        refusal.assert_mentions(&["violates"]);
        assert!(!refusal.mentions("classified"), "{refusal}");
    }
}

#[test]
fn a_cascade_into_a_table_that_the_role_cannot_see_is_caught() {
    let target = "create schema secret; create table secret.child(id int constraint tie references t on delete cascade);
                  insert into secret.child values (1)";
    let pair = pair(TABLE, target, "delete from t where id = 1");
    refuses(&granted(&pair, "select, delete"), &pair, &["tie"]);
    assert!(pair.left.holds("count(*) = 1 from secret.child"));
}

#[test]
fn skipping_triggers_takes_the_owner() {
    let pair = pair(
        TABLE,
        &trigger("trigger", "before update on t", "new.v := 'stamped'"),
        EDIT,
    );
    let job = granted(&pair, "all").with("triggers", "skip");
    refuses(&job, &pair, &["owner"]);
    pair.left.run(&format!(
        "alter table t owner to {}",
        job.target(&pair).user
    ));
    job.check(&pair, Way::Apply);
}

#[test]
fn a_sequence_out_of_reach_gets_a_warning() {
    let pair = pair(
        "create table t(id serial primary key)",
        "",
        "insert into t default values",
    );
    let job = granted(&pair, "all");
    let outcome = command::run(
        job.sync(pair.right.endpoint(), job.target(&pair))
            .arg("--apply"),
    );
    assert!(
        outcome.code == Some(0) && outcome.stderr.contains("t_id_seq"),
        "{outcome:?}"
    );
    assert_eq!(pair.oracle(&Comparison::of("t")), []);
}
