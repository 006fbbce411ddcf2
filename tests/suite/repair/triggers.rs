//! Triggers and rules.

use super::{Job, pair, refuses, repairs};
use crate::fixtures::{EDIT, TABLE};

/// SQL for the trigger `meddle`, whose function runs `body`.
pub fn trigger(kind: &str, event: &str, body: &str) -> String {
    format!(
        "create function meddle() returns trigger language plpgsql as $$ begin {body}; return new; end $$;
         create {kind} meddle {event} for each row execute function meddle();"
    )
}

fn stamping() -> String {
    trigger(
        "trigger",
        "before insert or update on t",
        "new.v := 'stamped'",
    )
}

#[test]
fn triggers_fire_once_for_each_changed_row() {
    let log = trigger(
        "trigger",
        "after insert or update or delete on t",
        "insert into log values (tg_op)",
    );
    let source = format!("{EDIT} delete from t where id = 1; insert into t values (0, 'new')");
    repairs(
        &Job::of("t"),
        &format!("{TABLE} create table log(event text); {log}"),
        &source,
        |pair| {
            assert_eq!(
                pair.left.lines("select * from log"),
                ["DELETE", "UPDATE", "INSERT"]
            );
        },
    );
}

#[test]
fn a_trigger_that_spoils_the_result_is_named() {
    let late = "after update on t deferrable initially deferred";
    for target in [
        stamping(),
        trigger(
            "trigger",
            "after update on t",
            "delete from t where id = 99",
        ),
        trigger("constraint trigger", late, "delete from t where id = 99"),
    ] {
        refuses(
            &Job::of("t"),
            &pair(TABLE, &target, EDIT),
            &["trigger \"meddle\""],
        );
    }
    let silent = trigger("trigger", "before update on t", "return null");
    refuses(
        &Job::of("t"),
        &pair(TABLE, &silent, EDIT),
        &["could not be changed"],
    );
}

#[test]
fn a_trigger_may_not_spoil_a_table_that_was_the_same() {
    let log = trigger("trigger", "after update on t", "insert into log values (1)");
    let pair = pair(&format!("{TABLE} create table log(n int)"), &log, EDIT);
    refuses(&Job::default(), &pair, &["public.log", "meddle"]);
}

#[test]
fn skipped_triggers_are_put_back_as_they_were() {
    for way in super::WAYS {
        let target = stamping()
            + "alter table t enable always trigger meddle; create rule quiet as on insert to t do instead nothing";
        let pair = pair(
            TABLE,
            &target,
            &format!("{EDIT} insert into t values (0, 'new')"),
        );
        Job::of("t").with("triggers", "skip").check(&pair, way);
        assert_eq!(pair.left.value("select tgenabled, ev_enabled from pg_trigger, pg_rewrite where tgname = 'meddle' and rulename = 'quiet'"), "A|O");
    }
}

#[test]
fn foreign_keys_hold_while_triggers_are_skipped() {
    let target = stamping()
        + "create table child(id int constraint tie references t); insert into child values (1)";
    refuses(
        &Job::of("t").with("triggers", "skip"),
        &pair(TABLE, &target, "delete from t where id = 1"),
        &["tie"],
    );
}

#[test]
fn rules_apply() {
    let both = format!(
        "{TABLE} create table log(id int); create rule noted as on update to t do also insert into log values (old.id)"
    );
    repairs(&Job::of("t"), &both, EDIT, |pair| {
        assert_eq!(pair.left.value("select * from log"), "7")
    });
    let quiet = pair(
        TABLE,
        "create rule quiet as on update to t do instead nothing",
        EDIT,
    );
    refuses(&Job::of("t"), &quiet, &["rule \"quiet\""]);
}
